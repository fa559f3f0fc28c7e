"""Adaptive noise cancellers (Widrow and others, 1975): FIR filters fitted by RLS, LMS or NLMS, behind one interface."""

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.cancel import kernel
from stethos.dsp.jit.arrays import aligned_zeros, as_samples
from stethos.dsp.parameters import AmbientParameters, RLSParameters
from stethos.dsp.stage import Samples

_MAX_TAPS = 4096
_ABSURD = 1e50  # a sample this large is as good as infinite: products of its square would overflow


class AdaptiveFilter:
    """Learns how a reference reaches the primary input, and takes it out, one sample at a time with no delay.

    With `max_gain_db` the filter guards the wanted sound. It learns only while the primary is at most that much
    louder than the reference, and keeps its gain low in bands where the wanted sound is the louder, so sound that
    leaks faintly into the reference is not cancelled. It learns most in the quiet between heart sounds, and it fades
    out an estimate that adds more than it removes.
    """

    def __init__(self, rule: int, taps: int, rate: float, max_gain_db: float | None) -> None:
        if not isinstance(taps, int | np.integer) or not 1 <= taps <= _MAX_TAPS:
            raise ValueError(f"taps must be a whole number from 1 to {_MAX_TAPS}, not {taps!r}")
        if max_gain_db is not None and not abs(max_gain_db) <= 200:
            raise ValueError(f"max_gain_db must be from -200 to 200, or None, not {max_gain_db!r}")
        self._rule, self._taps, self._rate = rule, int(taps), float(rate)
        self._max_gain = 0.0 if max_gain_db is None else 10 ** (max_gain_db / 10)
        self.reset()

    def reset(self) -> None:
        """Forget the path and the past input."""
        columns = -(-self._taps // kernel.COLUMNS) * kernel.COLUMNS if self._rule == kernel.RLS_RULE else 0
        self._weights, self._recent = aligned_zeros((self._taps,)), np.zeros(self._taps - 1)
        self._matrix, self._pending = aligned_zeros((self._taps, columns)), aligned_zeros((columns,))
        self._work = aligned_zeros((self._taps,)), aligned_zeros((columns,))
        self._guard, self._state = np.zeros((kernel.GUARD_ROWS, self._taps)), np.zeros(1, kernel.STATE)

    @property
    def weights(self) -> Samples:
        """The learned impulse response, from lag 0."""
        return self._weights[::-1].copy()

    def process(self, primary: ArrayLike, reference: ArrayLike) -> Samples:
        """`primary` less what `reference` predicts of it. State carries on; NaN and infinity count as 0."""
        wanted, noise = _finite(primary, "primary"), _finite(reference, "reference")
        if len(wanted) != len(noise):
            raise ValueError(f"primary and reference must be equally long, not {len(wanted)} and {len(noise)} samples")
        history = np.concatenate((self._recent, noise))
        self._recent = history[len(noise) :].copy()
        out = np.empty(len(wanted))
        kernel.adapt(
            wanted, history, self._weights, self._matrix, self._pending, self._guard, self._state,
            self._rule, self._rate, self._max_gain, *self._work, out,
        )  # fmt: skip
        return out


class RLS(AdaptiveFilter):
    """Recursive least squares. It remembers about 1 / (1 - forgetting) samples, and stays finite on any input."""

    def __init__(self, taps: int = 32, forgetting: float = 0.999, *, max_gain_db: float | None = None) -> None:
        if not 0 < forgetting <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1, not {forgetting!r}")
        super().__init__(kernel.RLS_RULE, taps, forgetting, max_gain_db)


class LMS(AdaptiveFilter):
    """Least mean squares, w += 2 × step × e × x. How fast it learns depends on the level of the reference."""

    def __init__(self, taps: int = 32, step: float = 0.01, *, max_gain_db: float | None = None) -> None:
        if not step > 0:
            raise ValueError(f"step must be above 0, not {step!r}")
        super().__init__(kernel.LMS_RULE, taps, step, max_gain_db)


class NLMS(AdaptiveFilter):
    """Normalised least mean squares, w += step × e × x / |x|², which learns equally fast at any level."""

    def __init__(self, taps: int = 32, step: float = 0.1, *, max_gain_db: float | None = None) -> None:
        if not 0 < step < 2:
            raise ValueError(f"step must be above 0 and below 2, not {step!r}")
        super().__init__(kernel.NLMS_RULE, taps, step, max_gain_db)


def chosen_filter(parameters: AmbientParameters | RLSParameters, max_gain_db: float | None = None) -> AdaptiveFilter:
    """The filter that `parameters` name."""
    if parameters.algorithm == "rls":
        return RLS(parameters.taps, parameters.forgetting, max_gain_db=max_gain_db)
    kind = LMS if parameters.algorithm == "lms" else NLMS
    return kind(parameters.taps, parameters.step, max_gain_db=max_gain_db)


def _finite(x: ArrayLike, name: str) -> Samples:
    samples = as_samples(x, name, finite=False)
    return np.where(np.abs(samples) < _ABSURD, samples, 0.0)
