"""The moment that `--start` names, and the span of `--from` and `--to`."""

import math
import re
from datetime import datetime, time, timedelta

from stethos.stream.recording.clock import Clock
from stethos.tools.display.console import warn

_ELAPSED = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:\.\d*)?|\.\d+)")
_TIME_OF_DAY = re.compile(r"T?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_SPOKEN = re.compile(r"T?(\d{1,2})(?:[:h](\d\d)?(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_FULL = "%Y-%m-%dT%H:%M:%S"
_MOST_DAYS = 400


def start_s_of(start: str, name: str, clock: Clock, duration_s: float) -> float:
    """Its sample time. `09:10:40` counts from the beginning if the sound is that long, and is else a time of day."""
    text, elapsed_s = start.strip(), _elapsed_s(start)
    of_day = _TIME_OF_DAY.fullmatch(text)
    moments = [] if elapsed_s is not None or of_day else [_dated(text, "--start")]
    if not clock.known:
        if elapsed_s is None:
            raise ValueError(f"{name} has no time of day; give --start in seconds from its beginning")
        return elapsed_s
    if of_day:
        moments = _on_each_day(time(*(int(part or 0) for part in of_day.groups())), clock, duration_s)  # type: ignore[arg-type]
    # A time is given to the second, within which the run may have begun.
    inside = {moment: t for moment in moments if -1 < (t := clock.t_of(moment.timestamp())) < duration_s}
    if elapsed_s is not None and (elapsed_s < duration_s or not of_day):
        if inside and re.match(r"\d\d:\d+:", text):  # written as a clock would be
            warn(f"--start {text} counts from the beginning; for that time of day, give {min(inside):{_FULL}}")
        return elapsed_s
    if len(inside) == 1:
        return max(*inside.values(), 0.0)
    problem = f"so {text} comes more than once" if inside else f"not {text}"
    if elapsed_s is not None:
        problem += f", and lasts {duration_s:.1f} s, so it cannot start at {elapsed_s:g} s"
    raise ValueError(
        f"{_runs(name, clock, duration_s)}, {problem}; give such a date and time, or seconds from its beginning"
    )


def span_of(since: str | None, until: str | None, name: str, clock: Clock, duration_s: float) -> tuple[float, float]:
    """As much of it as the run covers. Where there is a time of day, `22:00` is that, and only `90` is seconds."""
    starts = [0.0] if since is None else _times_of(since, name, clock, duration_s)
    ends = [math.inf] if until is None else _times_of(until, name, clock, duration_s)
    if until is None:  # an hour that came before the run began means its beginning only if it does not come again
        starts = [t for t in starts if -1 < t < duration_s] or [t for t in starts if -43_200 < t < 0]
    if since is None:
        spans = [(0.0, t) for t in ends if 0 < t < duration_s + 1] or [
            (0.0, t) for t in ends if 0 < t - duration_s < 43_200
        ]
    else:
        spans = [(start, min((end for end in ends if end > start), default=-math.inf)) for start in starts]
    found = list(dict.fromkeys((max(start, 0.0), end) for start, end in spans if end > 0 and start < duration_s))
    if len(found) == 1:
        return found[0]
    asked = " ".join(f"{word} {text.strip()}" for word, text in (("from", since), ("to", until)) if text is not None)
    if not clock.is_dated:
        raise ValueError(f"{name} lasts {duration_s:.1f} s, and has nothing {asked}; give a start, and a later end")
    problem = f"so it has more than one span {asked}" if found else f"and has nothing {asked}"
    raise ValueError(f"{_runs(name, clock, duration_s)}, {problem}; give such dates and times")


def _times_of(given: str, name: str, clock: Clock, duration_s: float) -> list[float]:
    """The sample times that it may mean."""
    text, elapsed_s = given.strip(), _elapsed_s(given)
    if elapsed_s is not None and not (clock.is_dated and ":" in text):
        return [elapsed_s]
    if spoken := _SPOKEN.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in spoken.groups()[:3])
        if spoken[4] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (spoken[4].lower() == "p")
        if hour > 24 or max(minute, second) > 59:
            raise ValueError(f"there is no time of day {text}; write one as 22:00 or 03:10:30")
        moments = _on_each_day(time(hour % 24, minute, second), clock, duration_s)
    else:
        moments = [_dated(text, "a span")]
    if not clock.is_dated:
        raise ValueError(f"{name} has no time of day; give times from its beginning, as in 90 or 1:30:00")
    return [clock.t_of(moment.timestamp()) for moment in moments]


def _elapsed_s(text: str) -> float | None:
    found = _ELAPSED.fullmatch(text.strip())
    return found and sum(float(part or 0) * unit for part, unit in zip(found.groups(), (3600, 60, 1), strict=True))


def _on_each_day(of_day: time, clock: Clock, duration_s: float) -> list[datetime]:
    """From the day before the run to the day after it."""
    if not ((first := clock.local(0)) and (last := clock.local(duration_s))):
        return []
    days = range(-(first.year > 1970), min((last.date() - first.date()).days, _MOST_DAYS) + 2)
    return [datetime.combine(first.date() + timedelta(n), of_day) for n in days]


def _runs(name: str, clock: Clock, duration_s: float) -> str:
    return f"{name} runs from {clock.local(0):{_FULL}} to {clock.local(duration_s):{_FULL}}"


def _dated(text: str, what: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise ValueError(
            f"{what} takes seconds, as in 90, a time, as in 03:10:00, or a date and time, as in 2026-03-01T03:10; "
            f"not {text!r}"
        ) from None
