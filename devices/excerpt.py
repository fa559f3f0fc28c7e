"""The rest of a sound, from a moment on."""

import math
from collections.abc import Iterator

from stethos.devices.source import Frames, Gap, Sound


class Excerpt:
    """`sound` without its first `start_s` seconds, which are read and passed over."""

    def __init__(self, sound: Sound, start_s: float) -> None:
        self.name, self.kind, self.warnings = sound.name, sound.kind, sound.warnings
        self.rate, self.channels = sound.rate, sound.channels
        self._sound, self._start = sound, round(start_s * sound.rate)
        if sound.frames is not None and self._start >= sound.frames:
            raise self._too_late(sound.frames)
        self.frames = sound.frames and sound.frames - self._start

    @property
    def stall_s(self) -> float:
        """As a pipe has it."""
        return getattr(self._sound, "stall_s", math.inf)

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        position = 0
        for block in self._sound.blocks(frames):
            skip = max(self._start - position, 0)
            position += block.frames if isinstance(block, Gap) else len(block)
            if position > self._start:
                yield Gap(block.frames - skip) if isinstance(block, Gap) else block[skip:]
        if position <= self._start:
            raise self._too_late(position)

    def _too_late(self, length: int) -> ValueError:
        return ValueError(
            f"{self.name} lasts {length / self.rate:.1f} s, so it cannot start at {self._start / self.rate:.1f} s"
        )
