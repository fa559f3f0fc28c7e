"""The names and the contents of a recording's files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

from stethos.dsp.stage import ECG, OUTPUTS

VERSION = 3  # the latest. A recording has the earliest that can hold it, so that older releases open it
MANIFEST, SETTINGS, INDEX, EVENTS = "recording.json", "settings.toml", "index.jsonl", "events.jsonl"
PROGRESS = "progress.json"
BOOT = "boot.json"  # only in dated recordings
WARNINGS = "warnings.jsonl"  # only if there were any
INPUT, CLIPPED = "input", "clipped"

Keeping = Literal["full", "compact", "none"]

_LONGEST_LINE = 1 << 16
_MOST_BYTES = 1 << 20
_Line = TypeVar("_Line")
_Frame = Annotated[int, msgspec.Meta(ge=0, le=2**46)]
_Time = Annotated[float, msgspec.Meta(ge=0, le=1e11)]
_Name = Annotated[str, msgspec.Meta(pattern=r"\A\w{1,64}\Z")]


class Manifest(msgspec.Struct, kw_only=True):
    """`rate` is that of the stored input, in which frames are counted, and `source_rate` the stethoscope's."""

    v: int = 1
    stethos: str = ""
    bed: str
    run: str
    source: str
    simulated: bool
    preset: str
    rate: int
    channels: Annotated[int, msgspec.Meta(ge=1, le=3)]
    sound: Keeping = "full"
    source_rate: int | None = None
    outputs: tuple[_Name, ...] = OUTPUTS
    speed: Annotated[float, msgspec.Meta(ge=0.001)] = 1.0  # seconds of sound for each second of the clock
    dated_as: str | None = None  # the name that --record-under gave its folder
    code: str = ""  # the patient's, in a study
    has_ecg: bool = False  # in the last channel

    @property
    def has_reference(self) -> bool:
        return self.channels > 1 + self.has_ecg

    @property
    def rebuilt_outputs(self) -> tuple[str, ...]:
        """Those that can be made of the input."""
        return (*OUTPUTS, ECG) if self.has_ecg else OUTPUTS


class Mark(msgspec.Struct, omit_defaults=True):
    """Input frame number `frame` came at the Unix time `time`. It begins `part`, ends a gap, or only sets the clock.

    A gap began at the frame `since`. If it is `unrecorded`, its sound was heard live but could not be stored. A gap
    of no length is where the findings began afresh. If the time jumps here, the clock was set, unless the computer
    had `slept`.
    """

    frame: _Frame
    time: _Time
    part: Annotated[int, msgspec.Meta(ge=1, le=2**31)] | None = None
    unrecorded: bool = False
    since: _Frame | None = None
    slept: bool = False


class Progress(msgspec.Struct):
    """The run had heard `heard` frames at the Unix time `time`, of which the first `stored` were dealt with.

    Its file of events then had `event_bytes`.
    """

    heard: _Frame = 0
    stored: _Frame = 0
    time: _Time = 0.0
    closed: bool = False
    event_bytes: int | None = None


class Warned(msgspec.Struct, omit_defaults=True):
    """A warning about the signal that was given at `t`. When it is over, the line comes again with `until`."""

    t: float
    warning: str
    until: float | None = None


class _Versioned(msgspec.Struct):
    v: int


def track_name(track: str, part: int) -> str:
    return f"{track}-{part:04}.wav"


def is_recording(path: str | os.PathLike[str]) -> bool:
    """One that has lost one of these files still is, or each of its tracks would pass for a sound of its own."""
    return sum(os.path.isfile(Path(path, name)) for name in (MANIFEST, INDEX, SETTINGS)) >= 2  # noqa: PTH113 - never raises


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        with path.open("rb") as file:
            text = file.read(_MOST_BYTES).removeprefix(b"\xef\xbb\xbf")
        if 1 <= (version := msgspec.json.decode(text, type=_Versioned).v) <= VERSION:
            return msgspec.json.decode(text, type=Manifest)
    except OSError as error:
        raise type(error)(
            f"cannot read {path}: {error.strerror}; give a folder that --record wrote, or one of its input files"
        ) from None
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error}); the input files beside it still open one by one") from None
    raise ValueError(f"{folder} is a recording of version {version}; upgrade Stethos, which reads up to {VERSION}")


class Lines:
    """Reads a JSON Lines file that may still be growing. `position` is where the next line begins."""

    def __init__(self, path: Path, position: int = 0) -> None:
        self.path, self.position, self.bad = path, position, 0

    def read(self, kind: type[_Line], growing: bool = False, holding: tuple[bytes, ...] = ()) -> Iterator[_Line]:
        """The objects not yet given. With `holding`, only lines with one of these in them are decoded."""
        decoder = msgspec.json.Decoder(kind)
        with self.path.open("rb") as file:
            file.seek(self.position)
            while line := file.readline(_LONGEST_LINE):
                if growing and not line.endswith(b"\n") and len(line) < _LONGEST_LINE:
                    return
                self.position += len(line)
                if holding and not any(map(line.__contains__, holding)):
                    continue
                try:
                    if line := line.removeprefix(b"\xef\xbb\xbf").strip():
                        yield decoder.decode(line)
                except (msgspec.MsgspecError, ValueError, RecursionError):
                    self.bad += 1

    @property
    def damage(self) -> str | None:
        return f"{self.path} has {self.bad} damaged line{'s' * (self.bad > 1)}; using the rest" if self.bad else None
