"""Sets each of a study's labels against what was said of it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.findings import FINDINGS
from stethos.dsp.spells import Spells
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.lungs import is_within
from stethos.tools.research.accuracy.player import Result
from stethos.tools.research.labels.label import HEART_SOUNDS, TITLES, Label
from stethos.tools.research.measures import SETTLED_S, beat_counts, f1
from stethos.tools.research.study.excerpts import Excerpt

_NEAR_S = 0.1  # between an S1 or S2 and its mark, as for the model card's adults
_NEAR_GALLOP_S = 0.06  # or a mark would reach the sound beside it
_LAG_S = 5.0  # that a verdict may take to follow its sound
_GOOD_F1 = 0.9  # a recording's beats are listed as a disagreement below this
_RHYTHMS = {"irregular": "present", "regular": "absent"}
_WORDS = {"rhythm": {verdict: word for word, verdict in _RHYTHMS.items()}}


class Answer(NamedTuple):
    """It earned `points` of `most`. An `unknown` earns half, since a wrong answer is worse than none.

    `harm` ranks disagreements. It is 1 to 2 for the opposite verdict, by how long that was shown; up to 2 for beats;
    0.5 to 1 for a false sound, by its confidence; 0.5 for a missed one; and 0.25 for `unknown`.
    """

    excerpt: Excerpt
    label: Label | None  # None stands for the excerpt's segmentation
    said: str
    points: float
    most: float
    harm: float
    at_s: float  # where to listen
    counts: tuple[int, ...] = ()  # of `beat_counts`

    @property
    def question(self) -> str:
        if not self.label:
            return "S1 and S2"
        words = self.label._replace(timing="").words
        return f"{'marks' if self.label.is_sound else 'verdicts'} of {words}"


def answers_of(excerpt: Excerpt, result: Result) -> Iterator[Answer]:
    """In an order that depends on `excerpt` alone."""
    spells = Spells()
    for event in result.events:
        spells.add(event)
    if (excerpt.annotated[:, 1] > SETTLED_S).any():
        yield _beats(excerpt, result)
    for label in excerpt.labels:
        yield _sound(excerpt, label, result) if label.is_sound else _verdict(excerpt, label, result, spells)


def _beats(excerpt: Excerpt, result: Result) -> Answer:
    s1_s, s2_s, rows = result.times("s1"), result.times("s2"), excerpt.annotated
    found, marked, reported = counts = beat_counts(rows, s1_s, s2_s, _NEAR_S)
    score = 2 * found / (marked + reported) if marked + reported else 1.0
    harm, worst_s = 2 * (1 - score) * (score < _GOOD_F1), rows[0, 0]
    if harm:
        starts = np.arange(rows[0, 0], rows[-1, 1], 2.0)
        near = (beat_counts(rows[(rows[:, 0] >= t) & (rows[:, 0] < t + 4)], s1_s, s2_s, _NEAR_S) for t in starts)
        worst_s = starts[np.argmax([b + c - 2 * a for a, b, c in near])]
    said = f"{found} of {marked} found, and {reported - found} false"
    return Answer(excerpt, None, said, 2 * found, marked + reported, harm, float(worst_s) + 2, counts)


def _sound(excerpt: Excerpt, label: Label, result: Result) -> Answer:
    start_s, end_s = label.span(excerpt.duration_s)

    def is_there(event: Event) -> bool:
        if label.name in HEART_SOUNDS:
            near_s = max((_NEAR_S if label.name in HEART_SOUNDS[:2] else _NEAR_GALLOP_S), (end_s - start_s) / 2)
            return abs(event.t - (start_s + end_s) / 2) <= near_s
        return is_within(event, start_s, end_s) or event.t <= start_s <= end_s <= event.t + (event.duration_s or 0)

    surest = max(filter(is_there, result.of(label.name)), key=lambda event: event.confidence or 0, default=None)
    is_right = bool(surest) == label.present
    harm = 0 if is_right else 0.5 + (surest.confidence or 0) / 2 if surest else 0.5
    at_s = surest.t if surest else (start_s + end_s) / 2
    return Answer(excerpt, label, "reported" if surest else "not reported", is_right, 1, harm, at_s)


def _verdict(excerpt: Excerpt, label: Label, result: Result, spells: Spells) -> Answer:
    """Of a stretch, it is the verdict at its end, or else the first that follows soon."""
    (start_s, end_s), name = label.span(excerpt.duration_s), label.name
    if label.start_s is None:
        said = getattr(result.findings, name)
    else:
        coming = (value for *_, value in spells.between(name, end_s, end_s + _LAG_S) if value != "unknown")
        said = next(coming, "unknown")
    if label.timing and not label.present and said == "present":  # it may be of the other phase
        timing = result.findings.murmur_timing if label.start_s is None else spells.at(end_s)["murmur_timing"]
        said = said if timing in (label.timing, "both", "unknown") else "absent"
    held = [(a, b) for a, b, value in spells.between(name, start_s, end_s + 1e-3) if value == said]
    at_s = (start_s + end_s) / 2
    if label.start_s is None and (marks := [x for x in excerpt.labels if x.is_sound and x[:2] == (name, True)]):
        at_s = sum(marks[0].span(0)) / 2
    elif label.start_s is None and said in FINDINGS[name].notable and held:
        at_s = max(held, key=lambda span: span[1] - span[0])[0]
    if said == "unknown":
        return Answer(excerpt, label, said, 0.5, 1, 0.25, at_s)
    is_right = (_RHYTHMS.get(said, said) == "present") == label.present
    share = min(sum(b - a for a, b in held) / (end_s - start_s + 1e-3), 1)
    return Answer(excerpt, label, said, is_right, 1, 0 if is_right else 1 + share, at_s)


def label_figures(answers: list[Answer]) -> Iterator[Figure]:
    if beats := [(one.excerpt, one.counts) for one in answers if not one.label]:
        yield Figure(f"S1 and S2, within {1000 * _NEAR_S:.0f} ms, F1", beats, f1, ".3f")
    groups = defaultdict[tuple[int, bool, bool], list[Answer]](list)
    for one in answers:
        if one.label:
            groups[list(TITLES).index(one.label.name), one.label.is_sound, not one.label.present].append(one)
    for (number, is_sound, is_absent), group in sorted(groups.items()):
        name = list(TITLES)[number]
        labelled = f"{'Marked' if is_sound else 'Labelled'} {Label(name, not is_absent).words}"
        if is_sound:
            yield Figure(f"{labelled}, {'not ' * is_absent}reported", [(a.excerpt, a.points == 1) for a in group])
            continue
        right, wrong = (_WORDS.get(name, {}).get(v, v) for v in ("present", "absent")[:: -1 if is_absent else 1])
        yield Figure(f"{labelled}, called `{right}`", [(one.excerpt, one.points == 1) for one in group])
        yield Figure(f"{labelled}, wrongly called `{wrong}`", [(one.excerpt, one.points == 0) for one in group])
