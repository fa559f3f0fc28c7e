"""Plays stored sound as if it were live."""

import math
import time
from collections.abc import Iterator
from threading import Event

from stethos.devices.source import SHORTEST_S, Frames, Gap, Intake, Sound, check_block

BLOCK_S = 0.032
_LARGEST_BLOCK_S = 1.0
_LEAST_READ_S = 0.5  # a decoder's call costs as much as 0.1 s of sound does
_SHORT_WAIT_S = 0.3  # is slept through, which costs half as much as a wait that `stop` can end


class Replay:
    """A source that delivers `sound` at `speed` times its natural pace; `math.inf` is as fast as it is taken.

    A block comes every `block_s` of the clock. Each has its own deadline, counted from the start, so lateness never
    adds up. In a `loop`, the findings start afresh with each lap, as the join would pass for an early beat. A clip that
    is too short to give any in one lap runs on.
    """

    can_wait = True

    def __init__(self, sound: Sound, speed: float = 1.0, loop: bool = False, block_s: float = BLOCK_S) -> None:
        if not speed >= 0.01:
            raise ValueError(f"the speed must be 0.01 or more (inf for no pacing), not {speed:g}")
        self.name, self.kind, self.warnings = sound.name, sound.kind, sound.warnings
        self.rate, self.channels, self.speed = sound.rate, sound.channels, speed
        self.sound, self._loop = sound, loop
        self._frames = math.ceil(min(check_block(block_s) * speed, _LARGEST_BLOCK_S) * sound.rate)

    @property
    def stall_s(self) -> float:
        """Only a pipe can stall."""
        return getattr(self.sound, "stall_s", math.inf)

    def capture(self, intake: Intake, stop: Event) -> None:
        start, sent = time.monotonic(), 0
        for block in self._blocks():
            if isinstance(block, Gap):
                sent += block.frames if sent else 0  # a recording's first days may have been removed
            else:
                sent += len(block)
            wait_s = start + sent / self.rate / self.speed - time.monotonic()
            if -wait_s > self.stall_s:  # nothing is owed for a stall
                start -= wait_s
            if 0 < wait_s < _SHORT_WAIT_S:
                time.sleep(wait_s)
            if stop.is_set() or (wait_s >= _SHORT_WAIT_S and stop.wait(wait_s)):
                return
            intake.write(block)

    def _blocks(self) -> Iterator[Frames | Gap]:
        again, size, lap = True, self._frames, 0
        while again:
            if lap >= SHORTEST_S * self.rate:
                yield Gap(0)
            again, lap = False, 0
            for read in self.sound.blocks(size * math.ceil(_LEAST_READ_S * self.rate / size)):
                again, lap = self._loop, lap + (0 if isinstance(read, Gap) else len(read))
                yield from [read] if isinstance(read, Gap) else (read[n : n + size] for n in range(0, len(read), size))
