"""Frames a stream, and runs a chain of kernels on each new frame with next to no Python between them.

A part of the chain has a `plan` method, which makes its output arrays and lists the calls that will fill them. Its
state, counters included, lies in arrays, so the same list serves for every later frame.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar
from weakref import WeakMethod

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import kernel
from stethos.dsp.jit.simd import DOUBLES, load, store
from stethos.dsp.learned.stft import HOP, WINDOW, Calls
from stethos.dsp.stage import Samples

T = TypeVar("T")
_OVERLAP = WINDOW - HOP
_MOST = 32  # frames at a time: enough to repay fetching a layer's weights, and few enough to stay in the cache


@kernel
def _cut(held: Samples, filled: int, frames: Samples) -> int:
    """Fill `frames` from the first of the `filled` samples, move the rest to the front, and return their number."""
    for i in range(len(frames)):
        for n in range(0, frames.shape[1], DOUBLES):
            store(frames[i], n, load(held, i * HOP + n))
    spent = len(frames) * HOP
    for n in range(0, filled - spent, DOUBLES):
        store(held, n, load(held, spent + n))
    return filled - spent


class Framewise(Generic[T]):
    """`plan` is a method. It is given the frames a power of two at a time, and at least `together`."""

    def __init__(self, plan: Callable[[Calls, Samples], T], together: int = 1) -> None:
        # Weakly, or the stage and its buffers would wait for the garbage collector after each reset.
        self._plan, self._least = WeakMethod(plan), _OVERLAP + together * HOP
        self._held, self._filled = aligned_zeros((_OVERLAP + _MOST * HOP,)), _OVERLAP
        self._plans: dict[int, tuple[Samples, Calls, T]] = {}

    def push(self, samples: Samples) -> Iterable[T]:
        """The outputs for the frames that `samples` completes. Each is overwritten once the next is asked for."""
        if (filled := self._filled + len(samples)) > len(self._held):
            return self._in_pieces(samples)
        self._held[self._filled : filled], self._filled = samples, filled
        return self._outputs() if filled >= self._least else ()

    def _in_pieces(self, samples: Samples) -> Iterator[T]:
        while len(samples):
            room = len(self._held) - self._filled
            yield from self.push(samples[:room])
            samples = samples[room:]

    def _outputs(self) -> Iterator[T]:
        while self._filled >= self._least:
            count = 1 << ((self._filled - _OVERLAP) // HOP).bit_length() - 1
            frames, calls, outputs = self._plans.get(count) or self._planned(count)
            self._filled = _cut(self._held, self._filled, frames)
            for call in calls:
                call()
            yield outputs

    def _planned(self, count: int) -> tuple[Samples, Calls, T]:
        frames, calls = aligned_zeros((count, WINDOW)), Calls()
        self._plans[count] = frames, calls, self._plan()(calls, frames)  # type: ignore[misc]
        return self._plans[count]
