"""What a report or an export is of."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from stethos.devices.source import Sound
from stethos.dsp.events import Event
from stethos.stream.processing.processor import Output
from stethos.stream.recording import Archive, Recording
from stethos.tools.stored.clock import Clock
from stethos.tools.stored.events import ANNOTATIONS, clock_in


@dataclass(frozen=True)
class About:
    """`path` and `rate` are the input's. `warnings` grow while the outputs are read. `notes` are not faults.

    `annotations` are the `note` and `site` events, in order of time, where they are known before the outputs are read.
    """

    path: Path
    name: str
    preset: str
    warnings: list[str]
    rate: int | None = None
    bed: str = ""
    simulated: bool = False
    clock: Clock = field(default_factory=Clock)
    notes: tuple[str, ...] = ()
    annotations: tuple[Event, ...] = ()
    duration_s: float | None = None


class Subject(Protocol):
    @property
    def about(self) -> About: ...

    def outputs(self) -> Iterator[Output]:
        """As `process_sound` gives them, but `raw` may be left out, and their `findings` are not read."""


def about_sound(sound: Sound, preset: str) -> About:
    if isinstance(sound, Recording):
        sound.warnings.extend([warning for warning in sound.archive.warnings if warning not in sound.warnings])
        return replace(about_run(sound.archive), preset=preset, warnings=sound.warnings)
    path, duration_s = getattr(sound, "path", Path(sound.name)), sound.frames and sound.frames / sound.rate
    return About(path, sound.name, preset, sound.warnings, sound.rate, duration_s=duration_s)


def about_run(archive: Archive) -> About:
    run = archive.manifest
    return About(
        archive.path,
        archive.name,
        run.preset,
        archive.warnings,
        run.source_rate or run.rate,
        run.bed,
        run.simulated,
        clock_in(archive),
        annotations=tuple(archive.annotations()),
        duration_s=archive.duration_s,
    )


def annotated(outputs: Iterable[Output], annotations: Iterable[Event]) -> Iterator[Output]:
    """With these notes and sites first, in place of their own: a note may be stored hours after its moment."""
    waiting = list(annotations)
    for output in outputs:
        yield replace(output, events=waiting + [event for event in output.events if event.type not in ANNOTATIONS])
        waiting = []
