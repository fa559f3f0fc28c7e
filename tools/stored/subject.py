"""What a report is of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from stethos.devices.source import Sound
from stethos.stream.processing.processor import Output
from stethos.stream.recording import Recording
from stethos.tools.stored.clock import Clock
from stethos.tools.stored.events import clock_of, marks_of


@dataclass(frozen=True)
class About:
    """`path` and `rate` are the input's. `warnings` grow while the outputs are read. `notes` are not faults."""

    path: Path
    name: str
    preset: str
    warnings: list[str]
    rate: int | None = None
    bed: str = ""
    simulated: bool = False
    clock: Clock = field(default_factory=Clock)
    notes: tuple[str, ...] = ()


class Subject(Protocol):
    @property
    def about(self) -> About: ...

    def outputs(self) -> Iterator[Output]:
        """As `process_sound` gives them, but `raw` may be left out, and their `findings` are not read."""


def about_sound(sound: Sound, preset: str) -> About:
    path = getattr(sound, "path", Path(sound.name))
    if not isinstance(sound, Recording):
        return About(path, sound.name, preset, sound.warnings, sound.rate)
    clock = clock_of(marks_of(sound), sound.rate)
    return About(path, sound.name, preset, sound.warnings, sound.rate, sound.bed, sound.simulated, clock)
