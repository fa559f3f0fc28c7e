"""What the analysis reports at a moment: a sound, or a change of finding."""

from typing import Any

import msgspec

from stethos.dsp.findings import CHANGES, FINDINGS, Extra, Findings, Quality, Verdict

__all__ = ["EVENT_TYPES", "Event", "Findings", "Quality", "Verdict", "change_event", "change_events", "change_in"]
__all__ += ["extra_change_in"]

SOUNDS = ("s1", "s2", "s3", "s4", "breath", "wheeze", "crackles")
ANNOTATIONS = ("note", "site", "site_end")  # the events that a person makes, which may be about any moment
EVENT_TYPES = (*SOUNDS, *CHANGES, "beat", "disturbance", *ANNOTATIONS, "r_wave")
_NAMED = [row.name for row in CHANGES.values()]  # the findings whose values are words
_CHANGE = "_verdict"  # ends the type of a change event


class Event(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something heard, or a change of finding, `t` seconds after the first sample.

    | type | fields |
    |---|---|
    | `s1` | `confidence`, and `heart_rate_bpm`, `s3_strength_db` and `emat_ms` once they are known |
    | `s2` | `confidence` |
    | `s3` | `delay_ms` after S2, `frequency_hz`, `confidence`, `level_db` against the S1 of its beat |
    | `s4` | `confidence`, `level_db` against the S1 that follows it |
    | `breath` | `duration_s`, `confidence`, and `breaths_per_min` once it is known |
    | `wheeze` | `duration_s`, `frequency_hz`, `confidence` |
    | `crackles` | `duration_s`, `confidence` |
    | `quality` | `quality` |
    | `<finding>_verdict` | `verdict` if the finding's values are present, absent and unknown; otherwise `value` |
    | `beat` | `confidence`, and where measured, `emat_ms` and the fields from `interval_ms` to `murmur_pitch_hz` |
    | `r_wave` | `confidence`. It needs an ECG lead |
    | `disturbance` | `duration_s`, `confidence`, and `value`: speech, snore, cough or other |
    | `note` | `text` |
    | `site` | `value`, the name of the place where the chest piece was put |
    | `site_end` | `value`, the site at which listening ended; or none, where the examination was finished |

    `t` is the centre of a heart sound, a beat's S1, the start of a sound with a duration, and for a change when it was
    decided. A stage of the user's own may use any type and field, and puts fields of its own in `extra`.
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
    interval_ms: float | None = None
    systole_ms: float | None = None
    s1_dbfs: float | None = None
    s2_dbfs: float | None = None
    s3_strength_db: float | None = None
    rmssd_ms: float | None = None
    murmur_level_db: float | None = None
    murmur_pitch_hz: float | None = None
    text: str | None = None
    number: float | None = None  # in place of `value`, where a finding of the user's own is a number
    extra: Extra | None = None
    emat_ms: float | None = None


def change_event(name: str, t: float, value: str | float | None) -> Event:
    """The event which says that the finding `name` became `value` at `t`.

    A name that is not in the table is a finding of the user's own. Its value is a word or a number; None is unknown.
    """
    if not (row := FINDINGS.get(name)):
        if value is None or isinstance(value, str):
            return Event(name + _CHANGE, round(t, 4), value=value or "unknown")
        return Event(name + _CHANGE, round(t, 4), number=float(value))
    if not row.event_type or value not in row.values:
        raise ValueError(f"{name} cannot change to {value!r}; its named values are {row.values}")
    carried: dict[str, Any] = {row.event_field: value}
    return Event(row.event_type, round(t, 4), **carried)


def change_events(before: Findings, after: Findings, t: float) -> list[Event]:
    """An event at `t` for each finding that differs, but for the table's numbers."""
    events = [change_event(name, t, new) for name in _NAMED if (new := getattr(after, name)) != getattr(before, name)]
    was, now = before.extra or {}, after.extra or {}
    return events + [change_event(name, t, now.get(name)) for name in was | now if now.get(name) != was.get(name)]


def change_in(event: Any) -> tuple[str, str] | None:
    """The name and new value of the finding that an `Event` or an `EventMessage` changes, if it changes one."""
    row = CHANGES.get(event.type)
    return (row.name, value) if row and (value := getattr(event, row.event_field)) else None


def extra_change_in(event: Any) -> tuple[str, str | float | None] | None:
    """The same for a finding of the user's own, which is not in the table. Unknown is None."""
    if not event.type.endswith(_CHANGE) or (name := event.type.removesuffix(_CHANGE)) in FINDINGS:
        return None
    word = event.value or event.verdict
    return name, event.number if word in (None, "unknown") else word
