"""A jitter buffer, which tells packets that are lost from packets that are late."""

from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from stethos.devices.source import Frames, Gap, Intake

_Packet = TypeVar("_Packet")
_SETTLE_S = 0.5  # that a late packet waits for those behind it to catch up
_STALE_S = 0.75  # late, after which sound is not live. With a packet's length, it is within STALL_S
_LEAST_S, _MOST_S = 0.008, 0.4  # of the lateness that is taken for jitter
_DRIFT = 0.05  # by which the sender's clock may be slow


class _Arrival(NamedTuple):
    at: float
    start: float  # when the stream began, if this packet came with no delay and the counter missed no loss
    frames: int
    lost: int
    turn: int


class JitterBuffer(Generic[_Packet]):
    """Writes each packet to `intake` at its true sample time. One that is on time is not held at all.

    Lateness that passes is jitter. Lateness that stays is a loss, and becomes a gap. `decode` is told of each.
    """

    def __init__(self, intake: Intake, rate: int, decode: Callable[[_Packet, bool], Frames]) -> None:
        self._intake, self._rate, self._decode = intake, rate, decode
        self._waiting: deque[tuple[_Arrival, _Packet]] = deque()
        self._start: float | None = None
        self.frames = 0  # that came, or that a counter says were lost
        self._gap = 0

    def add(self, packet: _Packet, frames: int, lost: int, turn: int, now: float) -> None:
        """A counter says that `lost` frames came before it, and is blind to whole multiples of `turn` frames.

        With no counter, `turn` is the length of one packet.
        """
        self.frames += lost + frames
        self._waiting.append((_Arrival(now, now - self.frames / self._rate, frames, lost, turn), packet))
        self.release(now)

    def release(self, now: float) -> None:
        """Write what need wait no longer. Call it while nothing comes, too."""
        while self._waiting:
            first, packet = self._waiting[0]
            start = min(arrival.start for arrival, _ in self._waiting)
            self._start = start if self._start is None else self._start
            late_s, turn_s, lost = start - self._start, first.turn / self._rate, first.lost
            if late_s < (jitter_s := min(max(turn_s / 2, _LEAST_S), _MOST_S)):
                self._start += min(late_s, _DRIFT * first.frames / self._rate)
            elif now - first.at < _SETTLE_S:
                return
            else:
                turns = round(late_s / turn_s)
                lost += turns * first.turn if abs(late_s - turns * turn_s) < jitter_s else round(late_s * self._rate)
                self._start = start
            self._waiting.popleft()
            samples, self._gap = self._decode(packet, lost > 0), self._gap + lost
            if first.start - self._start > _STALE_S:
                self._gap += first.frames
                continue
            if self._gap:
                self._intake.write(Gap(self._gap))
            self._gap = 0
            self._intake.write(samples)
