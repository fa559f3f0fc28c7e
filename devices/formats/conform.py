"""Turns a reader's pieces into blocks of one size, rate and number of channels."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np
import soxr

from stethos.devices.formats.reader import LONGEST_PAUSE_S, Pause, Piece
from stethos.devices.source import Frames, Gap


def at_one_rate(
    pieces: Iterable[Piece | Pause], rate: int, channels: int, warn: Callable[[str], None]
) -> Iterator[Frames | Gap]:
    paused = False
    for own_rate, run in groupby(pieces, lambda piece: piece.rate if isinstance(piece, Piece) else None):
        if own_rate is None:
            seconds = sum(piece.seconds for piece in run if isinstance(piece, Pause))
            if not paused:
                warn("has gaps in its time line; the analysis starts afresh after each")
            if seconds > LONGEST_PAUSE_S:
                warn(f"has a gap of over {LONGEST_PAUSE_S / 60:g} minutes, which is shortened to that")
            paused = True
            yield Gap(max(round(min(seconds, LONGEST_PAUSE_S) * rate), 1))
            continue
        blocks = (_with_channels(piece.samples, channels) for piece in run if isinstance(piece, Piece))
        if round(own_rate) == rate:
            yield from blocks
        else:
            resampler = soxr.ResampleStream(own_rate, rate, channels)
            yield from (resampler.resample_chunk(np.ascontiguousarray(np.nan_to_num(block))) for block in blocks)
            yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


def in_blocks(pieces: Iterable[Frames | Gap], frames: int) -> Iterator[Frames | Gap]:
    """Blocks of `frames` rows, but for the last one before a gap or the end."""
    held: list[Frames] = []
    count = 0
    for piece in pieces:
        if isinstance(piece, Gap):
            if count:
                yield np.concatenate(held)
            held, count = [], 0
            yield piece
            continue
        held.append(piece)
        count += len(piece)
        if count >= frames:
            samples, count = np.concatenate(held), count % frames
            whole = len(samples) - count
            held = [samples[whole:]]
            yield from (samples[start : start + frames] for start in range(0, whole, frames))
    if count:
        yield np.concatenate(held)


def _with_channels(samples: Frames, channels: int) -> Frames:
    if samples.shape[1] == channels:
        return samples
    return np.repeat(samples.mean(axis=1, keepdims=True), channels, axis=1)
