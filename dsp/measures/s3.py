"""The S3's strength: the prominence of a peak in early diastole, in the beat-synchronous median envelope."""

import numpy as np

from stethos.dsp.jit.kernels import kernel, part
from stethos.dsp.measures.bands import decibels
from stethos.dsp.measures.cycle import HALF_SOUND, S1, Cycle
from stethos.dsp.stage import Samples

WEAKEST_DB = -50.0  # what is read when nothing stands out
_BEATS, _FEWEST = 8, 3
_REACH, _FROM, _TO = 64, 22, 43  # frames after S2: 320 ms of diastole, with an S3's peak at 110 to 210 ms
_S2_ENDS = 8
_SMOOTH = np.hanning(13)[1:-1] / np.hanning(13).sum()  # 30 ms wide at half its height: a period of an S3
_HALF = len(_SMOOTH) // 2
_DISTINCT = 2.8  # times the floor, or 4.5 dB: the median of a few beats of noise has smaller bumps
_PLAIN = 5.0  # times the floor, or 7 dB
_HIDES = 10 ** (-12 / 10)  # against S1: a floor this high would hide most S3s, so only a plain one is measured


class S3Strength:
    """A knock is in one beat only, so the median envelope of the last beats leaves it out.

    A long S2 only falls and the next beat only rises, so neither stands above the floor on both of its sides.
    """

    def __init__(self) -> None:
        self._envelopes, self._usual, self._beats = np.full((_REACH, _BEATS), np.inf), np.empty(_REACH), 0

    def add(self, cycle: Cycle) -> float | None:
        self._beats += 1
        peak, floor = _bump(cycle.bands.low, cycle.s2, self._beats, self._envelopes, self._usual)
        if self._beats < _FEWEST or not peak or (floor > _HIDES and peak < _PLAIN * floor):
            return None
        # A plain sound reads its whole power above the floor, and one that is barely distinct next to none of it.
        share = min(max((peak / floor - _DISTINCT) / (_PLAIN - _DISTINCT), 0.0), 1.0)
        return round(max(decibels(share * (peak - floor)), WEAKEST_DB), 1)


@part
def _smoothed(power: Samples, frame: int) -> float:
    total = 0.0
    for k in range(2 * _HALF + 1):
        total += _SMOOTH[k] * power[frame - _HALF + k]
    return total


@kernel
def _bump(power: Samples, s2: int, beats: int, envelopes: Samples, usual: Samples) -> tuple[float, float]:
    """Store the envelope of beat number `beats`, and give the power and the floor of the usual one's best bump.

    An envelope is infinite past its end, so the median reaches as far as most beats do. Zeros if that is too short.
    """
    s1_power = 0.0
    for frame in range(S1 - HALF_SOUND, S1 + HALF_SOUND):
        s1_power = max(s1_power, _smoothed(power, frame))
    reach = _S2_ENDS
    for n in range(_S2_ENDS, _REACH):
        envelopes[n, beats % _BEATS] = _smoothed(power, s2 + n) / s1_power if s2 + n + _HALF < len(power) else np.inf
        usual[n] = np.inf
        for one in range(_BEATS):  # the least that is no less than over half of them
            no_higher = 0
            for other in range(_BEATS):
                no_higher += envelopes[n, other] <= envelopes[n, one]
            if no_higher > min(beats, _BEATS) // 2:
                usual[n] = min(usual[n], envelopes[n, one])
        reach += usual[n] < np.inf
    peak, floor, most = 0.0, 0.0, -np.inf
    for n in range(_FROM, min(_TO, reach) if reach > _FROM + _S2_ENDS else 0):
        before = after = usual[n]
        for k in range(_S2_ENDS, n):
            before = min(before, usual[k])
        for k in range(n, reach):
            after = min(after, usual[k])
        if usual[n] - _DISTINCT * max(before, after) > most:
            peak, floor = usual[n], max(before, after)
            most = peak - _DISTINCT * floor
    return peak, floor
