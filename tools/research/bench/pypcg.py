"""pyPCG's two ways to find S1 and S2. The better one is Springer's hidden semi-Markov model (HSMM), once trained."""

import io
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import S1, S2

Finder = Callable[[Samples], tuple[Samples, Samples]]  # from sound to the times of S1 and of S2

_HSMM_RATE = 1000  # Hz; its default


class SemiMarkovModel:
    """Stands in for `hsmmlearn.hsmm.HSMMModel`, which PyPI lacks: Viterbi with explicit durations, round a cycle."""

    def __init__(self, emissions: Any, durations: Samples, transitions: Samples) -> None:
        self.emissions, self.durations, self._before = emissions, durations, transitions.argmax(axis=0)

    def decode(self, observations: Samples) -> np.ndarray:
        """The first and the last state may be cut short."""
        count, states = len(observations), np.arange(len(self.durations))
        sums = np.pad(np.log(self.emissions.likelihood(observations) + 1e-300).cumsum(axis=1), ((0, 0), (1, 0)))
        whole = np.log(self.durations + 1e-300)
        cut = np.log(self.durations[:, ::-1].cumsum(axis=1)[:, ::-1] + 1e-300)
        best, lengths = np.zeros(sums.shape), np.zeros(sums.shape, int)
        for end in range(1, count + 1):
            starts = np.arange(end - 1, max(end - whole.shape[1], 0) - 1, -1)
            lasting = np.where((starts == 0) | (end == count), cut[:, : len(starts)], whole[:, : len(starts)])
            scores = best[self._before[:, None], starts] + lasting + sums[:, end, None] - sums[:, starts]
            lengths[:, end] = scores.argmax(axis=1) + 1
            best[:, end] = scores[states, lengths[:, end] - 1]
        path, end, state = np.zeros(count, int), count, best[:, count].argmax()
        while end:
            path[end - lengths[state, end] : end] = state
            end, state = end - lengths[state, end], self._before[state]
        return path


def _provide_hsmmlearn() -> None:
    if "hsmmlearn" not in sys.modules and not find_spec("hsmmlearn"):
        vars(module := ModuleType("hsmmlearn")).update(AbstractEmissions=object, HSMMModel=SemiMarkovModel)
        sys.modules.update(dict.fromkeys(("hsmmlearn", "hsmmlearn.emissions", "hsmmlearn.hsmm"), module))


def by_peaks() -> Finder:
    _provide_hsmmlearn()
    import pyPCG
    from pyPCG import preprocessing, segment

    def find(sound: Samples) -> tuple[Samples, Samples]:
        signal = pyPCG.normalize(pyPCG.pcg_signal(sound, RATE))
        signal = preprocessing.filter(preprocessing.filter(signal, 4, 400, "LP"), 4, 25, "HP")  # as its other method
        s1, s2 = segment.peak_sort_diff(segment.adv_peak(preprocessing.homomorphic(signal))[1])
        return s1 / RATE, s2 / RATE

    return find


def by_hsmm(marked: Sequence[tuple[Samples, Samples]], rates_bpm: tuple[int, int]) -> Finder:
    """Trained on sounds with their rows of start, end and state. It fits its durations to each new sound."""
    _provide_hsmmlearn()
    from pyPCG.lr_hsmm import LR_HSMM

    model, examples = LR_HSMM(), []
    model.expected_hr_range = rates_bpm
    for sound, rows in marked:
        start_s, end_s = rows[:, 0].min(), rows[:, 1].max()
        times = (rows[rows[:, 2] == state, :2].mean(axis=1) - start_s for state in (S1, S2))
        examples.append((_slowed(sound[int(start_s * RATE) : int(end_s * RATE)]), *times))
    with redirect_stdout(io.StringIO()):
        model.train_model(*zip(*examples, strict=True))

    def find(sound: Samples) -> tuple[Samples, Samples]:
        states = model.segment_single(_slowed(sound), recalc_timing=True)[0]
        edges = (np.flatnonzero(np.diff(states == state, prepend=False, append=False)) for state in (S1, S2))
        s1, s2 = (ends.reshape(-1, 2).mean(axis=1) / _HSMM_RATE for ends in edges)
        return s1, s2

    return find


def _slowed(sound: Samples) -> Samples:
    """pyPCG's removal of spikes fails on a whole number of its windows."""
    slow = resample_poly(sound, _HSMM_RATE, RATE)
    return slow if len(slow) % (_HSMM_RATE // 2) else slow[:-1]
