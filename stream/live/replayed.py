"""What a recording knows of its run besides the sound, so that a replay can be that run again."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from stethos.dsp.events import Event
from stethos.dsp.stage import Samples


@runtime_checkable
class Replayed(Protocol):
    clock_speed: float  # seconds of sound for each second of `time_of`
    known_clipping: Callable[[int, int], Samples] | None  # for `Processor`

    def time_of(self, t: float) -> float:
        """The Unix time at which sample time `t` was first heard."""

    def annotations(self) -> list[Event]:
        """Its notes and sites, in the order of time."""
