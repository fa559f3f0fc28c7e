"""The small rules behind the findings, given exact evidence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit

from stethos.dsp.detect import Summary
from stethos.dsp.detect.analysis import Detectors
from stethos.dsp.detect.lungs.breathing import BreathDecoder
from stethos.dsp.detect.spans import SpanFinder
from stethos.dsp.detect.verdict import Debounce, Rule
from stethos.dsp.events import Event, Findings
from stethos.dsp.history import History
from stethos.dsp.learned.layers import shipped_weights
from stethos.dsp.learned.network import LEVELS, STEP_S, HeartOutput
from stethos.dsp.learned.stft import centre_s
from stethos.dsp.measures.pitch import pitch_hz
from stethos.dsp.stage import RATE


def decoded(s1, seconds, systole=0.3, unsure=()):
    """The detectors and their events, after exact evidence. Near the `unsure` times the network cannot tell."""
    t = centre_s(np.arange(round(seconds / STEP_S) * 2))
    heart, lung = np.full((len(t), 16), -9, np.float32), np.full((len(t) // 2, LEVELS.stop), -9, np.float32)
    heart[:, HeartOutput.HEART] = 5
    for kind, at in enumerate((s1, s1 + systole)):
        bumps = np.exp(-0.5 * (np.abs(t[:, None] - at).min(axis=1) / 0.024) ** 2)
        bumps[np.abs(t[:, None] - np.array(unsure) - systole / 2).min(axis=1, initial=1) < 0.3] = 0.1
        heart[:, kind] = logit(np.clip(bumps, 1e-4, 0.98))
    detectors, events = Detectors(History(), History(), History(), shipped_weights("rules")), []
    while detectors.steps < len(lung):
        detectors.take(heart[2 * detectors.steps :], lung[detectors.steps :], events)
    return detectors, events


def test_a_sound_is_timed_more_finely_than_a_frame():
    truth = 0.3 + 0.7137 * np.arange(8)
    np.testing.assert_allclose([e.t for e in decoded(truth, 6)[1] if e.type == "s1"], truth, atol=0.006)


def test_a_missed_beat_does_not_change_the_rate_and_a_stop_clears_it():
    beats = 0.3 + 0.75 * np.arange(10)
    assert decoded(beats, 7.5, unsure=beats[7:8])[0].findings.heart_rate_bpm == pytest.approx(80, abs=0.5)
    assert decoded(beats, 10)[0].findings.heart_rate_bpm is None


def counted(gaps_s, seconds=24, missed=(), drowned=()):
    s1 = 0.3 + np.append(0, np.cumsum(np.resize(gaps_s, 200)))
    return decoded(np.delete(s1, list(missed)), seconds, min(0.3, min(gaps_s) / 2), s1[list(drowned)])[0]


@pytest.mark.parametrize(
    ("gaps_s", "rhythm"),
    [
        ([2.4], "regular"),
        ([0.25], "regular"),
        ([0.5, 1.1], "irregular"),
        ([0.8, 0.8, 1.6], "irregular"),
        (list(0.9 + 0.1 * np.sin(2 * np.pi * np.arange(5) / 5)), "regular"),
    ],
)
def test_beats_are_counted(gaps_s, rhythm):
    found = counted(gaps_s).findings
    assert (found.heart_rate_bpm, found.rhythm) == (pytest.approx(60 / np.mean(gaps_s), rel=0.03), rhythm)


@pytest.mark.parametrize(
    ("gaps_s", "irregularity"),
    [
        ([0.8], "unknown"),
        ([0.55, 1.05], "early_beats"),
        ([0.8, 0.8, 0.8, 0.52, 1.08], "early_beats"),
        (list(np.random.default_rng(0).uniform(0.5, 1.1, 50)), "no_pattern"),
    ],
)
def test_early_beats_are_told_from_no_pattern(gaps_s, irregularity):
    assert counted(gaps_s, 30).findings.irregularity == irregularity


def test_a_gap_is_a_pause_in_quiet_and_a_lost_beat_in_noise():
    quiet, noisy = (counted([0.8], **{how: range(4, 40, 4)}).findings for how in ("missed", "drowned"))
    assert (quiet.heart_rate_bpm, quiet.rhythm) == (pytest.approx(56.25, rel=0.04), "irregular")
    assert noisy.heart_rate_bpm == pytest.approx(75, rel=0.01) and noisy.rhythm != "irregular"


@pytest.mark.parametrize("bpm", [21, 260])
def test_beyond_the_range_there_is_a_pulse_but_no_rate(bpm):
    heart = (detectors := counted([60 / bpm])).heart
    assert heart.heard and detectors.findings.heart_rate_bpm is None
    assert heart.pulse.counted_bpm == pytest.approx(bpm, rel=0.03)


@given(st.lists(st.tuples(st.integers(1, 300), st.sampled_from([0.0, 0.4, 0.9])), max_size=12))
def test_spans_are_in_order_short_and_prompt(runs):
    finder, probabilities, end_s = (
        SpanFinder(0.3, 0.5, 0.06),
        [probability for steps, probability in runs for _ in range(steps)],
        0.0,
    )
    sure_s = 0.0
    for step, probability in enumerate(probabilities + [0.0] * 8):
        if span := finder.push(t := (step + 0.5) * STEP_S, probability):
            assert span.start_s >= end_s - 1e-9 and 0.06 <= span.duration_s <= 4 + 1e-9
            end_s, sure_s = span.start_s + span.duration_s, sure_s + span.duration_s
            assert t - end_s < 0.2
    assert sure_s >= STEP_S * sum(
        steps - 2 for steps, probability in runs if probability == 0.9 and steps > 8
    ) - 0.1 * len(runs)
    assert sure_s == 0 or 0.9 in probabilities


def test_a_debounced_value_ignores_a_brief_change():
    steady = Debounce("absent")
    offers = ["absent", "present", "absent", "present", "present", "present"]
    assert [steady.offer(0.4 * i, value, 1.0) for i, value in enumerate(offers)] == ["absent"] * 5 + ["present"]


@pytest.mark.parametrize(
    ("scores", "verdict"),
    [
        ([0], "unknown"),
        ([1.1], "present"),
        ([-1.1], "absent"),
        ([1.1, 0.5], "present"),
        ([-1.1, -0.5], "absent"),
        ([1.1, 0], "unknown"),
        ([-1.1, 0.9], "unknown"),
        ([1.1, -1.1], "absent"),
    ],
)
def test_a_rule_has_a_band_of_unknown_and_hysteresis(scores, verdict):
    rule = Rule({"sound": np.array([1, 0, -1, 1.0])}, "sound")
    assert [rule.judge(t, [score]) for t, score in enumerate(np.repeat(scores, 5))][-1] == verdict


def test_a_verdict_is_withdrawn_at_once_without_evidence_and_absent_when_it_cannot_be_ruled_out():
    rule = Rule({"sound": np.array([1, 0, -1, 1.0])}, "sound")
    said = [rule.judge(0, [2]), rule.judge(0.1, [2], False), rule.judge(0.2, None), rule.judge(0.3, [-2])]
    assert [*said, rule.judge(0.4, [-2], False)] == ["present", "present", "unknown", "absent", "unknown"]


def test_history_reads_zeros_where_it_holds_nothing():
    history = History()
    history.extend(np.arange(1.0, 11))
    assert history.read(-2 / RATE, 4).tolist() == [0, 0, 1, 2]
    assert history.read(8 / RATE, 4).tolist() == [9, 10, 0, 0]


@pytest.mark.parametrize("hz", [30, 45, 70, 120])
def test_the_picture_gives_the_pitch_of_a_sound_in_diastole(hz):
    t, history = np.arange(RATE) / RATE, History()
    burst = lambda centre, pitch: np.exp(-0.5 * ((t - centre) / 0.02) ** 2) * np.sin(2 * np.pi * pitch * t)  # noqa: E731
    history.extend(burst(0.3, 90) + 0.3 * burst(0.46, hz) + 1e-3 * np.random.default_rng(0).standard_normal(RATE))
    assert pitch_hz(history, 0.3, 0.16) == pytest.approx(hz, abs=5)


def test_a_summary_of_nothing_knows_nothing():
    assert Summary().findings(10) == Findings(None, "unknown", "unknown", "no_heart_sound")


def test_the_time_that_it_takes_to_hear_a_heart_does_not_count_as_hearing_none():
    summary = Summary()
    summary.add([Event("quality", 2.2, quality="good")])
    assert summary.findings(3).quality == "good"


def test_the_breathing_rate_is_scored_by_the_features_that_training_fits():
    coefficients = shipped_weights("rules")["breathing_period"]
    decoder, t = BreathDecoder(coefficients), np.arange(800)[:, None] * STEP_S
    decoder.push(np.float32(np.sin(2 * np.pi * t / 4 + np.arange(LEVELS.stop))))
    scores = decoder.features() @ coefficients
    assert np.abs(scores - decoder.rate()[1][1]).min() < 1e-5 < 1 < np.ptp(scores)
