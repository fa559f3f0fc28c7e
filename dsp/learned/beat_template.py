"""Beat-synchronous templates: what the same moment of earlier beats sounded like.

A heart repeats its waveform; breath and room noise do not. For each frame, a running normalised autocorrelation finds
the earlier moments that match best, and their average is the template. The network sees how well the frame agrees
with it. Templates only steer the gains: none of their sound reaches an output, so a missed beat is never filled in.
"""

from functools import partial

import numpy as np

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, FLOATS, greatest, item, larger, load, spread, store, total
from stethos.dsp.learned.stft import HOP, WINDOW, Calls, Floats
from stethos.dsp.stage import RATE, Samples

_STEP = 8  # matching runs at 500 Hz
_NEW = HOP // _STEP
_GROUP, _GROUPS = 2 * FLOATS, 48
_LAGS = _GROUP * _GROUPS
_LONGEST = 136 + _LAGS - 1  # in steps: from 0.27 s (220 bpm) to 3.3 s
_APART = 3  # groups on each side of a match that belong to the same beat
_MATCHES = 3
_KEPT = 2048  # steps of history
# One matcher follows the present sound, for an uneven rhythm; the other the last few beats, for deep noise.
_DECAYS = np.exp(-_STEP / RATE / np.array([0.1, 1.5])).astype(np.float32)
MATCHERS = len(_DECAYS)
_FADES = np.array([[decay**k for k in range(_NEW + 1)] for decay in _DECAYS], np.float32)
_LOW_PASS = np.sinc((np.arange(64) - 31.5) * 2 * 170 / RATE) * np.hanning(64)
_TINY = np.float32(1e-12)  # keeps decaying sums out of the slow subnormal range


@fast_part
def _take_in(frame: Samples, level: float, at: int, low: Floats, scales: Floats, memory: Samples) -> None:
    """Add the frame's newest 20 to 170 Hz, levelled and with knocks softened, to the doubled rings."""
    for k in range(_NEW):
        start = WINDOW - len(_LOW_PASS) - (_NEW - 1 - k) * _STEP
        products = spread(0.0)
        for tap in range(0, len(_LOW_PASS), DOUBLES):
            products += load(frame, start + tap) * load(_LOW_PASS, tap)
        value = total(products)
        memory[1] = value - memory[0] + 0.75 * memory[1] + 1e-30
        memory[0] = value
        value = 8 * memory[1] / level if level > 0 else 0.0
        value /= np.sqrt(1 + value * value / 25)
        low[at + k] = low[at + k + _KEPT] = value
        for m in range(MATCHERS):
            memory[2 + m] = _DECAYS[m] * memory[2 + m] + value * value + 1e-6
            scales[m, at + k] = scales[m, at + k + _KEPT] = 1 / np.sqrt(memory[2 + m])


@fast_part
def _correlate(low: Floats, now: int, fades: Floats, sums: Floats, scales: Floats, scores: Floats) -> None:
    """Update the running correlation at each lag, longest first, and normalise it. Each group's best follows it."""
    for group in range(_GROUPS):
        best = spread(np.float32(0))
        for j in range(group * _GROUP, (group + 1) * _GROUP, FLOATS):
            product = load(sums, j) * item(fades, _NEW) + _TINY
            for k in range(_NEW):
                product += item(low, now - k) * item(fades, k) * load(low, now - k - _LONGEST + j)
            store(sums, j, product)
            score = product * load(scales, now - _LONGEST + j) * item(scales, now)
            store(scores, j, score)
            best = larger(best, score)
        scores[_LAGS + group] = greatest(best)


@fast_part
def _highest(values: Floats, start: int, stop: int) -> int:
    best = start
    for j in range(start, stop):
        if item(values, j) > item(values, best):
            best = j
    return best


@fast_part
def _average_matches(scores: Floats, sound: Samples, end: int, template: Samples, found: Floats, first: int) -> None:
    """Average the frames at the best lags before `end` into `template`; `found` gets their scores, from `first` on."""
    weights = 1e-3
    for n in range(0, WINDOW, DOUBLES):
        store(template, n, spread(0.0))
    for match in range(_MATCHES):
        found[first + match] = 0
    for match in range(_MATCHES):
        group = _highest(scores, _LAGS, _LAGS + _GROUPS) - _LAGS
        if scores[_LAGS + group] == 0:
            break
        for near in range(max(group - _APART, 0), min(group + _APART + 1, _GROUPS)):
            scores[_LAGS + near] = 0
        j = min(max(_highest(scores, group * _GROUP, (group + 1) * _GROUP), 1), _LAGS - 2)
        bend = scores[j - 1] - 2 * scores[j] + scores[j + 1]
        shift = min(max(0.5 * (scores[j - 1] - scores[j + 1]) / bend, -0.5), 0.5) if bend < 0 else 0.0
        earlier, weight = end - WINDOW - round((_LONGEST - j - shift) * _STEP), scores[j] * scores[j]
        found[first + match] = scores[j]
        weights += weight
        for n in range(0, WINDOW, DOUBLES):
            store(template, n, load(template, n) + weight * load(sound, earlier + n))
    for n in range(0, WINDOW, DOUBLES):
        store(template, n, load(template, n) * (1 / weights))


@fast_kernel
def _find(
    frames: Samples,
    levels: Samples,
    counter: np.ndarray,
    sound: Samples,
    low: Floats,
    scales: Floats,
    sums: Floats,
    memory: Samples,
    scores: Floats,
    templates: Samples,
    found: Floats,
) -> None:
    at = counter[0]
    for i in range(len(frames)):
        for n in range(0, HOP, DOUBLES):
            store(sound, at * _STEP + n, load(frames[i], WINDOW - HOP + n))
            store(sound, (at + _KEPT) * _STEP + n, load(frames[i], WINDOW - HOP + n))
        _take_in(frames[i], levels[i], at, low, scales, memory)
        for m in range(MATCHERS):
            _correlate(low, at + _KEPT + _NEW - 1, _FADES[m], sums[m], scales[m], scores)
            _average_matches(scores, sound, (at + _KEPT) * _STEP, templates[MATCHERS * i + m], found[i], m * _MATCHES)
        at = (at + _NEW) % _KEPT
    counter[0] = at


class BeatTemplates:
    """Finds, as each frame arrives, the templates of the frame before it."""

    SCORES = MATCHERS * _MATCHES

    def __init__(self) -> None:
        sound, low = np.zeros(2 * _KEPT * _STEP), np.zeros(2 * _KEPT, np.float32)
        scales, sums = np.zeros((MATCHERS, 2 * _KEPT), np.float32), aligned_zeros((MATCHERS, _LAGS), np.float32)
        memory = np.zeros(2 + MATCHERS)  # the high-pass filter's input and output, then each matcher's energy
        scores = aligned_zeros((_LAGS + _GROUPS,), np.float32)
        self._parts = np.zeros(1, np.int64), sound, low, scales, sums, memory, scores

    def plan(self, calls: Calls, frames: Samples, levels: Samples) -> tuple[Samples, Floats]:
        """Each frame's templates (frames × MATCHERS, WINDOW), and how well their parts matched (frames, SCORES)."""
        templates = aligned_zeros((MATCHERS * len(frames), WINDOW))
        found = np.empty((len(frames), self.SCORES), np.float32)
        calls.append(partial(_find, frames, levels, *self._parts, templates, found))
        return templates, found
