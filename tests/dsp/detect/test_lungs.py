"""Breaths, wheezes and crackles. The simulated patient shares no code with the training sounds."""

import numpy as np
import pytest
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.detect import Summary
from stethos.dsp.detect.lungs.detector import NO_TREBLE
from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream import Processor
from stethos.stream.processing.presets import PRESETS


def overlapped(these, those):
    """The share of `these` spans that one of `those` overlaps."""
    return np.mean([any(b.t < a.t + a.duration_s and a.t < b.t + b.duration_s for b in those) for a in these])


@pytest.mark.parametrize("heartbeat", [True, False])
@pytest.mark.parametrize(("kind", "other"), [("wheeze", "crackles"), ("crackles", "wheeze")])
def test_an_added_sound_is_found_where_it_is(listen, kind, other, heartbeat):
    heard = listen(seconds=24, heartbeat=heartbeat, **{kind: True})
    truth = [span for span in heard.scene.lung_sounds if span.type == kind and span.t < 23]
    assert overlapped(truth, heard.events(kind)) >= 0.8
    assert overlapped(heard.events(kind), heard.scene.lung_sounds) == 1
    assert (getattr(heard.overall, kind), getattr(heard.overall, other)) == ("present", "absent")
    assert heard.overall.hearing == ("both" if heartbeat else "lung")


def test_a_wheeze_has_its_pitch_and_its_length(listen):
    heard = listen(heartbeat=False, wheeze=True)
    true_s = np.median([span.duration_s for span in heard.scene.lung_sounds if span.type == "wheeze"])
    assert np.median([event.frequency_hz for event in heard.events("wheeze")]) == pytest.approx(395, abs=30)
    assert np.median([event.duration_s for event in heard.events("wheeze")]) == pytest.approx(true_s, rel=0.3)


@pytest.mark.parametrize("per_min", [6, 10, 15, 25, 40, 60, 80])
def test_the_breathing_rate(listen, per_min):
    heard = listen(seconds=max(20, 300 / per_min), heartbeat=False, breaths_per_min=per_min)
    assert heard.overall.breaths_per_min == pytest.approx(per_min, rel=0.07)
    assert heard.last.breaths_per_min == pytest.approx(per_min, rel=0.07)
    assert (heard.overall.wheeze, heard.overall.crackles) == ("absent", "absent")


@pytest.mark.parametrize(
    ("bpm", "per_min", "plain"), [(50, 12, False), (60, 30, True), (75, 18, True), (140, 45, False)]
)
def test_a_heart_with_a_murmur_does_not_set_the_breathing_rate(listen, bpm, per_min, plain):
    heard = listen(seconds=30, heart_rate_bpm=bpm, murmur=True, breaths_per_min=per_min)
    rates = [event.breaths_per_min for event in heard.events("breath") if event.breaths_per_min]
    assert rates == pytest.approx([per_min] * len(rates), abs=3)
    assert rates or not plain  # a murmur can hide the breaths, and then there is no rate
    assert heard.overall.murmur == "present"


@pytest.mark.parametrize("per_min", [45, 55, 60, 70])
def test_fast_breathing_is_no_heart(listen, per_min):
    overall = listen(seconds=20, heartbeat=False, breaths_per_min=per_min).overall
    assert (overall.hearing, overall.heart_rate_bpm, overall.murmur) == ("lung", None, "unknown")


def test_a_heart_in_step_with_the_breathing_is_still_heard(listen):
    assert listen(heart_rate_bpm=45, breaths_per_min=45).overall.heart_rate_bpm == pytest.approx(45, abs=2)


@pytest.mark.parametrize(("bpm", "per_min"), [(70, 47), (163, 47), (163, 58)])
def test_fast_breathing_over_a_heart_is_no_murmur(listen, bpm, per_min):
    assert listen(seconds=20, heart_rate_bpm=bpm, breaths_per_min=per_min).overall.murmur != "present"


def test_breathing_that_begins_late_or_changes_gets_its_own_rate(listen):
    slow, fast = (SimulatedPatient(heartbeat=False, breaths_per_min=n).render(40).samples[:, 0] for n in (14, 36))
    heard = listen(np.concatenate((np.zeros(30 * RATE), slow, fast)))
    for start, end, per_min in ((30, 70, 14), (100, 110, 36)):
        rates = [event.breaths_per_min for event in heard.events("breath") if start < event.t < end - 1]
        assert rates[-1] and all(abs(rate - per_min) < 3 for rate in rates if rate)


def test_a_rate_that_few_breaths_had_is_not_the_recordings():
    for rated, expected in ((2, None), (6, 20.0)):
        summary = Summary()
        summary.add(Event("breath", 40.0 + 3 * n, breaths_per_min=20.0 if n < rated else None) for n in range(12))
        assert summary.findings(80).breaths_per_min == expected


def test_pauses_between_breaths_count(listen):
    x = SimulatedPatient(heartbeat=False, breaths_per_min=30).render(40).samples[:, 0]
    hush = np.random.default_rng(0).normal(size=2 * RATE) * x.reshape(-1, 400).std(axis=1).min()
    heard = listen(np.concatenate([part for four in x.reshape(5, -1) for part in (four, hush)]))
    assert heard.overall.breaths_per_min == pytest.approx(24, abs=1.5)


@pytest.mark.parametrize("traits", [{}, {"murmur": True}, {"diastolic_murmur": True}, {"crying": True}])
def test_with_no_breath_nothing_is_said_of_the_lungs(listen, traits):
    found = listen(breathing=False, **traits).overall
    assert (found.wheeze, found.crackles, found.breaths_per_min, found.hearing) == ("unknown", "unknown", None, "heart")


def test_silence_withdraws_everything_and_is_no_rate_of_zero(listen):
    x = SimulatedPatient(heartbeat=False, wheeze=True).render(20).samples[:, 0]
    heard = listen(np.append(x, np.zeros(15 * RATE)))
    assert [event.verdict for event in heard.events("wheeze_verdict")] == ["present", "unknown"]
    assert [event.value for event in heard.events("hearing_verdict")] == ["lung", "neither"]
    assert heard.last.breaths_per_min is None
    assert all(event.t < 20 for event in heard.events("breath"))


def test_without_treble_a_wheeze_is_not_ruled_out(listen):
    x = SimulatedPatient(heartbeat=False, wheeze=True).render(20).samples[:, 0]
    heard = listen(signal.lfilter(signal.firwin(401, 260, window=("kaiser", 11), fs=RATE), 1, x))
    assert heard.overall.wheeze != "absent"
    assert NO_TREBLE in heard.warnings


def test_a_sound_is_sent_soon_after_its_end_and_a_gap_withdraws_the_findings():
    x, processor, waits = SimulatedPatient(wheeze=True, crackles=True).render(14).samples[:, 0], Processor(), []
    for block in x.reshape(-1, 40):
        events = processor.process(block).events
        waits += [processor.t - event.t - event.duration_s for event in events if event.duration_s]
    assert len(waits) > 6 and max(waits) <= 0.6
    gap = processor.skip(RATE)
    assert {"wheeze_verdict", "crackles_verdict", "hearing_verdict"} <= {event.type for event in gap.events}
    assert (gap.findings.wheeze, gap.findings.breaths_per_min, gap.findings.hearing) == ("unknown", None, "neither")


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_hears_the_same_lungs(listen, preset):
    heard, processor = listen(seconds=8, wheeze=True), Processor(preset=preset)
    events = processor.process(heard.scene.samples[:, 0]).events + processor.flush().events
    assert [event for event in events if event.type == "wheeze"] == heard.events("wheeze") != []
