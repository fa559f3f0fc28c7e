"""The only place that touches PortAudio, whose state is shared by the whole process.

It imports nothing of ours, because `devices_now` runs this file by itself.
"""

import atexit
import ctypes
import json
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import astuple, dataclass
from functools import cache
from typing import Any

BLOCK_S = 0.01
_BLOCKS_BUFFERED = 4  # on ALSA, PortAudio cuts the latency that is asked for into so many
# Names that stand for whichever device the system prefers at the moment.
_FOLLOWERS = re.compile(r"default|pulse|pipewire|Default Source|Microsoft Sound Mapper.*|Primary Sound .*")
# ALSA's and Windows's numbering, which changes on plugging in again. MME may cut Windows's short.
_NUMBER = re.compile(r"(?<=hw:)\d+(?=,\d+\)$)|(?<=\()\d+(- |-?$)")
_CARD = re.compile(r"\((?:plug)?hw:(\d+),\d+\)$")
_MME_NAME_LENGTH = 31
_COINIT_MULTITHREADED = 0
_LOOK_S = 10
_EXIT_S = 0.2

_lock = threading.RLock()  # PortAudio's calls are not thread-safe
_lines: set["Line"] = set()
_thread = threading.local()


class DeviceError(OSError):
    """An audio device is missing, ambiguous or busy, or there is no PortAudio."""


class Hopeless(DeviceError):
    """A fault that no waiting or plugging in will mend."""


@dataclass(frozen=True)
class Device:
    """An input or an output. Its `index` holds only until the list is read again."""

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


@cache
def _library() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise Hopeless(
            f"audio devices need the PortAudio library ({error}); on Debian or Ubuntu, run: "
            "sudo apt install libportaudio2. Files, pipes and the simulated patient work without it"
        ) from None
    except Exception as error:  # its own error class cannot be imported when starting PortAudio fails
        raise DeviceError(f"PortAudio could not start ({error}); check that the sound server is running") from None
    atexit.unregister(sounddevice._exit_handler)
    atexit.register(_leave, sounddevice._exit_handler)
    return sounddevice


def _join_com() -> None:
    """WASAPI needs COM on each thread that works a stream, and PortAudio starts it only on the first."""
    if (windows := getattr(ctypes, "windll", None)) and not hasattr(_thread, "com"):
        _thread.com = windows.ole32.CoInitializeEx(None, _COINIT_MULTITHREADED)  # harmless if it has started


def exclusively() -> AbstractContextManager[object]:
    """Meanwhile no other thread opens or closes a line."""
    return _lock


def _leave(terminate: Callable[[], None]) -> None:
    """Stop PortAudio at exit, unless a call into it has hung: stopping it would then hang too, or crash."""
    if _lock.acquire(timeout=_EXIT_S):
        terminate()


def list_devices(output: bool = False) -> list[Device]:
    """The inputs, or the outputs, as they were when PortAudio last started."""
    with _lock:
        library = _library()
        key = "max_output_channels" if output else "max_input_channels"
        try:
            hosts, default = library.query_hostapis(), library.default.device[output]
            return [
                Device(i, d["name"], hosts[d["hostapi"]]["name"], d[key], round(d["default_samplerate"]), i == default)
                for i, d in enumerate(library.query_devices())
                if d[key]
            ]
        except library.PortAudioError as error:
            raise DeviceError(f"cannot list audio devices ({error}); check that the sound server is running") from None


def find_device(wanted: str | int | None, output: bool = False, among: list[Device] | None = None) -> Device:
    """The one device with this index, this name or this part of a name; None is the system's default."""
    devices, kind = list_devices(output) if among is None else among, "output" if output else "input"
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


def devices_now(output: bool = False) -> list[Device] | None:
    """The inputs, or the outputs, as a new process sees them, or None if none could be asked.

    It is for waiting on a device: on Linux each `refresh` leaks about 12 kB, and one may hang with the sound server.
    """
    try:
        command = [sys.executable, "-P", __file__, "outputs" if output else "inputs"]
        listing = subprocess.run(command, input=b"", capture_output=True, timeout=_LOOK_S)
        return [Device(*fields) for fields in json.loads(listing.stdout)]
    except subprocess.TimeoutExpired:
        return []
    except (OSError, ValueError):
        return None


def refresh() -> None:
    """Read the device list again. That takes a restart of PortAudio, which closes every line."""
    with _lock:
        library = _library()
        _join_com()
        for line in list(_lines):
            line.close()
        with suppress(library.PortAudioError):  # it is already stopped if the last restart failed
            library._terminate()
        try:
            library._initialize()
        except library.PortAudioError as error:
            raise DeviceError(f"PortAudio could not start ({error}); check that the sound server is running") from None


class Line:
    """A running float32 stream at the device's own rate. `callback` is sounddevice's, on PortAudio's thread.

    When `active` turns false the line is dead: close it, and find the device again.
    """

    def __init__(
        self,
        device: Device,
        channels: int,
        callback: Callable[..., None],
        output: bool = False,
        block_s: float = BLOCK_S,
    ) -> None:
        self._finished = threading.Event()
        self._stream: Any = None
        with _lock:
            library = _library()
            _join_com()
            try:
                # After a refresh, its index may be another device's.
                if (device.index, device.name) not in [(d.index, d.name) for d in list_devices(output)]:
                    raise DeviceError(f"the audio device {device.name!r} is gone; plug it in again")
                self._stream = (library.OutputStream if output else library.InputStream)(
                    device=device.index,
                    channels=channels,
                    samplerate=device.rate,
                    dtype="float32",
                    latency=_BLOCKS_BUFFERED * block_s,
                    callback=callback,
                    finished_callback=self._finished.set,  # and no more: closing a stream from there hangs
                )
                _lines.add(self)
                self._stream.start()
            except library.PortAudioError as error:
                self.close()
                raise DeviceError(
                    f"cannot open the audio device {device.name!r} ({error.args[0]}); it may be busy: "
                    "close other programs that use it, or plug it in again"
                ) from None

    @property
    def active(self) -> bool:
        return not self._finished.is_set()

    def close(self) -> None:
        with _lock:
            self._finished.set()
            _lines.discard(self)
            if stream := self._stream:
                self._stream = None
                _join_com()
                stream.close(ignore_errors=True)  # discards pending buffers, where stop() would wait for them


if __name__ == "__main__":
    print(json.dumps([astuple(device) for device in list_devices(sys.argv[1] == "outputs")]))
