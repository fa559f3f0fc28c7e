"""Fixed-lag Viterbi decoding of a hidden semi-Markov model over S1, systole, S2, diastole and no heart.

The model follows Springer, Tarassenko and Clifford (IEEE TBME 63:822, 2016), with the network's log-odds as its
observations. Each path keeps its own estimates of systole and of the interval (per-survivor processing). A duration
far from those costs no more than a set amount, so early beats and pauses survive. Where noise leaves the network
unsure, a beat that is due is inferred; in a quiet pause the network is sure of none, and none is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.detect.evidence import LIMIT, expit
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.learned.network import HeartOutput
from stethos.dsp.learned.stft import HOP_S, Floats, centre_s
from stethos.dsp.stage import Samples

LAG = 4  # frames heard after a sound before it is decided
KEPT = 2048  # frames: 33 s
_RING = KEPT - 1  # as a mask, which costs less than a remainder
_SHORTEST, _LONGEST = np.array([6, 5]), np.array([210, 52])  # frames before an S1, and before an S2
_LOGS = np.log(np.arange(512) + 1e-9)
# Searched on the train split, for the best F1: a sound's bonus, the most that a duration costs, the cost of
# finding or losing a heart, and the weight of each frame's log-odds of a heart.
PRIORS = np.array([1.5, 2.2, 4.0, 0.06])
_SPREAD, _FOLLOWING = 0.11, 0.3  # of a log duration about its estimate; how fast the estimate follows
_HEARD = -1.6  # a sound with lower log-odds is only inferred, and gives no event
_APART = 11  # frames between sounds of one kind: well past 240 bpm
_FAINTEST_S3, _NEVER = -4.0, -7.0  # log-odds. No one sound can rule a path out
_S3, _HEART = int(HeartOutput.S3), int(HeartOutput.HEART)
_SCORE, _SYSTOLE, _INTERVAL, _BEFORE = range(4)  # of the best path to a sound; the last is the previous sound's frame
_FRAME, _IDLE, _BEST_KIND, _BEST_FRAME, _SENT = range(5)  # of the state; the last is for each kind of sound


class Sound(NamedTuple):
    kind: int  # S1, S2 or S3 of `HeartOutput`
    t: float
    log_odds: float


@fast_part
def _cost(log_duration: float, estimate: float, most: float) -> float:
    z = (log_duration - estimate) / _SPREAD
    return min(0.5 * z * z, most) if estimate else most / 2


@fast_part
def _extend(paths: Samples, kind: int, now: int, start: float, most: float) -> None:
    """Find the best path that has a sound of this `kind` now."""
    best, before = start, -1
    for gap in range(_SHORTEST[kind], min(_LONGEST[kind], now) + 1):
        path = paths[1 - kind, (now - gap) & _RING]
        if path[_SCORE] > best:
            length = gap if kind else now - int(path[_BEFORE])
            known = kind or path[_BEFORE] >= 0
            score = path[_SCORE] - _cost(_LOGS[length * known], path[_INTERVAL - kind] * known, most)
            if score > best:
                best, before = score, now - gap
    new, old = paths[kind, now & _RING], paths[1 - kind, before & _RING]
    new[_SCORE], new[_BEFORE] = best, before
    new[_SYSTOLE], new[_INTERVAL] = old[_SYSTOLE] * (before >= 0), old[_INTERVAL] * (before >= 0)
    if (began := before if kind or before < 0 else int(old[_BEFORE])) >= 0:
        estimate = new[_INTERVAL - kind]
        new[_INTERVAL - kind] += (_FOLLOWING if estimate else 1) * (_LOGS[now - began] - estimate)


@fast_part
def _choose(paths: Samples, now: int, state: Samples) -> float:
    """Note the last sound of the best path, or none if no heart is likelier, and return its score."""
    best, state[_BEST_FRAME] = state[_IDLE], -1
    for kind in range(2):
        for frame in range(max(now - _LONGEST[1 - kind], 0), now + 1):
            if paths[kind, frame & _RING, _SCORE] > best:
                best, state[_BEST_KIND], state[_BEST_FRAME] = paths[kind, frame & _RING, _SCORE], kind, frame
    return best


@fast_part
def _peak(seen: Samples, kind: int, frame: int) -> float:
    """The centroid of a sound's probability, in frames."""
    total = moment = 0.0
    for k in range(-2, 3):
        probability = expit(seen[(frame + k) & _RING, kind])
        total, moment = total + probability, moment + k * probability
    return frame + min(max(1.5 * moment / total, -1.0), 1.0)


