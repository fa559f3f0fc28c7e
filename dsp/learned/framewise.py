"""Runs a chain of kernels on each new frame of a stream, with next to no Python between them.

A part of the chain has a `plan` method, which makes its output arrays and lists the calls that will fill them. Its
state, counters included, lies in arrays, so the same list serves for every later frame.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import WeakMethod

import numpy as np

from stethos.dsp.learned.stft import HOP, WINDOW, Calls
from stethos.dsp.stage import Samples

T = TypeVar("T")
_OVERLAP = WINDOW - HOP
_MOST = 32  # frames at a time: enough to repay fetching a layer's weights, and few enough to stay in the cache


class Framewise(Generic[T]):
    """`plan` is a method. It is given the frames a power of two at a time, and at least `together`."""

    def __init__(self, plan: Callable[[Calls, Samples], T], together: int = 1) -> None:
        # Weakly, or the stage and its buffers would wait for the garbage collector after each reset.
        self._plan, self._least = WeakMethod(plan), _OVERLAP + together * HOP
        self._held, self._filled = np.zeros(_OVERLAP + _MOST * HOP), _OVERLAP
        self._plans: dict[int, tuple[Calls, T]] = {}

    def push(self, samples: Samples) -> Iterator[T]:
        """The outputs for the frames that `samples` completes. Each is overwritten once the next is asked for."""
        held, waiting = self._held, len(samples)
        while waiting:
            taken = min(waiting, len(held) - self._filled)
            held[self._filled : self._filled + taken] = samples if taken == len(samples) else samples[-waiting:][:taken]
            self._filled, waiting = self._filled + taken, waiting - taken
            while self._filled >= self._least:
                count = 1 << ((self._filled - _OVERLAP) // HOP).bit_length() - 1
                calls, outputs = self._plans.get(count) or self._planned(count)
                for call in calls:
                    call()
                self._filled -= count * HOP
                held[: self._filled] = held[count * HOP : count * HOP + self._filled]
                yield outputs

    def _planned(self, count: int) -> tuple[Calls, Any]:
        frames, overlapping = np.empty((count, WINDOW)), np.lib.stride_tricks.sliding_window_view(self._held, WINDOW)
        calls: Calls = [partial(frames.__setitem__, ..., overlapping[::HOP][:count])]
        self._plans[count] = calls, self._plan()(calls, frames)  # type: ignore[misc]
        return self._plans[count]
