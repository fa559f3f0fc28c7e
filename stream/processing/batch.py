"""The live stages over stored sound, as fast as they go."""

import os
from collections.abc import Iterator, Sequence

from stethos.devices.channels import choose_channels, find_ecg
from stethos.devices.source import Gap, Sound, warn_if_short
from stethos.dsp.stage import ECG, Stage
from stethos.dsp.summary import CLIPPED_SOUND
from stethos.stream.processing.guard import outputs_of
from stethos.stream.processing.processor import Output, Processor
from stethos.stream.processing.settings import Settings

_BLOCK_S = 8  # long enough that Python's share of the time is small
_MOST_SAMPLES = 1 << 21  # in a block, over all its channels


def process_sound(
    sound: Sound,
    preset: str = "bedside",
    settings: Settings | None = None,
    channel: int | None = None,
    reference_channel: int | None = None,
    stages: Sequence[Stage] = (),
    weights: str | os.PathLike[str] | None = None,
    ecg_channel: int | None = None,
) -> Iterator[Output]:
    """Everything that a live run of `sound` would send, a few seconds at a time. Channels count from 1.

    Each warning about the signal is also added, once, to `sound.warnings`. An ECG lead is looked for, unless
    `ecg_channel` names it or is 0.
    """
    columns = list(chosen_columns(sound, channel, reference_channel, ecg_channel, stages))
    has_reference = reference_channel is not None
    processor = Processor(
        sound.rate, preset, settings, has_reference, stages, weights, len(columns) > 1 + has_reference
    )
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


def chosen_columns(
    sound: Sound, channel: int | None, reference: int | None, ecg: int | None, stages: Sequence[Stage]
) -> tuple[int, ...]:
    """No lead is looked for where a stage of the user's own has taken the name of its output."""
    columns = choose_channels(sound, channel, reference, ecg)
    is_sought = ecg is None and not any(ECG in outputs_of(stage) for stage in stages)
    return (*columns, found - 1) if is_sought and (found := find_ecg(sound, columns)) else columns


def _noted(output: Output, sound: Sound) -> Output:
    clipped = any(event.quality == "clipped" for event in output.events)
    for warning in [*output.warnings, *[CLIPPED_SOUND] * clipped]:
        if (named := f"{sound.name}: {warning}") not in sound.warnings:
            sound.warnings.append(named)
    return output
