"""Says, for each 32 ms, whether breath is heard, and whether it wheezes or crackles."""

from enum import IntEnum

import numpy as np

from stethos.dsp.compiled import njit
from stethos.dsp.learned.dilated import Dilated
from stethos.dsp.learned.frames import HOP_S, Floats, Spectra
from stethos.dsp.learned.layers import Weights, affine
from stethos.dsp.learned.lung_cues import BANDS, OCTAVES, SLICES, LungCues
from stethos.dsp.stage import Samples

FRAMES = 2  # in a step
STEP_S = FRAMES * HOP_S
LOOK_AHEAD = 9  # steps: 288 ms
DILATIONS = np.array([1, 2, 4, 8, 16, 32, 64, 1, 2, 4])  # they reach back 8.3 s
SHAPES = 16  # that each small convolution looks for
RIDGE, TRACK, SPIKE = (2, 5), (3, 3), 12  # their sizes: steps by bands, twice, and slices of 2 ms
GROUPS = 4  # of bands, in each of which only the best match of a shape is kept
COARSE = BANDS // 4
INPUTS = GROUPS * SHAPES + 2 * SHAPES + 2 * COARSE


class Breathed(IntEnum):
    """The network's outputs, each a log-odds."""

    WHEEZE = 0
    CRACKLES = 1
    BREATH = 2  # air is heard moving now
    INHALING = 3  # this is the first part of a breath
    LUNG = 4  # breathing is heard about now


@njit(cache=True, nogil=True, fastmath=True)
def _convolve(matrix: Floats, rows: Floats, size: int, patch: Floats, out: Floats) -> None:
    """Each row of `out` is from `size` neighbouring columns in all of `rows`, two columns on from the last."""
    for place in range(len(out)):
        at = 0
        for row in range(len(rows)):
            for column in range(2 * place, 2 * place + size):
                for channel in range(rows.shape[2]):
                    patch[at] = rows[row, column, channel]
                    at += 1
        affine(matrix, patch[:at], out[place])
        for j in range(SHAPES):
            out[place, j] = max(out[place, j], np.float32(0))


@njit(cache=True, nogil=True, fastmath=True)
def _shift(flat: Floats, by: int) -> None:
    for n in range(len(flat) - by):
        flat[n] = flat[n + by]


@njit(cache=True, nogil=True, fastmath=True)
def _shapes(
    bands: Floats,
    spikes: Floats,
    first: int,
    levels: Floats,
    ridges: Floats,
    slices: Floats,
    ridge: Floats,
    track: Floats,
    spike: Floats,
) -> Floats:
    out = np.zeros(((first % FRAMES + len(bands)) // FRAMES, INPUTS), np.float32)
    patch, found = np.empty(len(track), np.float32), np.empty((BANDS // 4, SHAPES), np.float32)
    step = 0
    for i in range(len(bands)):
        half = (first + i) % FRAMES
        for kind in range(2):
            for band in range(BANDS):
                levels[-1, RIDGE[1] // 2 + band, 2 * half + kind] = bands[i, kind, band]
        for part in range(SLICES):
            for band in range(OCTAVES):
                slices[0, SPIKE - 2 + half * SLICES + part, band] = spikes[i, part, band]
        if half < FRAMES - 1:
            continue
        row = out[step]
        _convolve(ridge, levels, RIDGE[1], patch, ridges[-1, 1:-1])
        _convolve(track, ridges, TRACK[1], patch, found)
        for place in range(len(found)):
            at = place * GROUPS // len(found) * SHAPES
            for j in range(SHAPES):
                row[at + j] = max(row[at + j], found[place, j])
        _convolve(spike, slices, SPIKE, patch, found[:SLICES])
        at = GROUPS * SHAPES
        for place in range(SLICES):
            for j in range(SHAPES):
                row[at + j] = max(row[at + j], found[place, j])
                row[at + SHAPES + j] += found[place, j] / SLICES
        for band in range(BANDS):
            for channel in range(2 * FRAMES):
                at = INPUTS - 2 * COARSE + band // 4 * 2 + channel % 2
                row[at] += levels[-1, RIDGE[1] // 2 + band, channel] / (4 * FRAMES)
        _shift(levels.reshape(-1), levels[0].size)
        _shift(ridges.reshape(-1), ridges[0].size)
        _shift(slices.reshape(-1), FRAMES * SLICES * OCTAVES)
        step += 1
    return out


class LungListener:
    def __init__(self, weights: Weights) -> None:
        self._weights = tuple(weights[name] for name in ("ridge", "track", "spike"))
        self._cues, self._body, self._frames = LungCues(), Dilated(weights, DILATIONS, LOOK_AHEAD), 0
        # What each convolution sees, oldest first, with zeros beyond the lowest and the highest band.
        self._recent = (
            np.zeros((RIDGE[0], BANDS + RIDGE[1] - 1, 2 * FRAMES), np.float32),
            np.zeros((TRACK[0], BANDS // 2 + TRACK[1] - 1, SHAPES), np.float32),
            np.zeros((1, SPIKE - 2 + FRAMES * SLICES, OCTAVES), np.float32),
        )

    def push(self, frames: Samples, spectra: Spectra) -> Floats:
        """A row of `Breathed` for each next step, from step 0. A step's row comes `LOOK_AHEAD` steps after it."""
        shapes = _shapes(*self._cues.push(frames, spectra), self._frames, *self._recent, *self._weights)
        self._frames += len(frames)
        return self._body.push(shapes)
