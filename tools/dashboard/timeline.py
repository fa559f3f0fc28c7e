"""A bed's three times: its sample time, its time of day, and the line along which its trends are drawn.

The line never goes back, outlasts a bed's runs, and goes on while the bed is silent. Within a run it keeps step with
sample time, so that a point of a trend is a moment of the sound, however fast a replay runs.
"""

import time
from bisect import bisect_right
from typing import NamedTuple

from stethos.stream.network.wire import StatusMessage
from stethos.stream.recording.clock import Clock

_LEAP_S = 1.0
_SLIP_S = 0.25  # between sample time and the time of day; less is jitter
_ADRIFT_S = 3.0  # more than a status can be late without being called delayed
_SAME_PACE, _SLOWEST = 0.05, 10.0
_MOST_ANCHORS = 200
_TRUE_TO_S = 0.05


class TrendClock:
    """Unix time that never goes back. Unlike the monotonic clock, it counts the time that a computer was asleep."""

    def __init__(self) -> None:
        self._lead = self._wall_lead = time.time() - time.monotonic()

    def now(self) -> float:
        monotonic = time.monotonic()
        wall_lead = time.time() - monotonic
        if wall_lead - self._wall_lead > _LEAP_S:
            self._lead += wall_lead - self._wall_lead
        self._wall_lead = wall_lead
        return monotonic + self._lead


class Anchor(NamedTuple):
    """Sample time `t` was at the time of day `time`. From there on, the line is `shift` ahead of sample time, and a
    second of sound takes `pace` seconds of the day, which is 1 except in a replay at another speed.
    """

    t: float
    shift: float
    time: float
    pace: float = 1.0


def time_of(anchors: list[Anchor], t: float) -> float:
    """The time of day of a sample time."""
    anchor = anchors[max(bisect_right(anchors, t, key=lambda anchor: anchor.t) - 1, 0)]
    return anchor.time + (t - anchor.t) * anchor.pace


def pace_of(sound_s: float, day_s: float) -> float:
    """1 where the two differ only by jitter, or by so much that a clock was set."""
    pace = day_s / sound_s if sound_s > _SLIP_S else 1.0
    return pace if 0 < pace <= _SLOWEST and abs(pace - 1) > _SAME_PACE else 1.0


def anchors_of(clock: Clock, until_s: float, shift: float) -> list[Anchor]:
    """Of a stored run: only where its clock departs from its course, since it may be marked every second."""
    known = [(t, clock.unix(t)) for t in sorted({0.0, until_s, *(t for t, _ in clock.known if t < until_s)})]
    anchors: list[Anchor] = []
    for (t, at), (next_t, next_at) in zip(known, [*known[1:], known[-1]], strict=True):
        if not anchors or max(abs(time_of(anchors, t) - at), abs(time_of(anchors, next_t) - next_at)) > _TRUE_TO_S:
            anchors.append(Anchor(t, shift, at, pace_of(next_t - t, next_at - at)))
    return anchors


class Timeline:
    """`now` is always a `TrendClock`'s. `anchors` are those of the present run."""

    def __init__(self) -> None:
        self.anchors: list[Anchor] = []
        self._ahead, self._last = 0.0, (0.0, 0.0)  # the `t` and `time` of the last status
        self._last_came = 0.0

    def at(self, now: float) -> float:
        return now + self._ahead

    def of(self, t: float, now: float) -> float:
        """Where a recent sample time lies on the line."""
        return t + self.anchors[-1].shift if self.anchors else self.at(now)

    def lag(self, now: float) -> float:
        """What turns the line into the time of day: the bed's, once it has told it."""
        if not self.anchors:
            return time.time() - self.at(now)
        return self.anchors[-1].time - self.anchors[-1].t - self.anchors[-1].shift

    def time_at(self, now: float) -> float:
        """The bed's time of day, carried on from its last status. In a replay, the line may keep another pace."""
        return self._last[1] + now - self._last_came if self.anchors else time.time()

    def follow(self, status: StatusMessage, now: float, timely: bool) -> None:
        t, (last_t, last_time), self._last = status.t, self._last, (status.t, status.time)
        self._last_came = now
        if not self.anchors:
            self.anchors.append(Anchor(0.0, self.at(now) - t, status.time - t))
        behind, slip = self.at(now) - self.of(t, now), status.time - time_of(self.anchors, t)
        adrift = timely and behind > _ADRIFT_S
        if adrift or abs(slip) > _SLIP_S:
            # Sample time stood still for as long as both computers' clocks say. Any more is a clock being set.
            stood_s = behind if adrift else max(min(slip, behind), 0.0)
            since, pace = max(last_t, self.anchors[-1].t), pace_of(t - last_t, status.time - last_time)
            self.anchors.append(Anchor(since, self.anchors[-1].shift + stood_s, status.time - (t - since) * pace, pace))
            if len(self.anchors) > _MOST_ANCHORS:
                del self.anchors[1 : _MOST_ANCHORS // 2 : 2]
        self._ahead = max(self._ahead, self.of(t, now) - now)

    def begin_with(self, earlier: list[Anchor], until_s: float) -> None:
        """Take the clock of this run from before it was first heard."""
        later = [anchor for anchor in self.anchors if anchor.t > until_s]
        first = self.anchors[len(self.anchors) - len(later) - 1]._replace(
            t=until_s, time=time_of(self.anchors, until_s)
        )
        step = len(earlier) // (_MOST_ANCHORS // 2) + 1
        self.anchors = [*(anchor for anchor in earlier[::step] if anchor.t < until_s), first, *later]

    def restart(self) -> None:
        self.anchors = []
