"""`stethos devices`."""

from typing import Annotated

import typer

from stethos.tools.display.console import printable, say


def devices(
    outputs: Annotated[bool, typer.Option("--outputs", help="List the outputs, for --listen-device.")] = False,
) -> None:
    """List the audio inputs, and the Bluetooth stethoscopes in range."""
    try:
        _list_audio(outputs)
    finally:  # a CORE needs no PortAudio
        if not outputs:
            _list_cores()


def _list_audio(outputs: bool) -> None:
    from stethos.devices.portaudio import list_devices

    found = list_devices(outputs)
    if not found:
        say(f"There is no audio {'output' if outputs else 'input'}. Plug one in, and check that no program holds it.")
        return
    say("index  channels     rate  name")
    for device in found:
        note = " (default)" if device.default else ""
        say(f"{device.index:5}  {device.channels:8}  {device.rate:7}  {printable(device.name)}, {device.host}{note}")
    say(f"Use one with: stethos run {'--listen clean --listen-device ' if outputs else 'device:'}INDEX_OR_NAME")


def _list_cores() -> None:
    from stethos.devices.bluetooth import cores_in_range
    from stethos.devices.portaudio import DeviceError

    try:
        found = cores_in_range()
    except DeviceError as error:
        say(f"No Littmann CORE or Eko CORE 2 can be looked for: {printable(str(error))}")
        return
    for core in found:
        say(f"{printable(core.name)} is in range. Use it with: stethos run core:{core.address}")
    if not found:
        say("No Littmann CORE or Eko CORE 2 is in range.")
