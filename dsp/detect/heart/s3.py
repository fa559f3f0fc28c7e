"""Detects the third heart sound (S3) by beat-synchronous averaging of its probability after S2.

An S3 keeps its delay after S2 from beat to beat, while breaths and knocks do not.
"""

import math
from collections import deque

from stethos.dsp.detect.evidence import LIMIT
from stethos.dsp.detect.heart.decoder import KEPT, Sound
from stethos.dsp.detect.heart.diastole import pitch_hz
from stethos.dsp.detect.history import History
from stethos.dsp.detect.verdict import Rule
from stethos.dsp.events import Event
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.network import HeartOutput
from stethos.dsp.learned.stft import HOP_S, centre_s
from stethos.dsp.stage import RATE, Samples

_DELAYS_S = (0.085, 0.235)  # after S2; anything sooner is a split S2 or an opening snap
_SNAP_S, _SNAP_HZ = 0.125, 130  # and so is a sound that is both this early and this high
_S4_S, _S4_SHARE = 0.18, 0.6  # a sound both this late and this far through diastole is an S4
_COLUMNS = range(round(_DELAYS_S[0] / HOP_S) + 1, round(_DELAYS_S[1] / HOP_S))  # frames after S2
_BEATS, _ENOUGH = 12, 3
_QUIET = 10 ** (-9 / 10)
_STALE_S = 4.0  # with no S2 for this long, the beats are too old to judge by
_LONGEST_SYSTOLE_S = 0.62  # an S1 further back is another beat's
_AROUND, _BURST = RATE // 10, RATE // 50  # samples in which a sound is looked for, and over which its power is taken


@fast_kernel
def _greatest_power(x: Samples) -> float:
    """The greatest sum of squares over `_BURST` samples, once `x` is detrended in place."""
    middle, level, moment, spread = (len(x) - 1) / 2, 0.0, 0.0, 0.0
    for n in range(len(x)):
        level, moment, spread = level + x[n], moment + (n - middle) * x[n], spread + (n - middle) * (n - middle)
    power = greatest = 0.0
    for n in range(len(x)):
        x[n] -= level / len(x) + (n - middle) * moment / spread
        power += x[n] * x[n]
        if n >= _BURST:
            power -= x[n - _BURST] * x[n - _BURST]
            greatest = max(greatest, power)
    return greatest


class S3Detector:
    def __init__(self, sound: History, seen: Samples, rules: Weights) -> None:
        """`seen` is the decoder's ring of the network's outputs."""
        self._sound, self._seen, self._rule = sound, seen[:, HeartOutput.S3], Rule(rules, "s3_sound")
        self._s1_s = self._s2_s = -math.inf
        (self._earliest_s, self._latest_s), self._sent = _DELAYS_S, False
        self._diastoles: deque[list[float]] = deque(maxlen=_BEATS)  # the probability of an S3 at each delay
        self._floors: deque[float] = deque(maxlen=_BEATS // 2)  # its power, against that of its S2
        self._template = [0.0] * len(_COLUMNS)  # their beat-synchronous mean
        self._features: list[float] | None = None
        self.candidates: list[tuple[float, list[float]]] | None = None  # given a list, training finds each here

    def forget(self) -> None:
        self._diastoles.clear()
        self._floors.clear()
        self._template, self._features = [0.0] * len(_COLUMNS), None

    def after_s1(self, t: float) -> None:
        self._s1_s, self._latest_s = t, min(_DELAYS_S[1], max(_S4_S, _S4_SHARE * (t - self._s2_s)))

    def after_s2(self, t: float) -> None:
        if t - self._s2_s < _STALE_S:
            self._add_diastole()
        self._s2_s, self._earliest_s, self._sent = t, _DELAYS_S[0], False

    @property
    def audible(self) -> bool:
        """Whether diastole is quiet enough for an S3 to be heard, in the beats that no breath covers."""
        return bool(self._floors) and sorted(self._floors)[len(self._floors) // 3] < _QUIET

    def features(self, t: float) -> list[float] | None:
        """Of the recent beats, for the verdict."""
        return self._features if t - self._s2_s < _STALE_S else None

    def _add_diastole(self) -> None:
        s2 = round((self._s2_s - centre_s(0)) / HOP_S)
        self._diastoles.append([self._probability(s2, column) for column in _COLUMNS])
        self._floors.append(self._power(self._s2_s + sum(_DELAYS_S) / 2) / self._power(self._s2_s))
        recent = list(self._diastoles)[-8:]
        self._template = [sum(column) / (len(recent) + 1) for column in zip(*recent, strict=True)]
        if len(self._diastoles) >= _ENOUGH:
            peaks = sorted(map(max, self._diastoles))
            # An S3 can come and go with breathing, so the third of the beats in which it is plainest speaks for it.
            self._features = [sum(peaks) / (len(peaks) + 1), peaks[len(peaks) * 2 // 3 - 1] ** 0.5]

    def _probability(self, s2: int, column: int) -> float:
        if not self._earliest_s < column * HOP_S < self._latest_s:
            return 0.0
        return 1 / (1 + math.exp(-max(self._seen.item((s2 + column) % KEPT), -2 * LIMIT)))

    def _power(self, t: float) -> float:
        """Of the sound at `t`, without the sway of the chest piece."""
        return _greatest_power(self._sound.read(t - _AROUND / 2 / RATE, _AROUND)) + 1e-300

    def hear(self, sound: Sound) -> Event | None:
        """Take a peak of the network's log-odds of an S3."""
        delay_s = sound.t - self._s2_s
        if self._sent or not self._earliest_s < delay_s < self._latest_s:
            return None
        column = max(round(delay_s / HOP_S) - _COLUMNS[0], 0)
        features = [min(sound.log_odds, LIMIT), max(self._template[max(column - 1, 0) : column + 2]) ** 0.5]
        if self.candidates is not None:
            self.candidates.append((sound.t, features))
        if not self._rule.passes(features):
            return None
        frequency_hz = pitch_hz(self._sound, self._s2_s, delay_s)
        if delay_s < _SNAP_S and frequency_hz > _SNAP_HZ:
            self._earliest_s = _SNAP_S + 2 * HOP_S
            return None
        self._sent, paired = True, 0 < self._s2_s - self._s1_s < _LONGEST_SYSTOLE_S
        return Event(
            "s3",
            round(sound.t, 4),
            round(1 / (1 + math.exp(-self._rule.log_odds(features))), 2),
            delay_ms=round(1000 * delay_s, 1),
            frequency_hz=round(frequency_hz, 1),
            level_db=round(10 * math.log10(self._power(sound.t) / self._power(self._s1_s)), 1) if paired else None,
        )
