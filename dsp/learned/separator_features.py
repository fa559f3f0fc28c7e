"""The separator's features, for training and inference: band levels, against their ceilings and the beat's template."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.learned.bands import BELS, FLOOR, BandLevels
from stethos.dsp.learned.beat_template import MATCHERS, BeatTemplates
from stethos.dsp.learned.ceiling import blank_ceilings, over_ceiling
from stethos.dsp.learned.stft import BINS, WINDOW, Calls, Floats, Spectra, once, plan_spectra
from stethos.dsp.stage import Samples

# Single bins of 15.6 Hz up to 500 Hz, where the sources overlap most; wider bands above.
EDGES = np.array([*range(32), *range(32, 48, 2), *range(48, 72, 6), 72, 84, 98, 112, BINS])
BANDS = len(EDGES) - 1
LOCAL = 11 + 2 * MATCHERS
_TEMPLATE_BANDS = 20  # heart sounds repeat their waveform below about 300 Hz
_SCORES = BeatTemplates.SCORES
_CEILINGS = 2 * BANDS + 2 * MATCHERS * _TEMPLATE_BANDS  # where they begin among the wide features
WIDE = _CEILINGS + 2 * BANDS + _SCORES
# A frame's own taper all but hides its last 10 ms, which `clean` must know about. This one rises for 26 ms and falls
# in 6. It would let rumble leak into every band, so it follows a pre-emphasis, whose tilt is then undone.
_NEWEST = np.concatenate((np.zeros(WINDOW // 2), np.hanning(209)[:104], np.hanning(49)[24:-1]))
_UNTILT = 2**0.5 / (np.abs(np.fft.rfft([1, -1], WINDOW)) + 0.03)


class Features(NamedTuple):
    """One row for each new frame. It describes the frame before, which gives the network 16 ms of look-ahead."""

    spectra: Spectra  # of the frame that the gains are for
    wide: Floats  # (frames, WIDE), for the recurrent layers
    local: Floats  # (frames, LOCAL, BANDS), for the layer that sets each band's gains


@fast_kernel
def _arrange(
    bands: Floats,
    new: Spectra,
    newest: Spectra,
    templates: Spectra,
    scores: Floats,
    levels: Samples,
    earlier: Floats,
    last: Spectra,
    peaks: Floats,
    heard: np.ndarray,
    spectra: Spectra,
    wide: Floats,
    local: Floats,
) -> None:
    """`earlier` and `last` are the band levels of the three latest frames, and the latest spectrum."""
    for i in range(len(new)):
        floor = FLOOR * levels[i] ** 2 + 1e-30
        offset = 2 * BELS * np.log(levels[i] + 1e-30) - 3  # which turns a band's first feature back into bels
        for b in range(BANDS):
            local[i, 6, b], local[i, 7, b] = earlier[2, 0, max(b - 1, 0)], earlier[2, 0, min(b + 1, BANDS - 1)]
        for b in range(BANDS):
            ours, now, k = floor, 0.0, EDGES[b]
            while k < EDGES[b + 1]:
                spectra[i, k], last[k] = last[k], new[i, k]
                ours += spectra[i, k].real ** 2 + spectra[i, k].imag ** 2
                now += (newest[i, k].real ** 2 + newest[i, k].imag ** 2) * _UNTILT[k] ** 2
                k += 1
            for m in range(MATCHERS):
                theirs, shared, k = floor, 0.0, EDGES[b]
                while k < EDGES[b + 1]:
                    template, own = templates[MATCHERS * i + m, k], spectra[i, k]
                    theirs += template.real**2 + template.imag**2
                    shared += template.real * own.real + template.imag * own.imag
                    k += 1
                louder, alike = min(max(BELS * np.log(theirs / ours), -3.0), 3.0), shared / np.sqrt(ours * theirs)
                local[i, 8 + 2 * m, b], local[i, 9 + 2 * m, b] = louder, alike
                if 0 < b <= _TEMPLATE_BANDS:
                    at = 2 * BANDS + 2 * m * _TEMPLATE_BANDS + b - 1
                    wide[i, at], wide[i, at + _TEMPLATE_BANDS] = louder, alike
            level = (BELS * np.log(now / levels[i] ** 2 + FLOOR) + 3) / 2 if levels[i] else -2.0
            local[i, LOCAL - 2, b] = level
            local[i, LOCAL - 1, b] = wide[i, WIDE - BANDS + b] = 2 * (level - bands[i, 0, b])
            over = over_ceiling(peaks, heard[0], b, 2 * bands[i, 0, b] + offset) if levels[i] else -3.0
            local[i, LOCAL - 3, b] = wide[i, _CEILINGS + b] = min(max(over, -3.0), 3.0)
            for kind in range(2):
                wide[i, kind * BANDS + b] = earlier[3, kind, b] = bands[i, kind, b]
                for age in range(3):
                    local[i, 3 * kind + age, b] = earlier[age, kind, b] = earlier[age + 1, kind, b]
        for k in range(_SCORES):
            wide[i, WIDE - BANDS - 1 - k] = 3 * scores[i, k] - 1.5
        heard[0] += levels[i] > 0


class SeparatorFeatures:
    def __init__(self) -> None:
        self._levels, self._templates = BandLevels(EDGES), BeatTemplates()
        earlier, last = np.zeros((4, 2, BANDS), np.float32), np.zeros(BINS, np.complex128)
        self._state = earlier, last, blank_ceilings(BANDS), np.zeros(1, np.int64)

    def push(self, frames: Samples) -> Features:
        return once(self.plan, frames)

    def plan(self, calls: Calls, frames: Samples) -> Features:
        new, count = plan_spectra(calls, frames), len(frames)
        bands, levels = self._levels.plan(calls, new)
        templates, scores = self._templates.plan(calls, frames, levels)
        features = Features(
            np.empty_like(new), np.empty((count, WIDE), np.float32), np.empty((count, LOCAL, BANDS), np.float32)
        )
        newest, expected = plan_spectra(calls, frames, _NEWEST, pre_emphasis=True), plan_spectra(calls, templates)
        calls.append(partial(_arrange, bands, new, newest, expected, scores, levels, *self._state, *features))
        return features
