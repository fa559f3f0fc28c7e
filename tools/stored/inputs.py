"""What a report or an export can be made of."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from stethos.devices.source import Sound
from stethos.stream.processing.batch import process_sound
from stethos.stream.processing.processor import Output
from stethos.stream.processing.settings import Settings, load_settings
from stethos.stream.recording import Archive, Recording
from stethos.stream.recording.layout import is_recording
from stethos.tools.sources import open_sound, reference_of
from stethos.tools.stored.events import processed_from
from stethos.tools.stored.results import StoredResults
from stethos.tools.stored.run import StoredRun
from stethos.tools.stored.start import start_s_of
from stethos.tools.stored.subject import About, Subject, about_sound, annotated

# A shorter run takes seconds to process, and so gains from whatever Stethos has learned since.
AFRESH_UP_TO_S = 600


@dataclass(frozen=True)
class Analysis:
    """A sound, and how to process it."""

    sound: Sound
    preset: str
    settings: Settings
    channel: int | None
    reference_channel: int | None

    @cached_property
    def about(self) -> About:
        return about_sound(self.sound, self.preset)

    def outputs(self) -> Iterator[Output]:
        outputs = process_sound(self.sound, self.preset, self.settings, self.channel, self.reference_channel)
        return annotated(outputs, self.about.annotations)


def plan(
    path: Path,
    preset: str | None,
    config: Path | None,
    channel: int | None,
    reference: int | None,
    rate: int | None = None,
    variable: str | None = None,
) -> Analysis:
    """A recording keeps its own preset and settings, unless others are given."""
    sound = open_sound(path, rate, variable)
    recorded = sound if isinstance(sound, Recording) else None
    return Analysis(
        sound,
        preset or (recorded.preset if recorded else "bedside"),
        recorded.settings if recorded and not config else load_settings(config),
        channel,
        reference_of(sound, channel, reference),
    )


def subject_of(
    path: Path,
    warn: Callable[[str], None],
    preset: str | None = None,
    config: Path | None = None,
    channel: int | None = None,
    reference: int | None = None,
    rate: int | None = None,
    variable: str | None = None,
    afresh_up_to_s: float = AFRESH_UP_TO_S,
) -> Subject:
    """What was stored of `path`, where that is whole and nothing else is asked for. Otherwise, its sound afresh."""
    as_stored = (preset, config, channel, reference, rate, variable) == (None,) * 6
    if processed := processed_from(path):
        source = Path(processed.source)
        if as_stored and (processed.hearing or not os.path.exists(source)):  # noqa: PTH110 - this one never raises
            return StoredResults(path, processed)
        warn(f"{path} holds results; they are made afresh from their source, {source}")
        rate, variable = rate or processed.rate, variable or processed.variable
        return plan(source, preset or processed.preset, config, channel, reference, rate, variable)
    if not (as_stored and is_recording(path)):
        return plan(path, preset, config, channel, reference, rate, variable)
    run = StoredRun(archive := Archive(path))
    if not (run.lack or archive.duration_s <= afresh_up_to_s) or run.is_unique:
        return run
    if run.lack and archive.duration_s > afresh_up_to_s:
        warn(f"{path} {run.lack}, so it is processed afresh; that takes a while")
    return plan(path, None, None, None, None)


def start_in(about: About, start: str) -> float:
    """The sample time that `--start` names."""
    return start_s_of(start, about.name, Archive(about.path) if about.clock.local(0) else None)
