"""The audio devices, and lines to them.

PortAudio never runs in this process. When a device fails at the wrong moment, its thread may hang, abort, or print
errors for ever, as 19.6 does on ALSA. Only ending its process stops that. It also lists devices only as it starts.
"""

import json
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from io import BufferedReader
from typing import Any

import numpy as np

from stethos.devices.sound_card import portaudio_process
from stethos.devices.sound_card.portaudio_process import HEADER
from stethos.devices.source import Frames

BLOCK_S = 0.01
_BLOCKS_BUFFERED = 4  # on ALSA, PortAudio cuts the latency that is asked for into so many
# Names that stand for whichever device the system prefers at the moment.
_FOLLOWERS = re.compile(r"default|pulse|pipewire|Default Source|Microsoft Sound Mapper.*|Primary Sound .*")
# ALSA's and Windows's numbering, which changes on plugging in again. MME may cut Windows's short.
_NUMBER = re.compile(r"(?<=hw:)\d+(?=,\d+\)$)|(?<=\()\d+(- |-?$)")
_CARD = re.compile(r"\((?:plug)?hw:(\d+),\d+\)$")
_MME_NAME_LENGTH = 31
_ANSWER_S = 20  # for PortAudio to start, or to open a device, on a small computer that is busy
_EXIT_S = 1


class DeviceError(OSError):
    """An audio device is missing, ambiguous or busy, or there is no PortAudio."""


class Hopeless(DeviceError):
    """A fault that no waiting or plugging in will mend."""


@dataclass(frozen=True)
class Device:
    """An input or an output. Its `index` holds only within the list that it came from."""

    index: int
    name: str
    host: str
    channels: int
    rate: int
    default: bool

    @property
    def follows_system(self) -> bool:
        return bool(_FOLLOWERS.fullmatch(self.name))

    @property
    def model(self) -> tuple[str, str]:
        """What stays the same when it is plugged into another socket."""
        return _NUMBER.sub("", self.name), self.host

    @property
    def card(self) -> str | None:
        """The number of the ALSA card that it names."""
        return found[1] if self.host == "ALSA" and (found := _CARD.search(self.name)) else None

    @property
    def numbered(self) -> bool:
        """Whether a second of its model would get another name, as on Windows."""
        return self.host == "MME" or self.host.startswith("Windows")

    def resembles(self, other: "Device") -> bool:
        """Whether they may be of one model. MME cuts names, so a number in one pushes out some of its letters."""
        shorter, longer = sorted((self, other), key=lambda device: len(device.model[0]))
        if shorter.host == longer.host == "MME" and len(shorter.name) >= _MME_NAME_LENGTH:
            return longer.model[0].startswith(shorter.model[0])
        return self.model == other.model


