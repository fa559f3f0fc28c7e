"""Decides, beat by beat, whether there is a third heart sound."""

import math
from collections import deque

import numpy as np

from stethos.dsp.detect.beats import LONGEST_SYSTOLE_S
from stethos.dsp.detect.history import History
from stethos.dsp.detect.peaks import PeakFinder
from stethos.dsp.detect.s3_evidence import S3Evidence
from stethos.dsp.detect.steady import judged
from stethos.dsp.events import Event, Verdict
from stethos.dsp.kernels import kernel
from stethos.dsp.learned.layers import Weights
from stethos.dsp.stage import RATE, Samples

# A sound's strength must reach the first; or the second, once two of the last six beats have reached the third.
_ALONE, _EXPECTED, _HINT = 0.6, 0.15, 0.45
_DELAYS_S = (0.085, 0.235)  # after S2; anything sooner is a split S2 or an opening snap
_SNAP_S, _SNAP_HZ = 0.125, 130  # and so is a sound that is both this early and this high
_S4_S, _S4_SHARE = 0.18, 0.6  # a sound both this late and this far through diastole is an S4
_FAINTEST_DB = -23  # against S1; a fainter sound is an S3 only if it is plainly one
_QUIET_DB = -12  # in noise, the typical diastole must lie this far below S2 for "absent" to mean anything
_STALE_S = 4.0  # with no S2 for this long, the beats counted are too old to judge by
_BEATS, _ENOUGH = 12, 4
_SHARE, _MARGIN = 0.35, 0.12  # of recent beats. Under half, since an S3 can come and go with breathing
_SWAY = np.vander(np.linspace(-1, 1, RATE // 10), 2).T.copy()  # a slope and a level
_SWAY /= np.linalg.norm(_SWAY, axis=1, keepdims=True)


@kernel
def _weigh(clues: Samples, hidden: Samples, out: Samples) -> float:
    """The chance that the clues speak of an S3. Each layer's last row is its bias."""
    log_odds = out[len(out) - 1]
    for unit in range(hidden.shape[1]):
        total = hidden[len(clues), unit]
        for k in range(len(clues)):
            total += clues[k] * hidden[k, unit]
        log_odds += out[unit] * math.tanh(total)
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


class S3Detector:
    def __init__(self, sound: History, weights: Weights) -> None:
        self._sound, self._s1_s, self._s1_power = sound, -math.inf, 0.0
        self._evidence, self._finder = S3Evidence(sound), PeakFinder(_EXPECTED)
        self._hidden, self._out = weights["hidden"].astype(float), weights["out"][:, 0].astype(float)
        self._found: deque[bool] = deque(maxlen=_BEATS)
        self._hinted: deque[bool] = deque(maxlen=7)  # this beat and the six before
        self._diastole_s = math.inf  # of the beat before

    def forget(self) -> None:
        self._evidence.forget()
        self._found.clear()
        self._hinted.clear()
        self._diastole_s = math.inf

    def after_s1(self, t: float) -> None:
        self._diastole_s = t - self._evidence.s2_s
        self._s1_s = t

    def _power(self, t: float) -> float:
        """The greatest over any 20 ms of the sound at `t`, once sway is taken out."""
        x = self._sound.read(t - 0.05, RATE // 10)
        x -= _SWAY @ x @ _SWAY
        sums = (x * x).cumsum()
        return float((sums[RATE // 50 :] - sums[: -RATE // 50]).max()) + 1e-300

    def after_s2(self, t: float) -> None:
        self._s1_power = self._power(self._s1_s) if t - self._s1_s < LONGEST_SYSTOLE_S else 0.0
        self._evidence.after_s2(t)
        self._found.append(False)
        self._hinted.append(False)

    def push(self, t: float, log_odds: float, noise: float) -> list[Event]:
        """Take the listener's view of the frame at `t`."""
        clues = self._evidence.at(t, log_odds, noise)
        chance = 0.0 if clues is None else _weigh(clues, self._hidden, self._out)
        peak, picture = self._finder.push(t, chance), self._evidence.picture
        if peak is None or picture is None or not self._found or self._found[-1]:
            return []
        delay_s = peak.t - self._evidence.s2_s
        if not _DELAYS_S[0] < delay_s < min(_DELAYS_S[1], max(_S4_S, _S4_SHARE * self._diastole_s)):
            return []
        frequency_hz = round(picture.frequency_hz(delay_s), 1)
        if delay_s < _SNAP_S and frequency_hz > _SNAP_HZ:
            return []
        level_db = round(10 * math.log10(self._power(peak.t) / self._s1_power), 1) if self._s1_power else None
        if level_db is not None and level_db < _FAINTEST_DB and peak.strength < _ALONE:
            return []
        self._found[-1] = peak.strength >= _ALONE or sum(self._hinted) - self._hinted[-1] >= 2
        self._hinted[-1] |= peak.strength >= _HINT
        if not self._found[-1]:
            return []
        measures = {"delay_ms": round(1000 * delay_s, 1), "frequency_hz": frequency_hz, "level_db": level_db}
        return [Event("s3", round(peak.t, 4), round(peak.strength, 2), **measures)]  # type: ignore[arg-type]

    def verdict(self, t: float, current: Verdict, noisy: bool) -> Verdict:
        """An S3 that is heard beat after beat counts in noise too. Not hearing one counts only in a quiet diastole."""
        beats = len(self._found) - (not self._found or not self._found[-1])  # the last may yet get its S3
        if beats < _ENOUGH or t - self._evidence.s2_s > _STALE_S:
            return "unknown"
        verdict = judged(sum(self._found) / beats, _SHARE, _MARGIN, current)
        if verdict == "absent" and noisy and self._evidence.floor_db > _QUIET_DB + 2 * (current == "absent"):
            return "unknown"
        return verdict
