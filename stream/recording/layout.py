"""The names and the contents of a recording's files."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec

VERSION = 1
MANIFEST, SETTINGS, INDEX, EVENTS = "recording.json", "settings.toml", "index.jsonl", "events.jsonl"
WARNINGS = "warnings.jsonl"  # only if there were any
INPUT = "input"

_LONGEST_LINE = 1 << 16
_Line = TypeVar("_Line")


class Manifest(msgspec.Struct, kw_only=True):
    v: int = VERSION
    stethos: str = ""
    bed: str
    run: str
    source: str
    simulated: bool
    preset: str
    rate: int
    channels: Annotated[int, msgspec.Meta(ge=1, le=2)]


class Mark(msgspec.Struct, omit_defaults=True):
    """Input frame number `frame` came at the Unix time `time`. It begins `part`, or with no part only ends a gap.

    `unrecorded` means that the sound before it was heard live, but could not be stored.
    """

    frame: Annotated[int, msgspec.Meta(ge=0, le=2**46)]
    time: Annotated[float, msgspec.Meta(ge=0, le=1e11)]
    part: Annotated[int, msgspec.Meta(ge=1, le=2**31)] | None = None
    unrecorded: bool = False


class Warned(msgspec.Struct):
    """A warning about the signal, and the sample time at which it was first given."""

    t: float
    warning: str


def track_name(track: str, part: int) -> str:
    return f"{track}-{part:04}.wav"


def is_recording(path: str | os.PathLike[str]) -> bool:
    return all(os.path.isfile(Path(path, name)) for name in (MANIFEST, INDEX))  # noqa: PTH113 - this one never raises


def read_lines(path: Path, kind: type[_Line], damaged: Callable[[str], None]) -> Iterator[_Line]:
    """The objects in a JSON Lines file. Lines that cannot be read are passed over, and `damaged` is told once."""
    decoder, bad = msgspec.json.Decoder(kind), 0
    with path.open("rb") as file:
        while line := file.readline(_LONGEST_LINE):
            try:
                if line := line.removeprefix(b"\xef\xbb\xbf").strip():
                    yield decoder.decode(line)
            except (msgspec.MsgspecError, ValueError, RecursionError):
                bad += 1
    if bad:
        damaged(f"{path} has {bad} damaged line{'s' * (bad > 1)}; using the rest")