class Line:
    """A PortAudio of its own, which lists the devices as they are now, and may then run one stream.

    When `active` turns false the line is dead: close it, and find the device again.
    """

    def __init__(self) -> None:
        command, pipe = [sys.executable, "-P", portaudio_process.__file__], subprocess.PIPE
        try:
            self._process = process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        except OSError as error:
            raise DeviceError(f"cannot start a process for audio devices ({error}); close other programs") from None
        assert process.stdin and isinstance(process.stdout, BufferedReader)
        self._requests, self._answers, self.pid = process.stdin, process.stdout, process.pid
        self._relay: threading.Thread | None = None
        self.active = self.is_pipewire_client = False
        self._listing = listing = self._ask(None)
        if listing.get("is_missing"):
            raise Hopeless(
                f"audio devices need the PortAudio library ({listing['error']}); on Debian or Ubuntu, run: "
                "sudo apt install libportaudio2. Files, pipes and the simulated patient work without it"
            )
        if "error" in listing:
            raise DeviceError(f"PortAudio could not start ({listing['error']}); check that the sound server is running")

    def devices(self, output: bool) -> list[Device]:
        return [Device(*fields) for fields in self._listing["outputs" if output else "inputs"]]

    def start(
        self,
        device: Device,
        channels: int,
        callback: Callable[[Frames, bool], None],
        output: bool,
        block_s: float,
        environment: Mapping[str, str],
    ) -> None:
        """`device` is one of its own `devices`, and is opened with `environment` added to the process's.

        On a thread of its own, `callback` gets an input's samples and is told of an overflow, or fills an output's.
        """
        options = {"device": device.index, "channels": channels, "samplerate": device.rate, "output": output}
        answer = self._ask(options | {"latency": _BLOCKS_BUFFERED * block_s, "environment": dict(environment)})
        if "error" in answer:
            raise cannot_open(device, answer["error"])
        self.active, self.is_pipewire_client = True, answer["is_pipewire_client"]
        self._relay = threading.Thread(target=self._run, args=(channels, callback, output), name="line", daemon=True)
        self._relay.start()

    def close(self) -> None:
        """Any thread may call it. An output's pending buffers are discarded."""
        self.active = False
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # a driver can hold a process in the kernel
            self._process.wait(_EXIT_S)
        if not self._relay:
            self._close_pipes()

    def _ask(self, request: dict[str, Any] | None) -> dict[str, Any]:
        """After an answer with an `error`, the line is closed."""
        answer: dict[str, Any] = {"error": "it crashed, or did not answer"}
        limit = threading.Timer(_ANSWER_S, self._process.kill)
        limit.daemon = True
        limit.start()
        try:
            with suppress(OSError, ValueError):
                if request:
                    self._send(json.dumps(request).encode() + b"\n")
                answer = json.loads(self._answers.readline())
        finally:
            limit.cancel()
            if "error" in answer:
                self.close()
        return answer

    def _run(self, channels: int, callback: Callable[[Frames, bool], None], output: bool) -> None:
        try:
            while len(header := self._answers.read(HEADER.size)) == HEADER.size and self.active:
                frames, overflow = HEADER.unpack(header)
                samples = np.zeros((frames, channels), np.float32)
                if not output and self._answers.readinto(samples.data) < samples.nbytes:
                    return
                callback(samples, overflow)
                if output:
                    with suppress(OSError):  # it has ended, as the next read tells
                        self._send(samples.tobytes())
        finally:
            self.close()
            self._close_pipes()

    def _send(self, data: bytes) -> None:
        self._requests.write(data)
        self._requests.flush()

    def _close_pipes(self) -> None:
        self._answers.close()
        with suppress(OSError):  # it could not take what was left
            self._requests.close()


def cannot_open(device: Device, reason: str) -> DeviceError:
    return DeviceError(
        f"cannot open the audio device {device.name!r} ({reason}); it may be busy: "
        "close other programs that use it, or plug it in again"
    )


def list_devices(output: bool = False) -> list[Device]:
    """The inputs, or the outputs, as of the first call or the last `refresh`, so that an index keeps its meaning."""
    return _first_line().devices(output)


def refresh() -> None:
    """Have the device list read again."""
    _first_line.cache_clear()


@cache
def _first_line() -> Line:
    with closing(Line()) as line:
        return line


def find_device(wanted: str | int | None, output: bool = False) -> Device:
    """The one device with this index, this name or this part of a name; None is the system's default."""
    devices, kind = list_devices(output), "output" if output else "input"
    text = "" if wanted is None else str(wanted).strip().casefold()
    if not text:
        found = [d for d in devices if d.default]
    elif text.isdecimal():
        found = [d for d in devices if d.index == int(text)]
    else:
        found = [d for d in devices if text == d.name.casefold()]
        found = found or [d for d in devices if text in f"{d.name}, {d.host}".casefold()]
    if len(found) == 1:
        return found[0]
    listed = "; ".join(f"{d.index}: {d.name}, {d.host}" for d in found or devices) or "none"
    if found:
        raise Hopeless(f"{wanted!r} matches several audio {kind}s ({listed}); give the index, or more of the name")
    missing = f"no audio {kind} matches {wanted!r}" if text else f"there is no default audio {kind}"
    raise DeviceError(
        f"{missing}; check that it is plugged in and that no other program holds it. The {kind}s now are: {listed}"
    )