@fast_part
def _is_s3_peak(seen: Samples, frame: int) -> bool:
    top = seen[frame & _RING, _S3]
    for k in range(1, LAG + 1):
        if top <= seen[(frame - k) & _RING, _S3] or top < seen[(frame + k) & _RING, _S3]:
            return False
    return top > _FAINTEST_S3


@fast_kernel
def _decode(
    outputs: Floats, priors: Samples, seen: Samples, paths: Samples, state: Samples, found: Samples
) -> tuple[int, bool]:
    """Take frames until one decides a sound: how many, and whether one did. `found` gets each kind's place, or NaN."""
    bonus, most, switch, trust = priors[0], priors[1], priors[2], priors[3]
    for i in range(len(outputs)):
        now = int(state[_FRAME])
        state[_FRAME] += 1
        for k in range(seen.shape[1]):
            seen[now & _RING, k] = outputs[i, k]
        state[_IDLE] -= trust * min(max(outputs[i, _HEART], -LIMIT), LIMIT)
        for k in range(2):
            _extend(paths, k, now, state[_IDLE] - switch, most)
            paths[k, now & _RING, _SCORE] += max(outputs[i, k], _NEVER) + bonus
        state[_IDLE] = max(state[_IDLE], _choose(paths, now, state) - switch)
        kind, frame = int(state[_BEST_KIND]), int(state[_BEST_FRAME])
        while frame > max(now - LAG, -1):
            kind, frame = 1 - kind, int(paths[kind, frame & _RING, _BEFORE])
        found[0] = found[1] = found[_S3] = np.nan
        sounded = frame >= max(now - LAG - 1, state[_SENT + kind] + _APART, 2)
        if sounded and seen[frame & _RING, kind] > _HEARD:
            state[_SENT + kind], found[kind] = frame, _peak(seen, kind, frame)
        if _is_s3_peak(seen, now - LAG):
            found[_S3] = _peak(seen, _S3, now - LAG)
        if found[kind] >= 0 or found[_S3] >= 0:
            return i + 1, True
    return len(outputs), False


@fast_kernel
def _backtrack(seen: Samples, paths: Samples, state: Samples, earliest: int, beats: Samples) -> int:
    """Fill `beats` from its end, and return the first row used."""
    kind, frame, row, s2, systole = int(state[_BEST_KIND]), int(state[_BEST_FRAME]), len(beats), np.nan, np.nan
    while frame >= earliest and row:
        before = int(paths[kind, frame & _RING, _BEFORE])
        if frame < state[_FRAME] - LAG:
            probability = expit(seen[frame & _RING, kind])
            if kind:
                s2, systole = probability, (frame - before) * HOP_S
            else:
                row -= 1
                beats[row, 0], beats[row, 1] = _peak(seen, kind, frame) * HOP_S, systole
                beats[row, 2] = probability if math.isnan(s2) else (probability + s2) / 2
        kind, frame = 1 - kind, before
    return row


class BeatDecoder:
    def __init__(self) -> None:
        self.seen = np.full((KEPT, len(HeartOutput)), -LIMIT)  # a ring of the network's outputs
        self._paths, self._found, self._beats = np.zeros((2, KEPT, 4)), np.zeros(3), np.zeros((128, 3))
        self._state = np.array([0, 0, 0, -1, -_APART, -_APART], float)

    def push(self, outputs: Floats) -> tuple[int, list[Sound]]:
        """Take frames up to the first that decides any sounds: how many frames, and the sounds.

        An S3 is only a peak of its log-odds, and no part of the model.
        """
        taken, decided = _decode(outputs, PRIORS, self.seen, self._paths, self._state, self._found)
        if not decided:
            return taken, []
        found = ((kind, at) for kind, at in enumerate(self._found.tolist()) if not math.isnan(at))
        return taken, [Sound(kind, centre_s(at), self.seen.item(round(at) & _RING, kind)) for kind, at in found]

    def beats(self, seconds: float) -> NDArray[np.float64]:
        """The best path's last `seconds`, with hindsight. Each row: when an S1 came, the systole, their probability.

        The newest beat's systole may be NaN.
        """
        earliest = max(int(self._state[_FRAME] - seconds / HOP_S), 0)
        return self._beats[_backtrack(self.seen, self._paths, self._state, earliest, self._beats) :]
