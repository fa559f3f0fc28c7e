"""The marks that a person makes in `stethos review`. docs/stored-format.md describes their file."""

import os
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import msgspec

from stethos.tools.batch.layout import draft_of

ENDING = ".marks.json"
WHOLE_S = 600  # the longest sound of which one verdict makes a label

_VERSION = 1
_SAME_LENGTH_S = 0.5  # a compressed file tells its length only nearly
_Seconds = Annotated[float, msgspec.Meta(ge=0)]


class Mark(msgspec.Struct, frozen=True, omit_defaults=True):
    """`present` is what the person says, and `said` what Stethos did. Without times it is of the whole sound."""

    of: Literal["finding", "sound"]
    name: Literal["s1", "s2", "s3", "s4", "murmur", "rhythm", "wheeze", "crackles"]
    present: bool
    said: Literal["present", "absent", "unknown"]
    start_s: _Seconds | None = None
    end_s: _Seconds | None = None

    def __post_init__(self) -> None:
        if (self.start_s is None) != (self.end_s is None) or (self.start_s or 0) > (self.end_s or 0):
            raise ValueError("a mark has a start and a later end, or neither")
        if self.name in (("murmur", "rhythm") if self.of == "sound" else ("s1", "s2")):
            raise ValueError(f"{self.name} is no {self.of}")
        if self.of == "sound" and self.start_s is None:
            raise ValueError("a sound has a time")

    @property
    def subject(self) -> tuple[object, ...]:
        """What it is about. A later mark of the same takes its place."""
        return self.of, self.name, self.start_s, self.end_s


class Marks(msgspec.Struct, kw_only=True):
    """With the options by which the sound was opened."""

    OPTIONS: ClassVar = ("channel", "rate", "variable")

    v: int = _VERSION
    duration_s: float
    channel: int | None = None
    rate: int | None = None
    variable: str | None = None
    marks: list[Mark] = []

    def are_of(self, duration_s: float) -> bool:
        return abs(self.duration_s - duration_s) <= _SAME_LENGTH_S


class _Versioned(msgspec.Struct):
    v: int


def marks_path(reviewed: Path) -> Path:
    """Beside a folder too, and not in it, so that a recording is never altered and new results keep their marks."""
    whole = Path(os.path.abspath(reviewed))  # noqa: PTH100 - a link keeps its own name
    whole = whole.parent if whole.name == "events.jsonl" else whole
    return whole.parent / (whole.name + ENDING)


def read_marks(path: Path) -> Marks:
    """The message of a ValueError follows the file's name."""
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    try:
        if (version := msgspec.json.decode(data, type=_Versioned).v) == _VERSION:
            return msgspec.json.decode(data, type=Marks)
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise ValueError(f"is damaged ({error}); mend it, or move it away") from None
    raise ValueError(f"holds marks of version {version}; upgrade Stethos, which reads version {_VERSION}")


def write_marks(path: Path, marks: Marks) -> None:
    """With none, there is no file."""
    if not marks.marks:
        return path.unlink(missing_ok=True)
    with draft_of(path) as handle, os.fdopen(handle, "wb") as file:
        file.write(msgspec.json.format(msgspec.json.encode(marks), indent=1) + b"\n")
        file.flush()
        os.fsync(file.fileno())
