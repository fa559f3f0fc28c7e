"""Whether one set of weights agrees better with a study's labels than another, by a permutation test over people."""

import numpy as np

from stethos.dsp.stage import Samples
from stethos.tools.research.accuracy.agreement import Answer
from stethos.tools.research.study.reading import counted

FEWEST_PEOPLE = 6  # with fewer, not even a gain in every one has a two-sided p under 0.05

_SWAPS, _SIGNIFICANT = 4000, 0.05
_LEAST_GAIN, _NOTABLE_FALL = 0.005, 0.1


def _tally(answers: list[Answer], people: list[str], questions: list[str]) -> Samples:
    """The points and the most, for each person and question."""
    tally = np.zeros((len(people), len(questions), 2))
    for one in answers:
        tally[people.index(one.excerpt.subject), questions.index(one.question)] += one.points, one.most
    return tally


def _shares(totals: Samples) -> Samples:
    """A question on which nothing could be earned has lost nothing."""
    return np.divide(totals[..., 0], totals[..., 1], out=np.ones(totals.shape[:-1]), where=totals[..., 1] > 0)


def _axes(answers: list[Answer]) -> tuple[list[str], list[str]]:
    return sorted({one.excerpt.subject for one in answers}), sorted({one.question for one in answers})


def agreement(answers: list[Answer]) -> float:
    """From 0 to 1. Each kind of label counts alike, so that always saying `absent` earns a half at most."""
    return float(_shares(_tally(answers, *_axes(answers)).sum(axis=0)).mean())


def conclusion(before: list[Answer], after: list[Answer], names: tuple[str, str]) -> tuple[bool, str]:
    """Whether `after` is surely better, and that in words. Both are answers to the same labels."""
    people, questions = _axes(before)
    first, second = (_tally(answers, people, questions) for answers in (before, after))
    swapped = np.random.default_rng(0).integers(2, size=(_SWAPS, len(people)))
    swapped[0] = 0  # what was observed
    moved = np.tensordot(swapped, second - first, 1)
    changes = _shares(second.sum(axis=0) - moved) - _shares(first.sum(axis=0) + moved)
    gains = changes.mean(axis=1)
    gain, p = gains[0], np.mean(np.abs(gains) >= abs(gains[0]) - 1e-12)
    is_sure = len(people) >= FEWEST_PEOPLE and p < _SIGNIFICANT and abs(gain) >= _LEAST_GAIN
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    if len(people) < FEWEST_PEOPLE:
        verdict = f"Too few people to tell: it takes at least {FEWEST_PEOPLE}."
    elif is_sure:
        verdict = f"That is {'better' if gain > 0 else 'worse'} ({chance})."
    elif gain < _LEAST_GAIN:
        verdict = "That is no better."
    else:
        verdict = f"Too few people to tell that from chance ({chance})."
    if fallen := [q for q, change in zip(questions, changes[0], strict=True) if change <= -_NOTABLE_FALL]:
        verdict += f" It fell by ten points or more on: {'; '.join(fallen)}."
    shares = f"{agreement(before):.1%} ({names[0]}) and {agreement(after):.1%} ({names[1]})"
    words = f"Agreement with the labels of {counted(len(people), 'person')}: {shares}. {verdict}"
    return bool(is_sure and gain > 0), words
