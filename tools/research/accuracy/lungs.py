"""Wheezes, crackles and the breathing rate."""

from collections.abc import Iterator

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import Samples
from stethos.tools.research.accuracy.cases import spread, ten_seconds
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.player import Player, Result
from stethos.tools.research.corpus import Breath, Recording

_LABELS = {"wheeze": "Wheezing", "crackles": "Crackles"}  # the finding, and its word in a recording's label
_OVERLAP_S = 0.1  # an event counts for a breath that holds this much of it, or half of it


def lungs(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    marked = player.hear(one for one in recordings if one.kind == "lung" and one.breaths)
    yield from _breaths(marked)
    yield from _rates(player.hear(one for one in recordings if one.breaths_per_min))
    named = [(one, result) for one, result in marked if one.label != "Adventitious"]  # which does not say what
    named += player.hear(one for one in recordings if one.source == "kauh" and not one.breaths)
    for sound, word in _LABELS.items():
        said = [(one, getattr(result.findings, sound)) for one, result in named]
        found = [(one, verdict == "present") for one, verdict in said if word in one.label]
        yield Figure(f"Recordings with {sound}, called `present`", found)
        cleared = [(one, verdict == "absent") for one, verdict in said if one.label == "Normal"]
        yield Figure(f"Normal recordings, called `absent` for {sound}", cleared)
    yield Figure("Lung recordings given a murmur", [(one, r.findings.murmur == "present") for one, r in named])

    others = [one for one in recordings if one.kind in ("noise", "cry")]
    others += [one for one in recordings if one.kind == "heart" and one.source in ("hls", "michigan")]
    others += spread([one for one in recordings if one.source in ("cinc-a", "cinc-c")], 30)
    false = [(o, "present" in (r.findings.wheeze, r.findings.crackles)) for o, r in player.hear(others, ten_seconds)]
    yield Figure("Cries, room noise and hearts given wheeze or crackles", false)


def _breaths(marked: list[tuple[Recording, Result]]) -> Iterator[Figure]:
    cases = [(one, breath, _reported(breath, result)) for one, result in marked for breath in one.breaths]
    either = [(one, (breath.heard != "normal", bool(said))) for one, breath, said in cases]
    yield Figure("Breaths with an added sound, mean of sensitivity and specificity", either, _balanced, ".3f")
    yield Figure("Its sensitivity", [(one, said) for one, (added, said) in either if added])
    yield Figure("Its specificity", [(one, not said) for one, (added, said) in either if not added])
    for sound in _LABELS:
        for has, words in ((True, "with"), (False, "without")):
            told = [(one, sound in said) for one, breath, said in cases if breath.has(sound) == has]
            yield Figure(f"Breaths {words} {sound}, in which it is reported", told)


def _reported(breath: Breath, result: Result) -> set[str]:
    return {event.type for event in result.events if event.type in _LABELS and is_within(event, *breath[:2])}


def is_within(event: Event, start_s: float, end_s: float) -> bool:
    length_s = event.duration_s or 0
    return min(event.t + length_s, end_s) - max(event.t, start_s) >= min(length_s / 2, _OVERLAP_S)


def _balanced(outcomes: Samples) -> float:
    added, said = outcomes.T.astype(bool)
    return (said[added].mean() + 1 - said[~added].mean()) / 2 if 0 < added.sum() < len(added) else np.nan


def _rates(marked: list[tuple[Recording, Result]]) -> Iterator[Figure]:
    errors = [
        (one, abs(said - one.breaths_per_min) if (said := result.findings.breaths_per_min) else None)
        for one, result in marked
        if one.breaths_per_min
    ]
    yield Figure("Breathing rate within 3 a minute", [(one, e is not None and e <= 3) for one, e in errors])
    yield Figure("Breathing rate given, and over 5 wrong", [(one, e is not None and e > 5) for one, e in errors])
