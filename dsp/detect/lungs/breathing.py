"""The breathing rate, from a running autocorrelation of the breath's phase, its airflow and its band levels.

Breathing in and breathing out can sound alike, so the sound may repeat at twice the rate. A log-linear model weighs
each length of a breath by the autocorrelation at that lag, and at its fractions and multiples.
"""

import math

import numpy as np

from stethos.dsp.detect.evidence import expit
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import item
from stethos.dsp.learned.network import LEVELS, STEP_S, LungOutput
from stethos.dsp.learned.stft import Floats
from stethos.dsp.stage import Samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 6, 80
RATES = np.geomspace(5.4, 90, 72)  # 4% apart
_EVERY, _LAGS = 4, 192  # steps in a row of the traces; rows, which are over two of the slowest breaths
_ROW_S = _EVERY * STEP_S
_FADE, _DRIFT = math.exp(-_ROW_S / 20), _ROW_S / 8  # the autocorrelation's memory; that of the mean that is taken out
_BANDS = 7  # each of two of the network's coarse bands, from 125 Hz
# The traces: each band's level, its share of the whole, airflow, breathing in, and the phase. Each kind is one view.
_VIEWS = np.array([0] * _BANDS + [1] * _BANDS + [2, 3, 4, 4])
_MULTIPLES = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2])
_CENTRES = np.outer(60 / RATES / _ROW_S, _MULTIPLES)[..., None]
_NEAR = np.exp(-0.5 * ((np.arange(_LAGS) - _CENTRES) / np.maximum(0.06 * _CENTRES, 0.5)) ** 2)
_NEAR = (_NEAR / (_NEAR.sum(axis=2, keepdims=True) + 1e-9)).astype(np.float32)  # rates by multiples by lags
_LOG_RATES = np.log(RATES)
_PRIOR = np.log(RATES / 20)[:, None] ** [1, 2]
_APART = np.abs(np.log(RATES[:, None] / RATES))
_WITHIN = _APART < 0.1, _APART < 0.2, (_APART < 0.1) | (np.abs(RATES[:, None] - RATES) < 2.5)
_ALIKE, _AROUND, _NEARLY = np.array(_WITHIN, float)
_FIRST, _BREATH, _DISTURBED, _PHASE = (
    LEVELS.start + 2,
    *(int(LungOutput[n]) for n in ("BREATH", "DISTURBED", "PHASE_COS")),
)


@fast_kernel
def _correlate(outputs: Floats, counts: Samples, row: Samples, means: Samples, past: Samples, sums: Samples) -> None:
    """`row` gathers the next row of the traces, and then its weight. `past` is a doubled ring for each trace."""
    for step in range(len(outputs)):
        for band in range(_BANDS):  # the least level, in which a heart sound or a click hardly shows
            level = (outputs[step, _FIRST + 2 * band] + outputs[step, _FIRST + 2 * band + 1]) / 2
            row[band] = min(row[band], level) if counts[0] else level
        for k in range(2):
            row[2 * _BANDS + k] += expit(outputs[step, _BREATH + k]) / _EVERY
            row[2 * _BANDS + 2 + k] += outputs[step, _PHASE + k] / _EVERY
        row[len(_VIEWS)] += (1 - 0.8 * expit(outputs[step, _DISTURBED])) / _EVERY
        counts[0] = (counts[0] + 1) % _EVERY
        if counts[0]:
            continue
        counts[1] += 1
        at, overall, size = -int(counts[1]) % _LAGS, 0.0, math.sqrt(1 + row[-3] ** 2 + row[-2] ** 2)
        for band in range(_BANDS):
            overall += row[band] / _BANDS
        for band in range(_BANDS):
            row[_BANDS + band] = row[band] - overall
        for view in range(len(sums)):
            for lag in range(_LAGS):
                sums[view, lag] = sums[view, lag] * _FADE + 1e-30
        for k in range(len(_VIEWS)):
            view = _VIEWS[k]
            means[k] += max(_DRIFT, 1 / counts[1]) * (row[k] - means[k])
            value = row[k] / size if view == 4 else math.tanh((row[k] - means[k]) * (2 + view if view < 2 else 1))
            past[k, at] = past[k, at + _LAGS] = value = value * row[len(_VIEWS)]
            for lag in range(_LAGS):
                sums[view, lag] += value * item(past[k], at + lag)
        for k in range(len(row)):
            row[k] = 0


class BreathDecoder:
    def __init__(self, coefficients: Floats) -> None:
        self._of_lags = coefficients[: -_PRIOR.shape[1]].reshape(len(_MULTIPLES), -1).astype(np.float32)
        self._prior = _PRIOR @ coefficients[-_PRIOR.shape[1] :]
        self._counts, self._row, self._means = np.zeros(2), np.zeros(len(_VIEWS) + 1), np.zeros(len(_VIEWS))
        self._past, self._sums = np.zeros((len(_VIEWS), 2 * _LAGS)), np.zeros((_VIEWS[-1] + 1, _LAGS))

    def push(self, outputs: Floats) -> None:
        """Take the lung branch's next steps."""
        _correlate(outputs, self._counts, self._row, self._means, self._past, self._sums)

    def forget(self) -> None:
        self._past[:] = self._sums[:] = self._counts[1] = 0

    def features(self) -> Samples:
        """A row for each of `RATES`."""
        return np.hstack(((_NEAR.reshape(-1, _LAGS) @ self._autocorrelation().T).reshape(len(RATES), -1), _PRIOR))

    def _autocorrelation(self) -> Floats:
        return (self._sums / (self._sums[:, :1] + 0.3)).astype(np.float32)

    def rate(self) -> tuple[float, list[float]]:
        """The likeliest rate, and features that say how far to trust it."""
        # The features times their coefficients, multiplied in the order that takes a fifth of the work.
        scores = _NEAR.reshape(len(RATES), -1) @ (self._of_lags @ self._autocorrelation()).ravel() + self._prior
        odds = np.exp(scores)
        best = int((_ALIKE @ odds).argmax())
        near, nearly = odds * _AROUND[best], odds @ _NEARLY[best]
        rate = math.exp(near @ _LOG_RATES / near.sum())
        breaths = min(self._counts[1] * _ROW_S, 30) * rate / 60
        return rate, [math.log(nearly / (odds.sum() - nearly + 1e-4 * nearly)), scores[best], math.log(min(breaths, 5))]
