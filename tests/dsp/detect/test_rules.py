"""The small rules behind the findings, given exact evidence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.detect import Summary
from stethos.dsp.detect.beats import BeatTracker
from stethos.dsp.detect.diastole import picture_after
from stethos.dsp.detect.history import History
from stethos.dsp.detect.spans import SpanFinder
from stethos.dsp.detect.steady import Steady, judged
from stethos.dsp.events import Event, Findings
from stethos.dsp.learned.lung_listener import STEP_S
from stethos.dsp.learned.stft import HOP_S
from stethos.dsp.stage import RATE


def track(s1_times, seconds):
    tracker, events = BeatTracker(), []
    for t in np.arange(0, seconds, HOP_S):
        events += tracker.push(t, np.exp(-0.5 * (np.abs(t - s1_times).min() / 0.024) ** 2), 0.0, 1.0)
    return tracker, events


def test_a_sound_is_timed_more_finely_than_a_frame():
    truth = 0.3 + 0.7137 * np.arange(8)
    np.testing.assert_allclose([e.t for e in track(truth, 6)[1]], truth, atol=0.006)


def test_a_missed_beat_does_not_change_the_rate_and_a_stop_clears_it():
    beats = np.delete(0.3 + 0.75 * np.arange(10), 7)
    assert track(beats, 7.5)[0].heart_rate_bpm == pytest.approx(80, abs=0.5)
    assert track(beats, 10)[0].heart_rate_bpm is None


def counted(gaps_s, seconds=24, noise=0.0, missed=()):
    """The pulse after exact evidence. Between the beats the power is `noise`, against 1 for a heart sound."""
    s1 = np.delete(0.3 + np.append(0, np.cumsum(np.resize(gaps_s, 200))), list(missed))
    tracker, systole = BeatTracker(), min(0.3, min(gaps_s) / 2)
    for t in np.arange(0, seconds, HOP_S):
        first, second = (np.exp(-0.5 * (np.abs(t - at).min() / 0.024) ** 2) for at in (s1, s1 + systole))
        tracker.push(t, first, second, 1.0, max(first, second, noise))
    return tracker.pulse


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
    pulse = counted(gaps_s)
    assert (pulse.rate_bpm, pulse.rhythm) == (pytest.approx(60 / np.mean(gaps_s), rel=0.03), rhythm)


def test_a_gap_is_a_pause_in_quiet_and_a_lost_beat_in_noise():
    quiet, noisy = (counted([0.8], noise=noise, missed=range(4, 40, 4)) for noise in (0.01, 0.8))
    assert (quiet.rate_bpm, quiet.rhythm) == (pytest.approx(56.25, rel=0.04), "irregular")
    assert noisy.rate_bpm == pytest.approx(75, rel=0.01) and noisy.rhythm != "irregular"


@pytest.mark.parametrize("bpm", [21, 260])
def test_beyond_the_range_there_is_a_pulse_but_no_rate(bpm):
    pulse = counted([60 / bpm])
    assert pulse.beating and pulse.rate_bpm is None
    assert pulse.counted_bpm == pytest.approx(bpm, rel=0.03)


@given(st.lists(st.tuples(st.integers(1, 300), st.sampled_from([0.0, 0.4, 0.9])), max_size=12))
def test_spans_are_in_order_short_and_prompt(runs):
    finder, chances, end_s = SpanFinder(0.3, 0.5, 0.06), [chance for steps, chance in runs for _ in range(steps)], 0.0
    sure_s = 0.0
    for step, chance in enumerate(chances + [0.0] * 8):
        if span := finder.push(t := (step + 0.5) * STEP_S, chance):
            assert span.start_s >= end_s - 1e-9 and 0.06 <= span.duration_s <= 4 + 1e-9
            end_s, sure_s = span.start_s + span.duration_s, sure_s + span.duration_s
            assert t - end_s < 0.2
    assert sure_s >= STEP_S * sum(steps - 2 for steps, chance in runs if chance == 0.9 and steps > 8) - 0.1 * len(runs)
    assert sure_s == 0 or 0.9 in chances


def test_a_steady_value_ignores_a_brief_change():
    steady = Steady("absent", hold_s=1.0)
    offers = ["absent", "present", "absent", "present", "present", "present"]
    assert [steady.offer(0.4 * i, value) for i, value in enumerate(offers)] == [False] * 5 + [True]


def test_a_score_near_the_threshold_keeps_the_verdict():
    assert [judged(0.05, 0, 0.1, now) for now in ("absent", "present", "unknown")] == ["absent", "present", "present"]
    assert judged(0.15, 0, 0.1, "absent") == "present"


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
    assert picture_after(history, 0.3).frequency_hz(0.16) == pytest.approx(hz, abs=5)


@pytest.mark.parametrize(
    ("present_s", "length_s", "verdict"), [(3, 20, "absent"), (12, 20, "present"), (40, 36000, "present")]
)
def test_a_summary_reports_a_verdict_that_held_longest_or_for_long(present_s, length_s, verdict):
    summary = Summary()
    summary.add([Event("s3_verdict", 2, verdict="present"), Event("s3_verdict", 2 + present_s, verdict="absent")])
    assert summary.findings(length_s).s3 == verdict


def test_a_summary_of_nothing_knows_nothing():
    assert Summary().findings(10) == Findings(None, "unknown", "unknown", "no_heart_sound")


def test_the_time_that_it_takes_to_hear_a_heart_does_not_count_as_hearing_none():
    summary = Summary()
    summary.add([Event("quality", 2.2, quality="good")])
    assert summary.findings(3).quality == "good"
