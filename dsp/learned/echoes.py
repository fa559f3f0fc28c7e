"""What the same moment of earlier beats sounded like.

A heart repeats its waveform; breath and room noise do not. For each frame we find the earlier moments that match
best, and average them. The network sees how well the frame agrees with that average. Echoes only steer the gains:
none of their sound reaches an output, so a missed beat is never filled in.
"""

import numpy as np

from stethos.dsp.compiled import njit
from stethos.dsp.learned.frames import HOP, WINDOW, Floats
from stethos.dsp.stage import RATE, Samples

_STEP = 8  # matching runs at 500 Hz
_NEW = HOP // _STEP
_GROUP, _GROUPS = 32, 48
_LAGS = _GROUP * _GROUPS
_LONGEST = 136 + _LAGS - 1  # in steps: from 0.27 s (220 bpm) to 3.3 s
_APART = 3  # groups on each side of a match that belong to the same beat
_MATCHES = 3
_KEPT = 2048  # steps of history
# One matcher follows the present sound, for an uneven rhythm; the other the last few beats, for deep noise.
_DECAYS = np.exp(-_STEP / RATE / np.array([0.1, 1.5])).astype(np.float32)
MATCHERS = len(_DECAYS)
_LOW_PASS = np.sinc((np.arange(64) - 31.5) * 2 * 170 / RATE) * np.hanning(64)
_TINY = np.float32(1e-12)  # keeps decaying sums out of the slow subnormal range


@njit(cache=True, nogil=True, fastmath=True)
def _take_in(frame: Samples, level: float, at: int, low: Floats, scales: Floats, memory: Samples) -> None:
    """Add the frame's newest 20 to 170 Hz, levelled and with knocks softened, to the doubled rings."""
    for k in range(_NEW):
        start = WINDOW - len(_LOW_PASS) - (_NEW - 1 - k) * _STEP
        value = 0.0
        for tap in range(len(_LOW_PASS)):
            value += frame[start + tap] * _LOW_PASS[tap]
        memory[1] = value - memory[0] + 0.75 * memory[1] + 1e-30
        memory[0] = value
        value = 8 * memory[1] / level if level > 0 else 0.0
        value /= np.sqrt(1 + value * value / 25)
        low[at + k] = low[at + k + _KEPT] = value
        for m in range(MATCHERS):
            memory[2 + m] = _DECAYS[m] * memory[2 + m] + value * value + 1e-6
            scales[m, at + k] = scales[m, at + k + _KEPT] = 1 / np.sqrt(memory[2 + m])


@njit(cache=True, nogil=True, fastmath=True)
def _correlate(low: Floats, now: int, decay: float, sums: Floats, scales: Floats, scores: Floats) -> None:
    """Update the running correlation at each lag, longest first, and normalise it into `scores`."""
    fade = np.float32(decay**_NEW)
    for j in range(_LAGS):
        sums[j] = sums[j] * fade + _TINY
    for k in range(_NEW):
        weight, earlier = np.float32(low[now - k] * decay**k), low[now - k - _LONGEST :]
        for j in range(_LAGS):
            sums[j] += weight * earlier[j]
    present, then = scales[now], scales[now - _LONGEST :]
    for j in range(_LAGS):
        scores[j] = sums[j] * then[j] * present


@njit(cache=True, nogil=True, fastmath=True)
def _average_matches(scores: Floats, sound: Samples, end: int, echo: Samples, found: Floats) -> None:
    """Average the frames at the best lags before `end` into `echo`; `found` gets their scores."""
    # Positive floats order as their bits do, and the maximum of integers vectorises.
    bits, best = scores.view(np.int32), np.zeros(_GROUPS, np.int32)
    for group in range(_GROUPS):
        top, part = np.int32(0), bits[group * _GROUP :]
        for j in range(_GROUP):
            top = max(top, part[j])
        best[group] = top
    total = 1e-3
    for match in range(_MATCHES):
        group = int(np.argmax(best))
        if best[group] == 0:
            break
        best[max(group - _APART, 0) : group + _APART + 1] = 0
        j = min(max(group * _GROUP + int(np.argmax(scores[group * _GROUP : (group + 1) * _GROUP])), 1), _LAGS - 2)
        bend = scores[j - 1] - 2 * scores[j] + scores[j + 1]
        shift = min(max(0.5 * (scores[j - 1] - scores[j + 1]) / bend, -0.5), 0.5) if bend < 0 else 0.0
        earlier = sound[end - WINDOW - round((_LONGEST - j - shift) * _STEP) :]
        found[match] = scores[j]
        weight = scores[j] ** 2
        total += weight
        for n in range(WINDOW):
            echo[n] += weight * earlier[n]
    echo /= total


@njit(cache=True, nogil=True)
def _find(
    frames: Samples,
    levels: Samples,
    at: int,
    sound: Samples,
    low: Floats,
    scales: Floats,
    sums: Floats,
    memory: Samples,
) -> tuple[Samples, Floats, int]:
    echoes = np.zeros((MATCHERS, len(frames), WINDOW))
    found = np.zeros((len(frames), MATCHERS, _MATCHES), np.float32)
    scores = np.empty(_LAGS, np.float32)
    for i in range(len(frames)):
        for n in range(HOP):
            sound[at * _STEP + n] = sound[(at + _KEPT) * _STEP + n] = frames[i, WINDOW - HOP + n]
        _take_in(frames[i], levels[i], at, low, scales, memory)
        for m in range(MATCHERS):
            _correlate(low, at + _KEPT + _NEW - 1, _DECAYS[m], sums[m], scales[m], scores)
            _average_matches(scores, sound, (at + _KEPT) * _STEP, echoes[m, i], found[i, m])
        at = (at + _NEW) % _KEPT
    return echoes, found, at


class Echoes:
    """Finds, as each frame arrives, the echoes of the frame before it."""

    SCORES = MATCHERS * _MATCHES

    def __init__(self) -> None:
        self._at = 0
        self._sound = np.zeros(2 * _KEPT * _STEP)
        self._low = np.zeros(2 * _KEPT, np.float32)
        self._scales = np.zeros((MATCHERS, 2 * _KEPT), np.float32)
        self._sums = np.zeros((MATCHERS, _LAGS), np.float32)
        self._memory = np.zeros(2 + MATCHERS)  # the high-pass filter's input and output, then each matcher's energy

    def push(self, frames: Samples, levels: Samples) -> tuple[Samples, Floats]:
        """The echoes (MATCHERS, frames, WINDOW), and how well their parts matched (frames, SCORES)."""
        echoes, found, self._at = _find(
            frames, levels, self._at, self._sound, self._low, self._scales, self._sums, self._memory
        )
        return echoes, found.reshape(len(frames), self.SCORES)
