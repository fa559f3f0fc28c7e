"""Tells a sound server's client library, through the environment, where the next line is to go and how."""

import os
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DESCRIPTORS = Path("/proc/self/fd")
_MONITOR = ".monitor"


def named_by_user(output: bool) -> str | None:
    """PipeWire's ALSA client does not read PulseAudio's variable, and a missing source falls back to the default."""
    return None if os.environ.get("PIPEWIRE_NODE") else os.environ.get(_pulse_variable(output)) or None


@contextmanager
def steering(name: str | None, output: bool, in_order: bool) -> Iterator[None]:
    """Meanwhile a line to the server's default goes to `name`, and with `in_order` gets its channels as they are.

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
    wanted["PIPEWIRE_PROPS"] = f"{{ {theirs} {' '.join(properties)} }}"
    before = {variable: os.environ[variable] for variable in wanted if variable in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for variable in wanted:
            del os.environ[variable]
        os.environ.update(before)


def pipewire_connections() -> set[int]:
    """This process's sockets to PipeWire. A line has one from the start, while the server learns of it only later."""
    found, remote = set(), Path(os.environ.get("PIPEWIRE_REMOTE") or "pipewire-0").name
    for descriptor in _DESCRIPTORS.glob("*"):
        with suppress(OSError):
            # Closing a copy of an ordinary file's descriptor could drop its locks, so only sockets are copied.
            if stat.S_ISSOCK((status := descriptor.stat()).st_mode):
                with socket.fromfd(int(descriptor.name), socket.AF_UNIX, socket.SOCK_STREAM) as copy:
                    if isinstance(peer := copy.getpeername(), str) and Path(peer).name in (remote, "pipewire-0"):
                        found.add(status.st_ino)
    return found


def _pulse_variable(output: bool) -> str:
    return "PULSE_SINK" if output else "PULSE_SOURCE"
