"""The live stages over stored sound, as fast as they go."""

import os
from collections.abc import Iterator, Sequence

from stethos.devices.channels import choose_channels
from stethos.devices.source import Gap, Sound, warn_if_short
from stethos.dsp.stage import Stage
from stethos.stream.processing.processor import Output, Processor
from stethos.stream.processing.settings import Settings

_BLOCK_S = 8  # long enough that Python's share of the time is small
_MOST_SAMPLES = 1 << 21  # in a block, over all its channels
_CLIPPED = "some or all of the sound is clipped, which hides findings; record it again with less gain"


def process_sound(
    sound: Sound,
    preset: str = "bedside",
    settings: Settings | None = None,
    channel: int | None = None,
    reference_channel: int | None = None,
    stages: Sequence[Stage] = (),
    weights: str | os.PathLike[str] | None = None,
) -> Iterator[Output]:
    """Everything that a live run of `sound` would send, a few seconds at a time. Channels count from 1.

    Each warning about the signal is also added, once, to `sound.warnings`.
    """
    columns = list(choose_channels(sound, channel, reference_channel))
    processor = Processor(sound.rate, preset, settings, len(columns) > 1, stages, weights)
    processor.known_clipping = getattr(sound, "known_clipping", None)
    for block in sound.blocks(min(_BLOCK_S * sound.rate, _MOST_SAMPLES // sound.channels)):
        output = processor.skip(block.frames) if isinstance(block, Gap) else processor.process(block[:, columns])
        yield _noted(output, sound)
    warn_if_short(sound, processor.t)
    if processor.mended_samples:
        sound.warnings.append(
            f"{sound.name} holds {processor.mended_samples} NaN or infinite samples, which were bridged; "
            "check the program that wrote it"
        )
    yield _noted(processor.flush(), sound)


def _noted(output: Output, sound: Sound) -> Output:
    clipped = any(event.quality == "clipped" for event in output.events)
    for warning in [*output.warnings, *[_CLIPPED] * clipped]:
        if (named := f"{sound.name}: {warning}") not in sound.warnings:
            sound.warnings.append(named)
    return output
