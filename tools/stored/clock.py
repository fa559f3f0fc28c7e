"""Times, as people read them."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

_LATEST = 2e11  # Unix time; still a date
_DAY_S = 86_400
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY_S)
_MOST_TICKS = 10
_LOOKS = 64  # at the clock, along an axis
_LEEWAY, _LEEWAY_S = 0.005, 2.0  # by which it may be off there: a few pixels, or a sender's ordinary burst


@dataclass(frozen=True)
class Clock:
    """`known` pairs sample times with their Unix times, in order, or `time_of` gives one for the other. With neither,
    times count from the start. The clock of a stretch reads 0 at `offset_s` of the whole sound.
    """

    known: list[tuple[float, float]] = field(default_factory=list)
    time_of: Callable[[float], float] | None = None
    offset_s: float = 0.0

    def since(self, start_s: float) -> "Clock":
        return replace(self, offset_s=self.offset_s + start_s)

    def utc(self, t: float) -> datetime | None:
        t += self.offset_s
        if self.time_of:
            time = self.time_of(t)
        elif self.known:
            known_t, time = self.known[max(bisect_right(self.known, (t, _LATEST)) - 1, 0)]
            time += t - known_t
        else:
            return None
        return datetime.fromtimestamp(time, UTC) if 0 <= time < _LATEST else None

    def local(self, t: float) -> datetime | None:
        moment = self.utc(t)
        try:
            return moment and moment.astimezone()
        except (OSError, OverflowError):  # Windows knows no local time around 1970 or after 3000
            return moment

    def words(self, t: float) -> str:
        counted = f"{from_start(t + self.offset_s)} from the start"
        return f"{moment:%H:%M:%S %Z on %Y-%m-%d} ({counted})" if (moment := self.local(t)) else counted

    def axis_title(self, duration_s: float) -> str:
        return "Time of day" if self._steady_start(duration_s) else "Time from the start (h:mm:ss)"

    def ticks(self, duration_s: float) -> dict[float, str]:
        """Round times along the whole sound, and their labels."""
        days = -(-duration_s // (_DAY_S * _MOST_TICKS))
        step = next((step for step in _STEPS_S if step * _MOST_TICKS >= duration_s), days * _DAY_S)
        start, t, ticks = self._steady_start(duration_s), -self.offset_s % step, {}
        if start:
            t = -(3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6) % min(step, _DAY_S)
        steady = Clock([(0.0, start.timestamp())] if start else [])
        form = ("%H:%M:%S" if step < 60 else "%H:%M") + "\n%m-%d" * (duration_s > _DAY_S)
        while t <= duration_s:
            moment = steady.local(t + 0.5)
            ticks[t] = moment.strftime(form) if moment else from_start(round(t + self.offset_s))
            t += step
        return ticks

    def _steady_start(self, duration_s: float) -> datetime | None:
        """None unless the clock keeps pace with the sound, which it does not in a fast replay or across a sleep."""
        start, leeway_s = self.local(0), max(_LEEWAY_S, duration_s * _LEEWAY)
        for t in (duration_s * n / _LOOKS for n in range(_LOOKS + 1)):
            if not (start and (moment := self.utc(t)) and abs((moment - start).total_seconds() - t) <= leeway_s):
                return None
        return start


def from_start(t: float) -> str:
    seconds = int(max(t, 0))
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def lasting(seconds: float) -> str:
    if seconds < 9.95:
        return f"{round(seconds, 1):g} s"
    if (whole := round(seconds)) < 120:
        return f"{whole} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))
