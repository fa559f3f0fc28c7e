"""The last minutes of a run, in memory."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.tools.dashboard.past.stretch import BEFORE_S, Audio, nothing

_EVENTS_A_SECOND = 50  # at most, on average; ours are under 15


class Recent:
    """A `Store` of the last `kept_s` seconds. It takes memory only for what it is given."""

    def __init__(self, kept_s: int) -> None:
        self._kept_s, self._oldest = kept_s, 0
        self._seconds: dict[int, Audio] = {}
        self._events: deque[Event] = deque(maxlen=_EVENTS_A_SECOND * kept_s)

    @property
    def start_s(self) -> float:
        return min(self._seconds, default=math.inf)

    def keep(self, output: str, first: int, samples: NDArray[np.float32]) -> None:
        self.age((first + len(samples)) / RATE)
        for second, there, here in _pieces(first, len(samples)):
            if second >= self._oldest:
                audio = self._seconds.setdefault(second, {})
                if output not in audio:
                    audio[output] = nothing(RATE)
                audio[output][there] = samples[here]

    def add(self, event: Event) -> None:
        self._events.append(event)

    def age(self, t: float) -> None:
        """The run has come to `t`."""
        if (oldest := int(t) - self._kept_s) > self._oldest:
            self._oldest = oldest
            self._seconds = {second: audio for second, audio in self._seconds.items() if second >= oldest}
            while self._events and self._events[0].t < oldest - BEFORE_S:
                self._events.popleft()

    def read(self, first: int, count: int) -> Audio:
        audio: Audio = {}
        for second, there, here in _pieces(first, count):
            for output, samples in self._seconds.get(second, {}).items():
                if output not in audio:
                    audio[output] = nothing(count)
                audio[output][here] = samples[there]
        return audio

    def events(self, start_s: float, end_s: float) -> list[Event]:
        return [event for event in self._events if start_s <= event.t < end_s]


def _pieces(first: int, count: int) -> list[tuple[int, slice, slice]]:
    """Each second that some samples touch, their place in it, and its place in them."""
    pieces = []
    for second in range(first // RATE, -(-(first + count) // RATE)):
        start, end = max(first, second * RATE), min(first + count, (second + 1) * RATE)
        pieces.append((second, slice(start - second * RATE, end - second * RATE), slice(start - first, end - first)))
    return pieces
