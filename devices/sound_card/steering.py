"""Tells a sound server's client library, through the environment, where the next line is to go and how."""

import os

_MONITOR = ".monitor"


def named_by_user(output: bool) -> str | None:
    """PipeWire's ALSA client does not read PulseAudio's variable, and a missing source falls back to the default."""
    return None if os.environ.get("PIPEWIRE_NODE") else os.environ.get(_pulse_variable(output)) or None


def steering(name: str | None, output: bool, in_order: bool) -> dict[str, str]:
    """Variables that send a line for the server's default to `name`, and with `in_order` leave its channels alone.

    Moving it afterwards would not do: the server would remember that for every program of our name. PipeWire is also
    asked to end the line when its device goes, where it would move it to another.
    """
    properties = ["node.dont-reconnect=true", *["stream.dont-remix=true"] * in_order]
    wanted = {"PULSE_PROP_stream.dont-remix": "true"} if in_order else {}
    if name:
        node = name if output else name.removesuffix(_MONITOR)  # to PipeWire, a monitor is a side of its sink
        properties += ["stream.capture.sink=true"] * (node != name)
        wanted |= {_pulse_variable(output): name, "PIPEWIRE_NODE": node}
    theirs = os.environ.get("PIPEWIRE_PROPS", "").strip().removeprefix("{").removesuffix("}")
    return wanted | {"PIPEWIRE_PROPS": f"{{ {theirs} {' '.join(properties)} }}"}


def _pulse_variable(output: bool) -> str:
    return "PULSE_SINK" if output else "PULSE_SOURCE"
