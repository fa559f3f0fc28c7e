"""A figure, overall and by collection, with intervals that allow for several cases coming from one subject."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from stethos.dsp.stage import Samples
from stethos.tools.research.corpus import Recording

Case = tuple[Recording, Any]  # where it came from, and its outcome: a truth value, a number or a row of numbers
Statistic = Callable[[Samples], Any]

_Z = stats.norm.ppf(0.975)
_RESAMPLES = 1000


class Estimate(NamedTuple):
    """`low` and `high` bound the 95% interval, where the cases give one."""

    value: float
    low: float | None
    high: float | None
    cases: int
    subjects: int


@dataclass(frozen=True)
class Figure:
    """`form` is a format for its values. Without a `statistic`, it is the share of cases whose outcome is true."""

    name: str
    cases: Sequence[Case]
    statistic: Statistic | None = None
    form: str = ".1%"

    @property
    def overall(self) -> Estimate:
        return self._estimate(self.cases)

    @property
    def by_collection(self) -> dict[str, Estimate]:
        sources = sorted({one.source for one, _ in self.cases})
        return {source: self._estimate([case for case in self.cases if case[0].source == source]) for source in sources}

    def _estimate(self, cases: Sequence[Case]) -> Estimate:
        outcomes = np.array([outcome for _, outcome in cases], float)
        names, subjects = np.unique([subject_of(one) for one, _ in cases], return_inverse=True)
        if self.statistic is None:
            return Estimate(float(outcomes.mean()), *_wilson(outcomes, subjects), len(cases), len(names))
        value = float(self.statistic(outcomes))
        return Estimate(value, *_bootstrap(self.statistic, outcomes, subjects), len(cases), len(names))


def subject_of(recording: Recording) -> str:
    return recording.subject or recording.name


def mean_db(name: str, cases: Iterable[Case]) -> Figure:
    return Figure(f"{name}, in dB", list(cases), np.mean, "z.1f")


def _wilson(outcomes: Samples, subjects: np.ndarray) -> tuple[float, float]:
    """Wilson's interval, for as many independent cases as would give the variance that is seen between subjects."""
    share, count = float(outcomes.mean()), float(subjects.max() + 1)
    if 0 < share < 1 and count > 1:  # otherwise nothing shows how alike one subject's cases are, so they count as one
        variance = count / (count - 1) * np.sum(np.bincount(subjects, outcomes - share) ** 2) / len(outcomes) ** 2
        count = float(np.clip(share * (1 - share) / max(variance, 1e-12), count, len(outcomes)))
    middle = share + _Z**2 / (2 * count)
    reach = _Z * np.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    low, high = np.clip(np.array([middle - reach, middle + reach]) / (1 + _Z**2 / count), 0, 1)
    return float(low), float(high)


def _bootstrap(statistic: Statistic, outcomes: Samples, subjects: np.ndarray) -> tuple[float | None, float | None]:
    """Percentiles of the statistic, over subjects drawn with replacement."""
    count = subjects.max() + 1
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    values = np.array([statistic(np.repeat(outcomes, times[subjects], axis=0)) for times in draws])
    values = values[np.isfinite(values)]
    if count < 2 or not len(values):
        return None, None
    low, high = np.percentile(values, (2.5, 97.5))
    return float(low), float(high)
