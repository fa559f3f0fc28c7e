"""A run's sample times as times of day, and in words."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from operator import itemgetter

_LATEST = 2e11  # Unix time; still a date
_NEAR_S = 2.0  # known times lie this close only where the sound came faster than its stated speed
_HURRIED = 2.0  # times its stated speed. No device's clock is so far out


@dataclass(frozen=True)
class Clock:
    """`known` pairs sample times with their Unix times, in order. With none, times count from the start.

    `speed` is seconds of sound for each second of the day. The clock of a stretch reads 0 at `offset_s` of the whole.
    Words are in the time `zone`, or else in this computer's.
    """

    known: Sequence[tuple[float, float]] = ()
    speed: float = 1.0
    offset_s: float = 0.0
    zone: tzinfo | None = None

    @property
    def is_dated(self) -> bool:
        """Whether its times of day mean anything, which they do not if the sound was taken as fast as it would go."""
        if not self.known:
            return False
        (first_t, first), (last_t, last) = self.known[0], self.known[-1]
        return last_t - first_t <= self.speed * (_HURRIED * abs(last - first) + _NEAR_S)

    def since(self, start_s: float) -> "Clock":
        return replace(self, offset_s=self.offset_s + start_s)

    def unix(self, t: float) -> float:
        """0 if nothing is known."""
        if not (known := self.known):
            return 0.0
        t += self.offset_s
        n = max(bisect_right(known, t + 1e-9, key=itemgetter(0)) - 1, 0)
        time = known[n][1] + (t - known[n][0]) / self.speed
        if n + 1 < len(known) and known[n + 1][0] - known[n][0] <= _NEAR_S and known[n + 1][1] >= known[n][1]:
            time = min(time, known[n + 1][1])
        return max(time, 0.0)

    def t_of(self, time: float) -> float:
        """The sample time of a Unix time."""
        if not (known := self.known):
            return 0.0
        n = max(bisect_right(known, time, key=itemgetter(1)) - 1, 0)
        t = known[n][0] + (time - known[n][1]) * self.speed
        return (min(t, known[n + 1][0]) if n + 1 < len(known) else t) - self.offset_s

    def utc(self, t: float) -> datetime | None:
        return datetime.fromtimestamp(time, UTC) if self.known and (time := self.unix(t)) < _LATEST else None

    def local(self, t: float) -> datetime | None:
        moment = self.utc(t)
        try:
            return moment and moment.astimezone(self.zone)
        except (OSError, OverflowError):  # Windows knows no local time around 1970 or after 3000
            return moment

    def brief(self, t: float) -> str:
        """The time of day, or failing that the time from the start."""
        return f"{moment:%H:%M:%S}" if self.is_dated and (moment := self.local(t)) else from_start(t + self.offset_s)

    def words(self, t: float) -> str:
        counted, moment = f"{from_start(t + self.offset_s)} from the start", self.is_dated and self.local(t)
        return f"{moment:%H:%M:%S %Z on %Y-%m-%d} ({counted})" if moment else counted


def from_start(t: float) -> str:
    seconds = int(max(t, 0))
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def lasting(seconds: float) -> str:
    if seconds < 9.95:
        return f"{round(seconds, 2 if seconds < 0.095 else 1):g} s"
    if (whole := round(seconds)) < 120:
        return f"{whole} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))
