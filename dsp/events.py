"""What the analysis reports at a moment: a sound, or a change of finding."""

from typing import Any

import msgspec

from stethos.dsp.findings import CHANGES, FINDINGS, Findings, Quality, Verdict

__all__ = ["EVENT_TYPES", "Event", "Findings", "Quality", "Verdict", "change_event", "change_events", "change_in"]

SOUNDS = ("s1", "s2", "s3")
EVENT_TYPES = (*SOUNDS, *CHANGES)


class Event(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something heard, or a change of finding, `t` seconds after the first sample.

    | type | fields |
    |---|---|
    | `s1` | `confidence`, and `heart_rate_bpm` once it is known |
    | `s2` | `confidence` |
    | `s3` | `delay_ms` after S2, `frequency_hz`, `confidence` |
    | `s3_verdict`, `murmur_verdict` | `verdict` |
    | `quality` | `quality` |

    For a sound, `t` is its centre. For a change, it is when the change was decided.
    """

    type: str
    t: float
    confidence: float | None = None
    heart_rate_bpm: float | None = None
    delay_ms: float | None = None
    frequency_hz: float | None = None
    verdict: Verdict | None = None
    quality: Quality | None = None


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
