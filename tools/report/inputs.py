"""What a report or an export can be made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stethos.devices.source import Sound
from stethos.stream.processing.batch import process_sound
from stethos.stream.processing.processor import Output
from stethos.stream.processing.settings import Settings, load_settings
from stethos.stream.recording import Recording
from stethos.tools.sources import open_sound, reference_of


@dataclass(frozen=True)
class Analysis:
    """A sound, and how to process it."""

    sound: Sound
    preset: str
    settings: Settings
    channel: int | None
    reference_channel: int | None

    def outputs(self) -> Iterator[Output]:
        return process_sound(self.sound, self.preset, self.settings, self.channel, self.reference_channel)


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
