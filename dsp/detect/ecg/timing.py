"""Sets an ECG lead against the sound: which sound is S1, and the electromechanical activation time (EMAT).

The lead is trusted only while it is good and a heart sound follows each QRS at a steady delay. Until then the
network's outputs pass untouched, so a bad lead changes no finding of the sound.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from stethos.dsp.decompose.envelope import FRAME_S
from stethos.dsp.detect.ecg.qrs import MEMORY_S, Qrs, QrsDetector
from stethos.dsp.detect.heart.s4 import S1_FRAME
from stethos.dsp.events import Event
from stethos.dsp.history import History
from stethos.dsp.jit.kernels import kernel
from stethos.dsp.learned.network import STEP_S, HeartOutput
from stethos.dsp.learned.stft import HOP_S, Floats, centre_s
from stethos.dsp.stage import RATE, Samples

FLAT = "the ECG lead is flat, so the heart is not timed against it; check its electrodes and --ecg-channel"
NOISY = (
    "the ECG lead is loose or noisy, or holds no ECG, so the heart is not timed against it; "
    "check its electrodes and --ecg-channel"
)
OUT_OF_STEP = (
    "no heart sound follows each QRS of the ECG lead at a steady delay, so the heart is not timed against it; "
    "check that both are this patient's, and are sampled together"
)
_AHEAD_S = 0.351  # of input past a step's time, that the network has had when it gives the step
_S3_AHEAD_S = _AHEAD_S + 3 * HOP_S  # the same past an S3, when that is decided
_LATEST_S = 0.22  # from the onset of a QRS to its S1. In heart failure that reaches about 0.17
_QRS_S = 0.04  # from the onset to the R wave, where the onset is not known
_BEATS, _FEWEST, _STEADY_S, _STEADY_SHARE = 8, 4, 0.017, 0.7  # of the last beats, so many must have the usual delay
_FAINTEST, _NEVER, _DOUBT = -1.6, -7.0, 3.0  # log-odds: of a sound that counts; of none; against an S1 with no QRS
_NEAR_S, _LONGEST_SYSTOLE_S = 0.08, 0.55  # an S1 from its usual delay; an S2 from the onset
_JUDGED_S, _FLAT_S = 0.26, 3.5  # between judgements; and for which a flat lead has not moved
_IS_SOUND = 0.8  # a correlation between the lead and the sound
_PRIOR_S, _RENEWAL = 0.02, 0.15  # a peak's spread about the usual one; a beat's share of the usual envelope
_AROUND_S1 = slice(S1_FRAME - 20, S1_FRAME + 21)
_AROUND_S1_S = (np.arange(_AROUND_S1.start, _AROUND_S1.stop) - S1_FRAME) * FRAME_S
_DELAYS_S = np.arange(0, 0.26, FRAME_S)
_S1, _S2 = int(HeartOutput.S1), int(HeartOutput.S2)
_ONSET, _KNOWN, _IS_USUAL, _BEST, _DELAY = range(5)  # of a complex; the last two are of the plainest sound after it


class EcgTiming:
    def __init__(self, lead: History, sound: History) -> None:
        self._lead, self._sound, self._detector = lead, sound, QrsDetector(lead)
        self._complexes = deque[Qrs](maxlen=_BEATS + 2)
        self._table = np.tile([-math.inf, -math.inf, 0, -math.inf, 0], (_BEATS + 2, 1))
        self._delay_s = self._systole_s = 0.0  # the usual delay, or 0 while the lead is not trusted
        self._good_at = self._trusted_at = self._moved_at = 0.0
        self._fault = ""
        self._envelope, self._beats = np.zeros(len(_DELAYS_S)), 0

    def hear(self, step: int, count: int, outputs: Floats) -> list[tuple[int, Event]]:
        """Settle the heart branch's frames of `count` steps, in place. Each event comes with its step."""
        events, first_s = [], step * STEP_S + _AHEAD_S
        while qrs := self._detector.next_complex(first_s + (count - 1) * STEP_S):
            if self._delay_s or not self._is_sound(qrs.t):
                self._complexes.append(qrs)
                self._table[:-1] = self._table[1:]
                self._table[-1] = qrs.onset_s or qrs.t - _QRS_S, qrs.known_s, bool(qrs.onset_s), -math.inf, 0
                at = max(math.ceil((qrs.known_s - first_s) / STEP_S), 0)
                events.append((at, Event("r_wave", round(qrs.t, 4), qrs.confidence)))
        _settle(outputs, centre_s(2 * step), first_s, self._table, self._delay_s, self._systole_s)
        return events

    def judge(self, t: float, heart_is_heard: bool) -> list[str]:
        """Decide whether to trust the lead from now on. Gives the warnings."""
        heard = [row for row in self._table.tolist() if row[_IS_USUAL] and row[_ONSET] < t - _LATEST_S][-_BEATS:]
        is_good = self._detector.is_good(t) and bool(heard) and heard[-1][_ONSET] > t - MEMORY_S
        delays_s = [row[_DELAY] for row in heard if row[_BEST] > _FAINTEST and row[_DELAY] < _LATEST_S - HOP_S]
        usual_s = median(delays_s) if delays_s else 0.0
        steady = sum(abs(delay_s - usual_s) <= _STEADY_S for delay_s in delays_s)
        self._delay_s = usual_s if is_good and steady >= max(_FEWEST, _STEADY_SHARE * len(heard)) else 0.0
        if self._delay_s:
            interval_s = median(b[_ONSET] - a[_ONSET] for a, b in pairwise(heard))
            self._systole_s = min(_LONGEST_SYSTOLE_S, 0.85 * interval_s)
        if is_good:
            self._good_at = heard[-1][_ONSET]
        if self._delay_s or not (is_good and heart_is_heard and len(heard) > _FEWEST):
            self._trusted_at = t
        if is_good or (
            len(recent := self._lead.held(t - _JUDGED_S, round(_JUDGED_S * RATE))) and np.ptp(recent) > 1e-9
        ):
            self._moved_at = self._good_at if is_good else t
        self._lead.forget_before(t - 1)
        if t - self._good_at > MEMORY_S:
            self._fault = self._fault or (FLAT if t - self._moved_at > _FLAT_S else NOISY)  # one name for one spell
            return [self._fault]
        self._fault = ""
        return [OUT_OF_STEP] * (t - self._trusted_at > MEMORY_S)

    def onset_of(self, s1_s: float) -> float | None:
        """Of the QRS that caused this S1, if that was one of the usual kind and the lead is trusted."""
        onsets = (qrs.onset_s for qrs in self._complexes if self._delay_s and qrs.onset_s)
        return next((at for at in onsets if at < s1_s and abs(s1_s - at - self._delay_s) <= _NEAR_S), None)

    def next_s1_s(self, t: float) -> float | None:
        """When the S1 after a sound in diastole is due, if its QRS has been seen by the time that sound is decided."""
        coming = (qrs for qrs in self._complexes if self._delay_s and qrs.t > t and qrs.known_s <= t + _S3_AHEAD_S)
        return next(((qrs.onset_s or qrs.t - _QRS_S) + self._delay_s for qrs in coming), None)

    def emat_ms(self, onset_s: float, s1_s: float, levels_db: Samples) -> float | None:
        """To the peak of S1's envelope in two bands. Of its parts, the one that is usually loudest is favoured."""
        own = np.interp(
            onset_s + _DELAYS_S, s1_s + _AROUND_S1_S, np.hypot(*10 ** (levels_db[:, _AROUND_S1] / 20)), 0, 0
        )
        self._beats += 1
        self._envelope += max(_RENEWAL, 1 / self._beats) * (own / (own.max() + 1e-300) - self._envelope)
        usual_s = _DELAYS_S[self._envelope.argmax()]
        peak = int((own * np.exp(-0.5 * ((_DELAYS_S - usual_s) / _PRIOR_S) ** 2)).argmax())
        while 0 < peak < len(own) - 1 and own[peak] < max(own[peak - 1], own[peak + 1]):
            peak += 1 if own[peak + 1] > own[peak - 1] else -1
        if not (0 < peak < len(own) - 1 and own[peak - 1] and own[peak + 1]):  # it has no peak after the onset
            return None
        before, top, after = own[peak - 1 : peak + 2].tolist()
        return round(1000 * FRAME_S * (peak + (after - before) / (2 * (2 * top - before - after) + 1e-300)), 1)

    def _is_sound(self, t: float) -> bool:
        """Whether the channel only holds the chest piece's sound again."""
        lead, sound = (np.diff(history.read(t - 0.06, RATE // 8)[::4]) for history in (self._lead, self._sound))
        return bool(abs(lead @ sound) > _IS_SOUND * math.sqrt((lead @ lead) * (sound @ sound)))


@kernel
def _settle(outputs: Floats, first_s: float, input_s: float, table: Samples, delay_s: float, systole_s: float) -> None:
    """Note the sound after each complex. Given a `delay_s`, the one then is S1, and one later in systole is S2."""
    for i in range(len(outputs)):
        t, row = first_s + i * HOP_S, len(table) - 1
        while row >= 0 and (table[row, _ONSET] > t or table[row, _KNOWN] > input_s + i // 2 * STEP_S):
            row -= 1
        if row < 0:
            continue
        since_s, either = t - table[row, _ONSET], max(outputs[i, _S1], outputs[i, _S2])
        if since_s <= _LATEST_S and either > table[row, _BEST]:
            table[row, _BEST], table[row, _DELAY] = either, since_s
        if not (delay_s and table[row, _IS_USUAL]):
            continue
        if since_s <= delay_s + _NEAR_S:
            outputs[i, _S1], outputs[i, _S2] = either, _NEVER
        elif since_s <= systole_s:
            outputs[i, _S1], outputs[i, _S2] = _NEVER, either
        elif outputs[i, _S1] > _NEVER:  # unless a QRS was missed, this is an S3 or an S4
            outputs[i, _S1] -= _DOUBT
