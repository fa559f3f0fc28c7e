"""What every source of samples has in common."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

MIN_RATE, MAX_RATE = 500, 192_000  # Hz
MAX_CHANNELS = 64
SHORTEST_S = 5.0  # a verdict needs four beats, and must then hold for a second
STALL_S = 1.0  # without a sample, after which a live input counts as disconnected

Frames = NDArray[np.float32]  # one row a moment, one column a channel; full scale is ±1


@dataclass(frozen=True)
class Gap:
    """So many frames were lost here. Even after none, the findings start afresh."""

    frames: int


class Described(Protocol):
    """`kind` is `device`, `file`, `pipe`, `simulated` or `recording`. `warnings` may grow while it is read."""

    name: str
    kind: str
    rate: int
    channels: int
    warnings: list[str]


class Sound(Described, Protocol):
    """Sound that waits to be read, so that none of it need be lost."""

    @property
    def frames(self) -> int | None:
        """The expected length, where it is known."""

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        """Blocks of at most `frames` rows, from the start on each call (a pipe goes on from where it is)."""


class Intake(Protocol):
    """Where a running source puts its samples."""

    def write(self, block: Frames | Gap) -> None:
        """Copy `block`, whose last sample was captured just now. It waits for room only if the source can."""

    def interrupt(self, reason: str | None = None) -> None:
        """Samples are being lost, and the clock must tell how many. A `reason` means that the input is gone."""


class Source(Described, Protocol):
    """Sound that arrives by itself.

    One that can wait may also have `stall_s`: after so long without a block, its sender has stalled, and what it
    would have sent is lost. One that cannot choose the length of its blocks may have `block_s`: so much is gathered
    before it is processed. One that is slow to start may have `start_s`: so long may pass before its first block.
    """

    can_wait: bool  # for a slow reader, without loss
    speed: float  # seconds of sound for each second of the clock

    def capture(self, intake: Intake, stop: Event) -> None:
        """Deliver samples until they end or `stop` is set. Runs on the capture thread."""


def check_block(block_s: float) -> float:
    """Longer blocks would look like a stall."""
    if not 0.001 <= block_s <= STALL_S / 4:
        raise ValueError(f"a block must last from 1 to {250 * STALL_S:g} ms, not {1000 * block_s:g}")
    return block_s


def warn_if_short(sound: Described, seconds: float) -> None:
    warning = (
        f"{sound.name} lasts only {math.floor(10 * seconds) / 10:.1f} s, which is too short for its findings to be "
        "trusted; record 10 s or more"
    )
    if seconds < SHORTEST_S and warning not in sound.warnings:
        sound.warnings.append(warning)


def check_format(name: str, rate: float, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE or rate != int(rate):
        raise ValueError(
            f"{name}: the sample rate is {rate:g} Hz, but must be a whole number from {MIN_RATE} to {MAX_RATE}; "
            "resample it, for example to 8000 Hz"
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"{name}: there are {channels} channels, but 1 to {MAX_CHANNELS} can be read")
