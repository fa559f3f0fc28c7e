"""What the analysis reports at a moment: a sound, or a change of finding."""

from typing import Any

import msgspec

from stethos.dsp.findings import CHANGES, FINDINGS, Findings, Quality, Verdict

__all__ = ["EVENT_TYPES", "Event", "Findings", "Quality", "Verdict", "change_event", "change_events", "change_in"]

SOUNDS = ("s1", "s2", "s3", "breath", "wheeze", "crackles")
EVENT_TYPES = (*SOUNDS, *CHANGES)


class Event(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something heard, or a change of finding, `t` seconds after the first sample.

    | type | fields |
    |---|---|
    | `s1` | `confidence`, and `heart_rate_bpm` once it is known |
    | `s2` | `confidence` |
    | `s3` | `delay_ms` after S2, `frequency_hz`, `confidence`, `level_db` against the S1 of its beat |
    | `breath` | `duration_s`, `confidence`, and `breaths_per_min` once it is known |
    | `wheeze` | `duration_s`, `frequency_hz`, `confidence` |
    | `crackles` | `duration_s`, `confidence` |
    | `quality` | `quality` |
    | `<finding>_verdict` | `verdict` if the finding's values are present, absent and unknown; otherwise `value` |

    `t` is the centre of a heart sound, the start of a sound with a duration, and for a change when it was decided.
    """

    type: str
    t: float
    confidence: float | None = None
    heart_rate_bpm: float | None = None
    delay_ms: float | None = None
    frequency_hz: float | None = None
    verdict: Verdict | None = None
    quality: Quality | None = None
    value: str | None = None
    duration_s: float | None = None
    level_db: float | None = None
    breaths_per_min: float | None = None


def change_event(name: str, t: float, value: str) -> Event:
    """The event which says that the finding `name` became `value` at `t`."""
    row = FINDINGS[name]
    if not row.event_type or value not in row.values:
        raise ValueError(f"{name} cannot change to {value!r}; its named values are {row.values}")
    carried: dict[str, Any] = {row.event_field: value}
    return Event(row.event_type, round(t, 4), **carried)


def change_events(before: Findings, after: Findings, t: float) -> list[Event]:
    """An event at `t` for each finding with named values that differs."""
    names = (row.name for row in CHANGES.values())
    return [change_event(name, t, new) for name in names if (new := getattr(after, name)) != getattr(before, name)]


def change_in(event: Any) -> tuple[str, str] | None:
    """The name and new value of the finding that an `Event` or an `EventMessage` changes, if it changes one."""
    row = CHANGES.get(event.type)
    return (row.name, value) if row and (value := getattr(event, row.event_field)) else None
