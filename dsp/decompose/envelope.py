"""Hilbert envelopes of the heart sounds' two bands, and their beat-synchronous median."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from stethos.dsp.decompose.fft import rfft
from stethos.dsp.jit.kernels import kernel, part
from stethos.dsp.stage import RATE, Samples

LENGTH, FRAMES = 2048, 128  # samples that give so many frames of an envelope
FRAME_S = LENGTH / FRAMES / RATE
EDGE = 10  # frames at each end, which the taper spoils
LOW, HIGH = BANDS = range(2)
# An S3 or an S4 lies in the first. A stiff diaphragm, or rumble, can leave it plainer in the second.
_CORNERS_HZ = np.array([[26, 90], [65, 170]])
_FROM_THE_ENDS = np.minimum(np.arange(LENGTH), np.arange(LENGTH)[::-1]) / (EDGE * LENGTH / FRAMES)
_TAPER = np.sin(np.pi / 2 * np.minimum(_FROM_THE_ENDS, 1)) ** 2
_SMOOTH = np.exp(-0.5 * ((np.arange(FRAMES) - np.arange(FRAMES)[:, None]) * FRAME_S / 0.008) ** 2)
_SMOOTH[_SMOOTH < 1e-6] = 0

_BEATS = 20
_REACH, _WIDTH = 24, 11  # frames from a peak: within which its troughs lie; and at which a sound has died away
_PLAINEST_DB = 12  # a beat that has more than this is no further proof, and may hold a knock
_LEAST_SCATTER_DB = 1.5  # is added to that of the beats, since a few can agree by chance


@cache
def responses(frames: int) -> Samples:
    """Of each band, at the bins whose inverse transform gives so many frames. They are those of Butterworth filters."""
    hz = np.maximum(np.arange(frames), 1e-3) / (frames * FRAME_S)
    return ((1 + (_CORNERS_HZ[:, :1] / hz) ** 12) * (1 + (hz / _CORNERS_HZ[:, 1:]) ** 12)) ** -0.5


def levels_db(sound: Samples) -> Samples:
    """Each band's envelope, for `LENGTH` samples."""
    spectrum = rfft((sound - sound.sum() / LENGTH)[None], _TAPER)[0, :FRAMES]
    return 20 * np.log10(np.abs(np.fft.ifft(spectrum * responses(FRAMES))) @ _SMOOTH + 1e-30)


class Bump(NamedTuple):
    """The plainest peak in some frames of the median envelope. On a bare slope it has no prominence."""

    frame: int
    level_db: float
    prominence_db: float  # over the higher of the troughs beside it
    floor_db: float  # the mean of both troughs
    t_statistic: float  # of its height in each beat: large only if it keeps its place from beat to beat


class SynchronousEnvelope:
    """The envelopes of the last beats, each lined up on the same sound. A knock is in too few to reach their median."""

    def __init__(self, frames: int) -> None:
        self._ring, self._added = np.zeros((_BEATS, len(BANDS), frames)), 0
        self.median_db = np.zeros((len(BANDS), frames))

    def __len__(self) -> int:
        return min(self._added, _BEATS)

    def add(self, levels: Samples) -> None:
        self._ring[self._added % _BEATS] = levels
        self._added += 1
        ordered, count = np.sort(self._ring[: len(self)], axis=0), len(self)
        self.median_db = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2

    def bump(self, band: int, frames: range) -> Bump:
        """`frames` must lie `_WIDTH` or more from each end."""
        heights = np.empty(len(self))
        found = _find_bump(self._ring, band, self.median_db[band], frames.start, frames.stop, heights)
        return Bump._make((*found, _t_statistic(heights.tolist())))


@part
def _trough(usual: Samples, at: int, step: int) -> int:
    lowest = at + step
    for n in range(at + step, min(max(at + step * _REACH, 0), len(usual) - 1), step):
        if usual[n] < usual[lowest]:
            lowest = n
    return lowest


@kernel
def _find_bump(
    ring: Samples, band: int, usual: Samples, start: int, stop: int, heights: Samples
) -> tuple[int, float, float, float]:
    """The first fields of `Bump`. `heights` gets its height in each beat."""
    at, most = start, -np.inf
    for n in range(start, stop):
        prominence = max(usual[n] - max(usual[_trough(usual, n, -1)], usual[_trough(usual, n, 1)]), 0.0)
        bulge = usual[n] - (usual[n - _WIDTH] + usual[n + _WIDTH]) / 2  # finds a shoulder, which has no prominence
        if prominence + bulge / 4 > most:
            at, most = n, prominence + bulge / 4
    left, right = _trough(usual, at, -1), _trough(usual, at, 1)
    for beat in range(len(heights)):
        levels, height = ring[beat, band], 0.0
        for k in range(-1, 2):
            height += (levels[at + k] - (levels[left + k] + levels[right + k]) / 2) / 3
        heights[beat] = min(height, _PLAINEST_DB)
    return at, usual[at], max(usual[at] - max(usual[left], usual[right]), 0.0), (usual[left] + usual[right]) / 2


def _t_statistic(heights: list[float]) -> float:
    """Of the mean, winsorised by a fifth at each end (Tukey and McLaughlin, 1963)."""
    ordered, count = sorted(heights), len(heights)
    kept = [min(max(height, ordered[count // 5]), ordered[-1 - count // 5]) for height in ordered]
    mean = sum(kept) / count
    scatter = math.sqrt(sum((height - mean) ** 2 for height in kept) / count) / 0.7
    return mean / (scatter + _LEAST_SCATTER_DB) * math.sqrt(count)
