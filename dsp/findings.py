"""The table of findings. The status, the summary, the change events and every display follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec

Verdict = Literal["present", "absent", "unknown"]
Quality = Literal["good", "noisy", "clipped", "no_heart_sound"]
Rhythm = Literal["regular", "irregular", "unknown"]
Timing = Literal["systolic", "diastolic", "both", "unknown"]
Hearing = Literal["heart", "lung", "both", "neither"]
Irregularity = Literal["early_beats", "no_pattern", "unknown"]
Extra = dict[str, bool | int | float | str | None]  # what a stage of the user's own adds, by names of its choosing


@dataclass(frozen=True)
class Finding:
    """A row of the table. `name`, `values` and `start` are filled in from its line in `Findings`."""

    label: str  # for people, as in the middle of a sentence
    group: Literal["signal", "heart", "lung"]
    unit: str = ""  # of a number
    notable: tuple[str, ...] = ()  # the values that a display draws the eye to
    name: str = ""
    values: tuple[str, ...] = ()  # none for a number
    start: str | None = None  # before anything has been heard, and after a gap
    detail: bool = False  # a measure that a display shows on request, or under the finding that it belongs to

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def event_type(self) -> str | None:
        """Of the event that tells of a change. A number has none: it rides on other events, in a field of its name."""
        if not self.values:
            return None
        return "quality" if self.name == "quality" else f"{self.name}_verdict"

    @property
    def event_field(self) -> str:
        """The field of an event that carries it. The first release refuses new values in `quality` and `verdict`."""
        if not self.values or self.name == "quality":
            return self.name
        return "verdict" if self.values == get_args(Verdict) else "value"

    def words(self, value: str | float | None) -> str:
        if value is None:
            return "unknown"
        return value.replace("_", " ") if isinstance(value, str) else f"{value:z.0f} {self.unit}"

    def sign(self, value: str | float | None) -> str:
        """A mark to go before the words, so that colour is never needed. A number has none."""
        if value in (None, "unknown"):
            return "?"
        if self.group == "signal":
            return "!" if value in self.notable or value == self.start else "✓"
        return "▲" if value in self.notable else "○" if self.values else ""


class Findings(msgspec.Struct, frozen=True):
    """What the recent signal shows. The defaults hold before anything has been heard."""

    # A new finding goes last, since callers may give these by position.
    heart_rate_bpm: Annotated[float | None, Finding("heart rate", "heart", unit="bpm")] = None
    s3: Annotated[Verdict, Finding("S3", "heart", notable=("present",))] = "unknown"
    murmur: Annotated[Verdict, Finding("murmur", "heart", notable=("present",))] = "unknown"
    quality: Annotated[Quality, Finding("signal", "signal", notable=("noisy", "clipped"))] = "no_heart_sound"
    rhythm: Annotated[Rhythm, Finding("rhythm", "heart", notable=("irregular",))] = "unknown"
    murmur_timing: Annotated[Timing, Finding("murmur timing", "heart", notable=get_args(Timing)[:-1])] = "unknown"
    wheeze: Annotated[Verdict, Finding("wheeze", "lung", notable=("present",))] = "unknown"
    crackles: Annotated[Verdict, Finding("crackles", "lung", notable=("present",))] = "unknown"
    breaths_per_min: Annotated[float | None, Finding("breathing rate", "lung", unit="a minute")] = None
    hearing: Annotated[Hearing, Finding("hearing", "signal")] = "neither"
    irregularity: Annotated[Irregularity, Finding("irregularity", "heart", notable=get_args(Irregularity)[:-1])] = (
        "unknown"
    )
    s3_strength_db: Annotated[float | None, Finding("S3 strength", "heart", unit="dB", detail=True)] = None
    systole_ms: Annotated[float | None, Finding("systole", "heart", unit="ms", detail=True)] = None
    rmssd_ms: Annotated[float | None, Finding("variability", "heart", unit="ms", detail=True)] = None
    murmur_level_db: Annotated[float | None, Finding("murmur level", "heart", unit="dB", detail=True)] = None
    murmur_pitch_hz: Annotated[float | None, Finding("murmur pitch", "heart", unit="Hz", detail=True)] = None
    extra: Extra | None = None  # the findings of the user's own stages, which have no row; None if there are none
    s4: Annotated[Verdict, Finding("S4", "heart", notable=("present",))] = "unknown"
    emat_ms: Annotated[float | None, Finding("QRS to S1", "heart", unit="ms", detail=True)] = None


def _rows() -> Iterator[Finding]:
    for field in msgspec.structs.fields(Findings):
        if get_origin(field.type) is not Annotated:
            continue
        kind, row = get_args(field.type)
        values = get_args(kind) if get_origin(kind) is Literal else ()
        yield replace(row, name=field.name, values=values, start=field.default)


# In the order of a line of text, which programs may read: the quality, and then the others as they were added.
FINDINGS = {row.name: row for row in sorted(_rows(), key=lambda row: row.name != "quality")}
CHANGES = {row.event_type: row for row in FINDINGS.values() if row.event_type}  # by the type of the change event


def in_words(found: object, details: bool = True) -> dict[str, str]:
    """Each finding's label, and its value in words. `found` is a `Findings` or a status."""
    said = {row.label: row.words(getattr(found, name)) for name, row in FINDINGS.items() if details or not row.detail}
    if details:
        said[FINDINGS["s3_strength_db"].label] = strength_words(found)
    return said | {label: words for label, words in extra_words(found).items() if label not in said}


def strength_words(found: Any) -> str:
    """Unless an S3 is present, its strength is only the level that one must be under."""
    is_bound = found.s3 != "present" and found.s3_strength_db is not None
    return "under " * is_bound + FINDINGS["s3_strength_db"].words(found.s3_strength_db)


def extra_words(holder: object) -> dict[str, str]:
    """The names and values in the `extra` of findings, a status or an event, in words. They are not our text."""
    extra: Extra = getattr(holder, "extra", None) or {}
    return {
        name: "unknown" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
        for name, value in extra.items()
    }
