"""Detects the third heart sound (S3) by beat-synchronous averaging, of the sound and of the network's marks.

An S3 keeps its delay after S2 from beat to beat, while breaths, knocks and a tremor do not.
"""

import math
from collections import deque
from statistics import median

from stethos.dsp.decompose.envelope import BANDS, EDGE, FRAME_S, FRAMES, LENGTH, LOW, SynchronousEnvelope, levels_db
from stethos.dsp.detect.evidence import LIMIT
from stethos.dsp.detect.heart.decoder import KEPT, Sound
from stethos.dsp.detect.verdict import Rule, Schmitt, probability
from stethos.dsp.events import Event
from stethos.dsp.history import History
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.network import HeartOutput
from stethos.dsp.learned.stft import HOP_S, centre_s
from stethos.dsp.measures.level import AROUND, level_db
from stethos.dsp.measures.pitch import pitch_hz
from stethos.dsp.stage import RATE, Samples

DELAYS_S = (0.085, 0.235)  # after S2; anything sooner is a split S2 or an opening snap
FEWEST = 3  # beats that are averaged
_PLAIN_DB, _IN_STEP = 10.0, 4.0  # a prominence and a t statistic, beyond which there is no further proof
_STANDS_OUT_DB, _AUDIBLE_DB = 4.2, -32.0  # a peak in step, so prominent and so loud against S2, is never `absent`
_FAINTEST_MARK = 0.03  # a probability. Below it the network is no surer of none
_SNAP_S, _SNAP_HZ = 0.125, 130  # a sound that is both this early and this high is an opening snap too
_S4_S, _S4_SHARE = 0.18, 0.6  # a sound both this late and this far through diastole is an S4
_COLUMNS = range(round(DELAYS_S[0] / HOP_S) + 1, round(DELAYS_S[1] / HOP_S))  # frames after S2
_S2, _S2_HALF = 38, 7  # frames of an envelope: before S2; and on each side, in which its peak is looked for
_MARKED = 12  # beats whose marks are kept
QUIET_DB = -9.0  # against S1 or S2: a sound is ruled out only where it is quieter than this
_STALE_S = 4.0  # with no S2 for this long, the beats are too old to judge by
_LONGEST_SYSTOLE_S = 0.62  # an S1 further back is another beat's


