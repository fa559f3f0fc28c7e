"""No card contradicts itself, or the clips below it."""

import numpy as np
import pytest

from stethos.dsp.events import Event, change_event
from stethos.stream import Run
from stethos.tools.report.cards import cards
from stethos.tools.report.study import Study


@pytest.fixture
def study_of(run_of):
    beats = [Event(kind, n + at, 1.0) for n in range(100) for kind, at in (("s1", 0.1), ("s2", 0.4))]
    blocks = [(0, np.random.default_rng(0).normal(0, 0.01, 400_000))]
    return lambda events: Study(run_of(blocks, sorted(beats + events, key=lambda event: event.t), 100))


def card_of(study, name):
    return next(card for card in cards(study)["Heart"] if card.name == name)


@pytest.mark.parametrize(
    ("timings", "words", "clips"),
    [
        ({}, "No murmur", 0),
        ({0: "systolic"}, "▲ Systolic", 1),
        ({0: "both"}, "▲ Both", 1),
        ({40: "systolic", 48: "unknown"}, "Systolic at times", 1),
        ({40: "systolic", 70: "unknown"}, "▲ Systolic at times", 1),
        ({0: "systolic", 70: "diastolic"}, "▲ Mostly systolic", 2),
        ({10: "systolic", 14: "unknown", 60: "diastolic", 68: "unknown"}, "Diastolic and systolic at times", 2),
    ],
)
def test_every_kind_of_murmur_has_its_words_and_its_clip(study_of, timings, words, clips):
    events = [change_event("murmur", 0, "absent")]
    for t, timing in timings.items():
        events.append(change_event("murmur", t, "absent" if timing == "unknown" else "present"))
        events.append(change_event("murmur_timing", t, timing))
    study = study_of(events)
    assert (card_of(study, "murmur_timing").value, len(study.clips)) == (words, clips)
    shaded = {round(start % 1, 2) for clip in study.clips.values() for start, *_ in clip.murmurs}
    kinds = " ".join(timings.values())
    assert (0.14 in shaded, 0.44 in shaded) == tuple(one in kinds or "both" in kinds for one in ("syst", "diast"))


def test_the_floor_that_an_earlier_release_stored_is_no_strength(study_of):
    events = [Event("beat", n + 0.1, s3_strength_db=-50) for n in range(100)]
    events += [Event("s3", n + 0.55, 0.9, None, 150, 40, level_db=-14) for n in range(100)]
    details = " ".join(card_of(study_of([change_event("s3", 0, "present"), *events]), "s3").details)
    assert "-14 dB" in details and "-50" not in details


@pytest.mark.parametrize("name", ["c0003", "c0015"])
def test_the_s3s_strength_agrees_with_its_verdict(shared, name):
    study = Study(Run(shared / "cinc-c" / f"{name}.flac"))
    found, details = study.findings, " ".join(card_of(study, "s3").details)
    assert ("strength under" in details) == (found.s3 != "present") and found.s3_strength_db > -50
    assert found.s3 != "absent" or found.s3_strength_db < -10
