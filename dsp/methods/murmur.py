"""The ten features and the 10-10-1 murmur classifier of Zhang, Wang, Qu and He (2022).

We take the median beat's ten features, and fit a 10-10-1 tanh network to their logarithms by L-BFGS.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from stethos.dsp.jit.arrays import as_samples, peak
from stethos.dsp.methods.separation import checked_rate
from stethos.dsp.stage import RATE, Samples

FEATURES = HIDDEN = 10
_SOUND_S = 0.05  # either side of a heart sound's peak, left out of systole and diastole
_SHORTEST_S = 0.02
_BAND_HZ = 1000  # the paper's, at its rate of 2 kHz
_DECAY = 1.0  # the weight of the squared weights, against the summed cross-entropy
_ITERATIONS = 60


def murmur_features(heart: ArrayLike, beats: ArrayLike, rate: float = RATE) -> Samples | None:
    """The ten features, each the median over `beats` (as from `segment_beats`); None if no beat is usable.

    They are the maximum, minimum and mean magnitude in systole, the same in diastole, the maximum and mean power
    spectral density in systole, and the same in diastole. Each beat is scaled so that its heart sounds peak at 1.
    """
    samples, times = as_samples(heart, "heart"), np.asarray(beats, float)
    if times.size and (times.ndim != 2 or times.shape[1] != 3 or not np.isfinite(times).all()):
        raise ValueError("beats must have a row for each beat, with the times of its S1, its S2 and the next S1")
    margin, rows = round(_SOUND_S * checked_rate(rate)), []
    for first, second, following in np.rint(times.reshape(-1, 3) * rate).astype(int):
        shortest = min(second - first, following - second) - 2 * margin
        if shortest < _SHORTEST_S * rate or first < 0 or following > len(samples):
            continue
        unit = max(peak(samples[max(0, at - margin) : at + margin]) for at in (first, second))
        periods = [samples[a + margin : b - margin] / unit for a, b in ((first, second), (second, following))]
        spectra = [_density(period, rate) for period in periods]
        rows.append(
            [value for period in periods for value in (period.max(), period.min(), np.abs(period).mean())]
            + [value for spectrum in spectra for value in (spectrum.max(), spectrum.mean())]
        )
    return np.median(rows, axis=0) if rows else None


def _density(x: Samples, rate: float) -> Samples:
    """The one-sided periodogram under a Hann window, in power per hertz."""
    window = np.hanning(len(x))
    spectrum = np.fft.rfft((x - x.mean()) * window)[: int(_BAND_HZ * len(x) / rate) + 1]
    return 2 * np.abs(spectrum) ** 2 / (rate * window @ window)


class MurmurNetwork:
    """Ten inputs, ten hidden units and one output, fitted on creation to rows of features and their labels.

    The two classes count equally however many each has, so 0.5 is the threshold.
    """

    def __init__(self, features: ArrayLike, murmur: ArrayLike, seed: int = 0) -> None:
        rows, labels = _logarithms(features), np.asarray(murmur, bool)
        if labels.shape != (len(rows),) or labels.all() or not labels.any():
            raise ValueError("murmur must have a label for each row of features, some true and some false")
        self._centre, self._spread = rows.mean(axis=0), rows.std(axis=0) + 1e-9
        shares = 0.5 / np.where(labels, labels.mean(), 1 - labels.mean())
        start = np.random.default_rng(seed).normal(0, 0.3, (FEATURES + 2) * HIDDEN + 1)
        given, options = (self._inputs(rows), labels, shares), {"maxiter": _ITERATIONS}
        self._weights = optimize.minimize(loss, start, given, "L-BFGS-B", jac=True, options=options).x

    def __call__(self, features: ArrayLike) -> Samples:
        """From 0 to 1 for each row; above 0.5 means a murmur."""
        return special.expit(_forward(self._weights, self._inputs(_logarithms(features)))[1])

    def _inputs(self, rows: Samples) -> Samples:
        return np.column_stack(((rows - self._centre) / self._spread, np.ones(len(rows))))


def _logarithms(features: ArrayLike) -> Samples:
    """The features span decades, so the network sees the logarithm of each one's size."""
    rows = np.atleast_2d(np.asarray(features, float))
    if rows.ndim != 2 or rows.shape[1] != FEATURES or not np.isfinite(rows).all():
        raise ValueError(f"features must be rows of {FEATURES} finite numbers")
    return np.log(np.abs(rows) + 1e-12)


def _forward(weights: Samples, inputs: Samples) -> tuple[Samples, Samples]:
    hidden = np.tanh(inputs @ weights[: -HIDDEN - 1].reshape(-1, HIDDEN))
    return hidden, hidden @ weights[-HIDDEN - 1 : -1] + weights[-1]


def loss(weights: Samples, inputs: Samples, labels: np.ndarray, shares: Samples) -> tuple[float, Samples]:
    """Weighted cross-entropy with weight decay, and its gradient by back-propagation."""
    hidden, log_odds = _forward(weights, inputs)
    value = shares @ (np.logaddexp(0, log_odds) - labels * log_odds) + _DECAY / 2 * weights @ weights
    outer = shares * (special.expit(log_odds) - labels)
    inner = outer[:, None] * weights[-HIDDEN - 1 : -1] * (1 - hidden**2)
    return float(value), np.concatenate(((inputs.T @ inner).ravel(), outer @ hidden, [outer.sum()])) + _DECAY * weights