class S3Detector:
    def __init__(self, sound: History, seen: Samples, rules: Weights) -> None:
        """`seen` is the decoder's ring of the network's outputs."""
        self._sound, self._seen, self._rule = sound, seen[:, HeartOutput.S3], Rule(rules, "s3_sound")
        self._s1_s = self._s2_s = -math.inf
        (self._earliest_s, self._latest_s), self._sent, self._is_open = DELAYS_S, False, False
        self.candidates: list[tuple[float, list[float]]] | None = None  # given a list, training finds each here
        self.forget()

    def forget(self) -> None:
        self._envelope = SynchronousEnvelope(FRAMES - EDGE - _S2 - _S2_HALF)
        self._marks: deque[list[float]] = deque(maxlen=_MARKED)  # the probability of an S3 at each delay
        self._diastoles_s: deque[float] = deque(maxlen=_MARKED)
        self._template = [0.0] * len(_COLUMNS)  # the marks' beat-synchronous mean
        self._features: list[float] | None = None
        self._floor_db = self._s2_db = self._loudest_db = self._excess_db = self._bound_db = self._in_step = 0.0
        self._stands_out = Schmitt()

    def after_s1(self, t: float) -> None:
        self._s1_s, self._latest_s = t, _latest_s(t - self._s2_s)
        self._close_diastole(t)

    def after_s2(self, t: float) -> None:
        self._close_diastole(t)  # if its S1 was not heard
        self._s2_s, self._earliest_s, self._sent, self._is_open = t, DELAYS_S[0], False, True

    def features(self, t: float) -> list[float] | None:
        """Of the recent beats, for the verdict."""
        return self._features if t - self._s2_s < _STALE_S else None

    def can_rule_out(self, s1_db: float) -> bool:
        """Whether an S3 would have shown, and nothing like one has."""
        is_quiet = self._loudest_db < max(s1_db, self._s2_db) + QUIET_DB
        return len(self._envelope) > FEWEST and is_quiet and not self._stands_out.on

    def strength_db(self, s1_db: float, is_present: bool) -> float:
        """The S3's power over the floor, against S1. Where none is present, what an S3's must be under."""
        return round((self._excess_db if is_present else self._bound_db) - s1_db, 1)

    def _close_diastole(self, t: float) -> None:
        is_open, self._is_open = self._is_open, False
        if not is_open or t - self._s2_s > _STALE_S:
            return
        s2 = round((self._s2_s - centre_s(0)) / HOP_S)
        self._marks.append([self._probability(s2, column) for column in _COLUMNS])
        self._template = [sum(column) / (len(self._marks) + 1) for column in zip(*self._marks, strict=True)]
        self._diastoles_s.append(t - self._s2_s)
        levels = self._levels_around(self._s2_s)
        peak = _S2 - _S2_HALF + int(levels[LOW, _S2 - _S2_HALF : _S2 + _S2_HALF + 1].argmax())
        self._envelope.add(levels[:, peak : peak + FRAMES - EDGE - _S2 - _S2_HALF])
        if len(self._envelope) >= FEWEST:
            self._weigh()

    def _levels_around(self, t: float) -> Samples:
        return levels_db(self._sound.read(t - _S2 * FRAME_S, LENGTH))

    def _weigh(self) -> None:
        diastole_s, envelope = median(self._diastoles_s), self._envelope
        first_s = max(min(DELAYS_S[0] + HOP_S, diastole_s / 2), DELAYS_S[0] - HOP_S)  # sooner in a fast heart
        last_s = max(min(_latest_s(diastole_s), diastole_s - DELAYS_S[0] + HOP_S), first_s)
        bumps = [envelope.bump(band, range(round(first_s / FRAME_S), round(last_s / FRAME_S) + 1)) for band in BANDS]
        best = max(bumps, key=lambda bump: bump.prominence_db + bump.t_statistic)
        self._floor_db, self._s2_db = bumps[LOW].floor_db, envelope.median_db[:, 0].max().item()
        self._loudest_db = max(bump.level_db for bump in bumps)
        # The median of n beats of noise strays by about the floor over the root of n, and so could hide that much.
        excess = [max(_power(bump.level_db) - _power(bump.floor_db), 0) for bump in bumps]
        hidden = [_power(bump.floor_db) / math.sqrt(len(envelope)) for bump in bumps]
        plain = [band for band in BANDS if bumps[band].prominence_db >= best.prominence_db / 2]
        self._excess_db = _decibels(max(max(excess[band], hidden[band]) for band in plain))
        self._bound_db = _decibels(excess[LOW] + hidden[LOW])
        marks, low = sorted(map(max, self._marks)), bumps[LOW]
        self._in_step = min(low.t_statistic / _IN_STEP, 1)
        is_audible = low.level_db > self._s2_db + _AUDIBLE_DB
        self._stands_out.exceeds(is_audible * low.prominence_db * min(self._in_step * 1.4, 1), _STANDS_OUT_DB)
        self._features = [
            *(min(bump.prominence_db, _PLAIN_DB) for bump in (best, low)),
            self._in_step,
            len(envelope) ** -0.5,  # the fewer the beats, the higher a bump of chance
            # An S3 can come and go with breathing, so the third of the beats in which it is plainest speaks too.
            *(math.log(mark + _FAINTEST_MARK) for mark in (median(marks), marks[len(marks) * 2 // 3 - 1])),
        ]

    def _probability(self, s2: int, column: int) -> float:
        is_in_time = self._earliest_s < column * HOP_S < self._latest_s
        return probability(self._seen.item((s2 + column) % KEPT)) * is_in_time

    def hear(self, sound: Sound, next_s1_s: float | None = None) -> Event | None:
        """Take a peak of the network's log-odds of an S3. Without an ECG, this diastole is taken to be as the last."""
        delay_s = sound.t - self._s2_s
        latest_s = self._latest_s if next_s1_s is None else _latest_s(next_s1_s - self._s2_s)
        if self._sent or not self._earliest_s < delay_s < latest_s:
            return None
        features = [min(sound.log_odds, LIMIT), *self._support(delay_s)]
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
            round(probability(self._rule.log_odds(features)), 2),
            delay_ms=round(1000 * delay_s, 1),
            frequency_hz=round(frequency_hz, 1),
            level_db=level_against(self._sound, sound.t, self._s1_s) if paired else None,
        )

    def _support(self, delay_s: float) -> list[float]:
        """What earlier beats had at this delay: the network's marks, and a sound that this beat has too."""
        column, frame = max(round(delay_s / HOP_S) - _COLUMNS[0], 0), round(delay_s / FRAME_S)
        marked = max(self._template[max(column - 1, 0) : column + 2]) ** 0.5
        if not self._features:
            return [marked, 0.0]
        near = slice(frame - _S2_HALF, frame + _S2_HALF)
        own_db = self._levels_around(self._s2_s)[LOW, _S2:][near].max()
        height_db = float(min(own_db, self._envelope.median_db[LOW, near].max())) - self._floor_db
        return [marked, min(max(height_db, 0) * max(self._in_step, 0), _PLAIN_DB)]


def level_against(sound: History, t: float, s1_s: float) -> float:
    """Of the sound at `t`, in dB against the S1 at `s1_s`."""
    own_db, s1_db = (level_db(sound.read(at - AROUND / 2 / RATE, AROUND)) for at in (t, s1_s))
    return round(own_db - s1_db, 1)


def _latest_s(diastole_s: float) -> float:
    return min(DELAYS_S[1], max(_S4_S, _S4_SHARE * diastole_s))


def _power(db: float) -> float:
    return 10 ** (db / 10)


def _decibels(power: float) -> float:
    return 10 * math.log10(power)
