"""Turns the names that people type into sources."""

import math
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from stethos.devices import (
    AudioFile,
    AudioInput,
    RawPipe,
    Replay,
    SerialPort,
    SimulatedPatient,
    portaudio,
    replay,
    serial_port,
)
from stethos.devices.excerpt import Excerpt
from stethos.devices.raw import core_format
from stethos.devices.source import Sound, Source
from stethos.devices.wifi.port import parse_address
from stethos.devices.wifi.tcp import TcpPort
from stethos.devices.wifi.udp import UdpPort
from stethos.stream.network.security import is_loopback
from stethos.stream.recording import Recording, is_recording
from stethos.stream.recording.clock import Clock
from stethos.tools.browser.source import BrowserInput
from stethos.tools.inputs.span import start_s_of


@runtime_checkable
class Device(Source, Protocol):
    """An input that is a source already, where a `Sound` must be replayed."""


_RAW = ("-", "serial", "udp", "tcp")
_SELF_DESCRIBED = ("device", "core", "browser", "simulated")
_SWITCH = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}


def is_path(name: str) -> bool:
    """Whether a source of this name is a file or a folder."""
    return name.partition(":")[0] not in _RAW + _SELF_DESCRIBED


def open_sound(path: str | Path, rate: float | None = None, variable: str | None = None) -> Sound:
    """A sound file, or a folder that `run --record` wrote."""
    path = Path(path)
    if not path.is_dir():
        return AudioFile(path, rate, variable, with_ecg=True)
    if not is_recording(path):
        raise ValueError(f"{path} is a folder, but not one that --record wrote; name one sound file in it")
    return Recording(path)


def reference_of(
    sound: Sound | Device, channel: int | None, reference: int | None, ecg: int | None = None
) -> int | None:
    """A recording keeps its reference, unless the channels are chosen afresh."""
    if isinstance(sound, Recording) and (channel, reference) == (None, None) and ecg != sound.reference_channel:
        return sound.reference_channel
    return reference


def open_input(
    name: str,
    rate: int | None,
    format: str | None,
    channels: int | None,
    highest_channel: int,
    block_s: float | None,
    baud: int | None = None,
    variable: str | None = None,
    patient: bool = False,
    counter: str | None = None,
    insecure: bool = False,
    host: str | None = None,
    certificate: Path | None = None,
) -> Sound | Device:
    """What `stethos run NAME` listens to. A `patient` caller tries again for as long as it raises DeviceError."""
    kind, colon, rest = name.partition(":")
    if (kind in ("serial", "core", "udp", "tcp", "browser") and not colon and Path(name).exists()) or (
        kind == "-" and colon
    ):
        kind = "file"
    if patient and not (kind in ("device", "core") or (kind == "serial" and rest)):
        raise ValueError("--wait-for-device is for device:NAME, core:NAME or serial:PORT; leave it out for others")
    if baud is not None and kind != "serial":
        raise ValueError("--baud is the speed of a serial port; name one, as in serial:/dev/ttyUSB0 or serial:COM3")
    if counter is not None and kind != "udp":
        raise ValueError("--counter numbers the packets of udp:PORT; leave it out for other sources")
    if (host or certificate) and kind != "browser":
        raise ValueError("--browser-name and --browser-certificate are for the source browser; leave them out")
    if variable is not None and kind in _RAW + _SELF_DESCRIBED:
        raise ValueError("--variable chooses the sound in a MATLAB file; leave it out for other sources")
    if kind in _RAW:
        if rate is None and format != "core":
            raise ValueError("raw samples do not say their rate; give it with --rate, for example --rate 4000")
        rate = core_format.RATE if rate is None else rate
        described = rate, format or "s16le", highest_channel if channels is None else channels
        if kind == "serial":
            speed = serial_port.BAUD if baud is None else baud
            return SerialPort(rest, *described, speed, block_s or serial_port.BLOCK_S)
        if kind != "-":
            address, port = parse_address(kind, rest)
            if not (insecure or is_loopback(address)):
                raise ValueError(
                    f"{address} is not a loopback address, and a board's sound is not encrypted, so others could hear "
                    "the patient or send sound of their own; on a network that you trust, accept that with --insecure"
                )
            board = UdpPort(address, port, *described, counter) if kind == "udp" else TcpPort(address, port, *described)
            board.block_s = block_s or 0.0
            return board
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("- reads samples from standard input; pipe them in, as in: BRIDGE | stethos run - ...")
        return RawPipe(*described)
    if (format, channels) != (None, None) or (rate is not None and kind in _SELF_DESCRIBED):
        raise ValueError(
            "--rate, --format and --channels describe standard input (-) or a serial or network port, "
            "and --rate also a file's; leave them out for this source"
        )
    if kind == "browser":
        return BrowserInput(rest, host, certificate)
    if kind == "core":
        from stethos.devices.core import CoreStethoscope  # with asyncio, which takes 3 MB

        return CoreStethoscope(rest)
    if kind == "device":
        if patient:
            _look_again(rest)
        return AudioInput(rest, highest_channel, block_s or portaudio.BLOCK_S, patient)
    if kind == "simulated":
        return simulated_patient(rest)
    return open_sound(name, rate, variable)


