"""The strength of whatever sound of early diastole is distinct, and repeats from beat to beat."""

import numpy as np

from stethos.dsp.measures.bands import decibels
from stethos.dsp.measures.cycle import Cycle

WEAKEST_DB = -50.0  # what is read when nothing stands out
_BEATS, _FEWEST = 8, 3
_REACH, _FROM, _TO = 64, 22, 43  # frames after S2: 320 ms of diastole, with an S3's peak at 110 to 210 ms
_S2_ENDS = 8
_DISTINCT = 2.8  # times the floor, or 4.5 dB: the median of a few beats of noise has smaller bumps
_HIDES = 10 ** (-12 / 10)  # against S1: a floor this high would hide most S3s,
_PLAIN = 5.0  # so only a sound this many times the floor is measured


class S3Strength:
    """A knock is in one beat only, so the median envelope of the last beats leaves it out.

    A long S2 only falls and the next beat only rises, so neither stands above the floor on both of its sides.
    """

    def __init__(self) -> None:
        self._envelopes, self._lengths, self._beats = np.full((_REACH, _BEATS), np.inf), [0] * _BEATS, 0

    def add(self, cycle: Cycle) -> float | None:
        after_s2, column = cycle.envelope()[cycle.s2 :][:_REACH], self._beats % _BEATS
        self._envelopes[:, column] = np.inf
        self._envelopes[: len(after_s2), column], self._lengths[column] = after_s2, len(after_s2)
        self._beats += 1
        # As far as more than half of the beats reach. An envelope that ends sooner sorts last.
        rank = min(self._beats, _BEATS) // 2
        reach = sorted(self._lengths, reverse=True)[rank]
        if self._beats < _FEWEST or reach <= _FROM + _S2_ENDS:
            return None
        usual = np.sort(self._envelopes[_S2_ENDS:reach])[:, rank]
        floor = np.maximum(np.minimum.accumulate(usual), np.minimum.accumulate(usual[::-1])[::-1])
        window = slice(_FROM - _S2_ENDS, _TO - _S2_ENDS)
        usual, floor = usual[window], floor[window]
        peak = int((usual - _DISTINCT * floor).argmax())
        if floor[peak] > _HIDES and usual[peak] < _PLAIN * floor[peak]:
            return None
        return round(max(decibels(max(usual[peak] - _DISTINCT * floor[peak], 0.0)), WEAKEST_DB), 1)
