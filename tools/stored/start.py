"""The moment that `--start` names."""

import re
from datetime import datetime, time, timedelta

from stethos.stream.recording import Archive
from stethos.tools.console import warn

_ELAPSED = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:\.\d*)?|\.\d+)")
_TIME_OF_DAY = re.compile(r"T?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_FULL = "%Y-%m-%dT%H:%M:%S"


def start_s_of(start: str, name: str, archive: Archive | None) -> float:
    """Its sample time. `09:10:40` counts from the beginning if the sound is that long, and is else a time of day."""
    text, elapsed_s = start.strip(), None
    if found := _ELAPSED.fullmatch(text):
        elapsed_s = sum(float(part or 0) * unit for part, unit in zip(found.groups(), (3600, 60, 1), strict=True))
    of_day = _TIME_OF_DAY.fullmatch(text)
    moments = [] if elapsed_s is not None or of_day else [_dated(text)]
    if not (archive and archive.marks):
        if elapsed_s is None:
            raise ValueError(f"{name} has no time of day; give --start in seconds from its beginning")
        return elapsed_s
    first, last = (datetime.fromtimestamp(archive.time_of(t, corrected=True)) for t in (0, archive.duration_s))
    if of_day:
        days = (first.date() + timedelta(n) for n in range(min((last.date() - first.date()).days, 2) + 1))
        hour, minute, second = (int(part or 0) for part in of_day.groups())
        moments = [datetime.combine(day, time(hour, minute, second)) for day in days]
    # A time is given to the second, within which the run may have begun.
    inside = {m: t for m in moments if -1 < (t := archive.t_of(m.timestamp(), corrected=True)) < archive.duration_s}
    if elapsed_s is not None and (elapsed_s < archive.duration_s or not of_day):
        if inside and found and len(found[1] or "") == 2:  # written as a clock would be
            warn(f"--start {text} counts from the beginning; for that time of day, give {min(inside):{_FULL}}")
        return elapsed_s
    if len(inside) == 1:
        return max(*inside.values(), 0.0)
    problem = f"so {text} comes more than once" if inside else f"not {text}"
    if elapsed_s is not None:
        problem += f", and lasts {archive.duration_s:.1f} s, so it cannot start at {elapsed_s:g} s"
    raise ValueError(
        f"{name} runs from {first:{_FULL}} to {last:{_FULL}}, {problem}; "
        "give such a date and time, or seconds from its beginning"
    )


def _dated(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise ValueError(
            f"--start takes seconds, as in 90 or 1:30:00, or a date and time, as in 2026-03-01T03:10; not {text!r}"
        ) from None
