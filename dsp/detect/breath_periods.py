"""How well each possible length of a breath fits the recent sound.

The clues are how the band levels match themselves at that delay, and at its fractions and multiples. They say nothing
of what a breath sounds like, which differs between chests and stethoscopes. The lung listener's chance of a breath is
matched in the same way, since a murmur repeats too.
"""

import numpy as np

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.stft import WINDOW, spectra_of
from stethos.dsp.stage import RATE, Samples

ROW_S = WINDOW / RATE
LEAST_S, KEPT_S = 5.0, 36.0  # of sound
KEPT_ROWS = int(KEPT_S / ROW_S)
PERIODS_S = np.geomspace(60 / 90, 60 / 5.4, 72)  # 4% apart
_EDGES = np.array([7, 12, 19, 28, 42, 67, 110])  # bins: 110 to 1700 Hz
BANDS = len(_EDGES) - 1
BREATH_BANDS = slice(1, 4)  # 190 to 660 Hz
_DELAYS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 0.85, 1, 1.18, 3 / 2, 2, 3])  # in periods
_HARMONICS = np.array([1 / 3, 1 / 2, 1, 3 / 2, 2, 3])
_VIEWS = np.array([0, 2, BANDS, 2 * BANDS, 2 * BANDS + 1, 2 * BANDS + 2])  # where each starts among the traces
CLUES = len(_VIEWS) * (len(_DELAYS) + len(_HARMONICS)) + 3
_PADDED = 1152  # rows: over twice as many as are kept
_DRIFT = round(PERIODS_S[-1] / ROW_S / 2)  # rows on each side, whose mean is no part of any breath


class _Sums:
    """Sums a table's rows between fixed places, which need not be whole. Row k lies from k - 0.5 to k + 0.5."""

    def __init__(self, lows: Samples, highs: Samples, rows: int) -> None:
        places = np.clip(np.array([lows, highs]) + 0.5, 0, rows - 1e-6)
        self._rows, self._shares = places.astype(int), (1 - places % 1)[..., None]

    def of(self, table: Samples) -> Samples:
        low, high = table.cumsum(axis=0).take(self._rows, axis=0) - self._shares * table.take(self._rows, axis=0)
        return high - low


_LAGS, _TONES = np.outer(PERIODS_S / ROW_S, _DELAYS), np.outer(_PADDED * ROW_S / PERIODS_S, _HARMONICS)
_SPREADS = np.maximum(0.05 * _LAGS, 0.5)
_NEAR_LAGS = _Sums(_LAGS - _SPREADS, _LAGS + _SPREADS, KEPT_ROWS)
_NEAR_TONES = _Sums(_TONES / 1.12, _TONES * 1.12, _PADDED // 2 + 1)


def levels_of(x: Samples, breath: Samples) -> Samples:
    """Bels in each band, in which a click hardly shows, and then the chance of a breath.

    There is a row for each two steps of `breath`. `x` goes on for a step longer.
    """
    rows = len(breath) // 2
    spectra = spectra_of(np.array([x[at : at + rows * WINDOW].reshape(rows, WINDOW) for at in (0, WINDOW // 2)]))
    powers = np.add.reduceat(spectra.real**2 + spectra.imag**2, _EDGES, axis=2)[..., :-1]
    return np.column_stack((np.log10(powers.min(axis=0) + 1e-20), breath[1 : 2 * rows : 2]))


def _usual(table: Samples, share: float = 0.5) -> Samples:
    return np.sort(table, axis=0)[int(share * len(table))]


def traces_of(levels: Samples) -> Samples:
    """Each band's level, its share of the whole, the onsets, the loudest moments, and the chance of a breath."""
    a, b, c, chance = levels[:-2, :BANDS], levels[1:-1, :BANDS], levels[2:, :BANDS], levels[1:-1, BANDS]
    levels = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))  # the median leaves out heart sounds
    levels -= _usual(levels)
    bands = np.tanh(levels / (1.5 * _usual(np.abs(levels)) + 0.1))
    colour = levels - levels.mean(axis=1, keepdims=True)
    breath, loudness = bands[:, BREATH_BANDS].mean(axis=1), levels[:, BREATH_BANDS].mean(axis=1)
    onsets = np.append(np.zeros(3), np.maximum(breath[3:] - breath[:-3], 0))
    loudest = np.tanh(np.maximum(loudness - _usual(loudness, 0.6), 0))
    return np.column_stack((bands, np.tanh((colour - _usual(colour)) / 0.3), onsets, loudest, chance))


def clues_in(traces: Samples) -> Samples:
    """A row of `CLUES` for each of `PERIODS_S`."""
    count = len(traces)
    sums, rows = np.vstack((0 * traces[0], traces.cumsum(axis=0))), np.arange(count)
    first, last = np.maximum(rows - _DRIFT, 0), np.minimum(rows + _DRIFT + 1, count)
    centred = traces - (sums[last] - sums[first]) / (last - first)[:, None]
    spectra = np.fft.rfft(centred, _PADDED, axis=0)
    power = np.add.reduceat(spectra.real**2 + spectra.imag**2, _VIEWS, axis=1)
    energy = np.add.reduceat(centred**2, _VIEWS, axis=1).cumsum(axis=0)
    # The extra energy keeps a flat trace, or a short overlap, from matching by chance.
    overlap = np.sqrt(energy[::-1] * (energy[-1] - energy)) + 0.15 * energy[-1] + 0.002 * count
    likeness = np.zeros((KEPT_ROWS, len(_VIEWS)))
    likeness[:count] = np.fft.irfft(power, axis=0)[:count] / overlap
    shares = np.abs(_NEAR_TONES.of(power)) / (power.sum(axis=0) + 0.001 * count * _PADDED)
    seen = count * ROW_S / PERIODS_S
    matches = np.concatenate((_NEAR_LAGS.of(likeness) / _SPREADS[..., None], 2 * np.sqrt(shares)), axis=1)
    return np.column_stack((matches.reshape(len(seen), -1), np.log(PERIODS_S / 2.5), np.log(seen / 6), (seen < 2.3)))


def chances_of(clues: Samples, weights: Weights) -> Samples:
    """The chance that each of `PERIODS_S` is the length of a breath."""
    hidden, out = weights["hidden"], weights["out"]
    odds = np.exp(np.tanh(clues @ hidden[:-1] + hidden[-1]) @ out[:-1, 0])
    return odds / odds.sum()
