"""The lung branch's front end: small convolutions, pooled, that find a wheeze's ridge and a crackle's spike."""

from functools import partial

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import FLOATS, larger, load, spread, store
from stethos.dsp.learned.layers import RECTIFIED, Packed, Weights, affine, packed
from stethos.dsp.learned.lung_features import BANDS, OCTAVES, SLICES, LungFeatures
from stethos.dsp.learned.stft import Calls, Floats, Spectra
from stethos.dsp.stage import Samples

FRAMES = 2  # in a step
SHAPES = FLOATS  # that each small convolution looks for
RIDGE, TRACK, SPIKE = (2, 5), (3, 3), 12  # their sizes: steps by bands, twice, and slices of 2 ms
GROUPS = 4  # of bands, in each of which only the best match of a shape is kept
COARSE = BANDS // 4
OUTPUTS = GROUPS * SHAPES + 2 * SHAPES + 2 * COARSE


# What the convolutions see lies band by band, then step by step with the oldest first, so that each patch is one run.
_CHANNELS = 2 * FRAMES
_LEVELS, _RIDGES = RIDGE[0] * _CHANNELS, TRACK[0] * SHAPES  # numbers for each band
_HELD = (SPIKE - 2) * OCTAVES  # numbers that the spikes' convolution keeps from the step before
_STEP = FRAMES * SLICES * OCTAVES


@fast_kernel
def _shapes(
    bands: Floats,
    spikes: Floats,
    levels: Floats,
    ridges: Floats,
    slices: Floats,
    found: Floats,
    ridge: Packed,
    track: Packed,
    spike: Packed,
    out: Floats,
) -> None:
    for i in range(len(bands)):
        half, step = i % FRAMES, i // FRAMES
        for band in range(BANDS):
            for kind in range(2):
                at = (RIDGE[1] // 2 + band) * _LEVELS + 2 * half + kind
                for age in range(RIDGE[0] - 1):
                    levels[at + age * _CHANNELS] = levels[at + (age + 1) * _CHANNELS]
                levels[at + _LEVELS - _CHANNELS] = bands[i, kind, band]
        for j in range(0, SLICES * OCTAVES, FLOATS):
            store(slices, _HELD + half * SLICES * OCTAVES + j, load(spikes[i], j))
        if half < FRAMES - 1:
            continue
        row = out[step]
        for j in range(0, OUTPUTS, FLOATS):
            store(row, j, spread(np.float32(0)))
        for place in range(BANDS // 2):
            at = (TRACK[1] // 2 + place) * _RIDGES
            for j in range(at, at + _RIDGES - SHAPES, SHAPES):
                store(ridges, j, load(ridges, j + SHAPES))
            affine(ridge, levels, 2 * place * _LEVELS, ridges, at + _RIDGES - SHAPES, RECTIFIED)
        for place in range(COARSE):
            affine(track, ridges, 2 * place * _RIDGES, found, 0, RECTIFIED)
            at = place * GROUPS // COARSE * SHAPES
            store(row, at, larger(load(row, at), load(found, 0)))
        for place in range(SLICES):
            affine(spike, slices, 2 * place * OCTAVES, found, 0, RECTIFIED)
            at = GROUPS * SHAPES
            store(row, at, larger(load(row, at), load(found, 0)))
            store(row, at + SHAPES, load(row, at + SHAPES) + load(found, 0) / SLICES)
        for band in range(BANDS):
            for channel in range(_CHANNELS):
                newest = levels[(RIDGE[1] // 2 + band + 1) * _LEVELS - _CHANNELS + channel]
                row[OUTPUTS - 2 * COARSE + band // 4 * 2 + channel % 2] += newest / (4 * FRAMES)
        for j in range(_HELD):
            slices[j] = slices[j + _STEP]


def _band_by_band(matrix: Floats, size: tuple[int, int]) -> Floats:
    """A convolution's weights, which are stored step by step."""
    return np.vstack((matrix[:-1].reshape(*size, -1, SHAPES).swapaxes(0, 1).reshape(-1, SHAPES), matrix[-1:]))


class LungConvolutions:
    def __init__(self, weights: Weights) -> None:
        self._features = LungFeatures()
        # There are zeros beyond the lowest and the highest band.
        sizes = (BANDS + RIDGE[1] - 1) * _LEVELS, (BANDS // 2 + TRACK[1] - 1) * _RIDGES, _HELD + _STEP, SHAPES
        matrices = _band_by_band(weights["ridge"], RIDGE), _band_by_band(weights["track"], TRACK), weights["spike"]
        self._parts = *(np.zeros(size, np.float32) for size in sizes), *map(packed, matrices)

    def plan(self, calls: Calls, frames: Samples, spectra: Spectra, columns: int) -> Floats:
        """A row of `columns` for each `FRAMES` frames, whose first `OUTPUTS` are filled."""
        shapes = np.empty((len(frames) // FRAMES, columns), np.float32)
        features = self._features.plan(calls, frames, spectra)
        calls.append(partial(_shapes, *features, *self._parts, shapes))
        return shapes