def _look_again(name: str) -> None:
    """The list of devices is kept, so one that was plugged in since is not in it."""
    if name.strip().isdecimal():
        raise ValueError("an input's index changes as devices come and go; with --wait-for-device, give its name")
    try:
        portaudio.find_device(name)
    except portaudio.Hopeless:
        raise
    except portaudio.DeviceError:
        portaudio.refresh()


def from_start(sound: Sound | Device, start: str) -> Sound:
    """`sound` from the moment that `--start` names."""
    if isinstance(sound, Device):
        raise ValueError("a device is heard from now on; leave out --start")
    if isinstance(sound, Recording):
        return Recording(sound.path, start_s_of(start, sound.name, sound.archive.clock, sound.archive.duration_s))
    return Excerpt(sound, start_s_of(start, sound.name, Clock(), math.inf))


def as_source(sound: Sound | Device, speed: float | None, loop: bool, block_s: float | None) -> Source:
    """Stored and simulated sound is paced as if live. A pipe keeps its sender's pace, unless given a speed."""
    if isinstance(sound, Device):
        if speed is not None or loop:
            raise ValueError("a device cannot be sped up or looped; leave out --speed and --loop")
        return sound
    if sound.kind == "pipe" and loop:
        raise ValueError("standard input cannot be looped; leave out --loop, or give a file")
    natural = math.inf if sound.kind == "pipe" else 1.0
    return Replay(sound, natural if speed is None else speed, loop, block_s or replay.BLOCK_S)


def simulated_patient(description: str) -> SimulatedPatient:
    """The patient that a list such as `s3,heart-rate=110,breathing=off` describes."""
    known = {
        f.name.removesuffix("_bpm").removesuffix("_ms").replace("_", "-"): f for f in fields(SimulatedPatient) if f.init
    }
    chosen: dict[str, Any] = {}
    for item in filter(None, map(str.strip, description.lower().split(","))):
        key, _, text = ("hum=50" if item == "hum" else item).partition("=")
        if not (field := known.get(key.replace("_", "-"))):
            raise ValueError(f"the simulated patient has no {key!r}; choose from {', '.join(known)}")
        number = int if field.type is int else float
        try:
            chosen[field.name] = _SWITCH[text or "on"] if field.type is bool else number(text)
        except (KeyError, ValueError):
            example = "on or off" if field.type is bool else f"a number, as in {key}={field.default or 50:g}"
            raise ValueError(f"the simulated patient's {key} must be {example}, not {text!r}") from None
    return SimulatedPatient(**chosen)
