"""Calibration alone: moves each verdict's threshold to where it agrees best with a study's labels."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from stethos.dsp.learned.layers import Weights
from stethos.tools.research.accuracy import listening
from stethos.tools.research.accuracy.agreement import answers_of
from stethos.tools.research.accuracy.comparison import agreement
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.study.excerpts import Excerpt

_SHIFTS = np.arange(-3, 3.1, 0.75)  # in log-odds
_COST = 0.015  # in agreement, of each unit of shift: a move must earn more than one lucky recording
_INTERCEPT = -3  # in a rule's row


def shifted(rules: Weights, shifts: Mapping[str, float], excerpts: list[Excerpt]) -> Weights:
    """A murmur of a timing that nobody has labelled can only become harder to report."""
    shifts, moved = dict(shifts), {name: row.copy() for name, row in rules.items()}
    if shift := shifts.pop("murmur", 0):
        timings = {x.timing or "systolic" for one in excerpts for x in one.labels if x.name == "murmur" and x.present}
        shifts |= {f"{one}_murmur": shift if one in timings else min(shift, 0) for one in ("systolic", "diastolic")}
    for name, shift in shifts.items():
        moved[name][_INTERCEPT] += shift
    return moved


def best_shifts(excerpts: list[Excerpt], names: list[str], network: Weights, rules: Weights) -> dict[str, float]:
    """Each shift is played afresh, since hysteresis and the summary stand between a threshold and a verdict."""
    judged = [one for one in excerpts if any(label.name in names and not label.is_sound for label in one.labels)]
    scores = []
    for shift in _SHIFTS if names else ():
        tried = {"analysis": network, "rules": shifted(rules, dict.fromkeys(names, float(shift)), excerpts)}
        with Player(stages := partial(listening, tried.__getitem__), stages) as player:
            heard = zip(judged, player.hear_originals(judged), strict=True)
        answers = [a for one, result in heard for a in answers_of(one, result) if a.label and not a.label.is_sound]
        scores.append([agreement([a for a in answers if a.label and a.label.name == name]) for name in names])
    best = (np.argmax(column - _COST * np.abs(_SHIFTS)) for column in np.transpose(scores))
    return {name: float(_SHIFTS[at]) for name, at in zip(names, best, strict=True)}
