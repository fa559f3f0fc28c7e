import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stethos.dsp.events import Event, Findings, change_event
from stethos.stream import Run
from stethos.stream.run.memory import MemoryStore
from stethos.stream.run.store import About
from stethos.stream.run.trends import TRENDS, Trends

NAN = np.nan


HEARD = [change_event("hearing", 0, "both"), change_event("quality", 0, "good"), change_event("rhythm", 0, "regular")]


@pytest.fixture
def series_of(run_of):
    return lambda events, end_s: run_of([], sorted(events, key=lambda event: event.t), end_s).trends(10).series()


def test_a_rate_has_its_mean_and_extremes_and_lapses_when_beats_stop(series_of):
    beats = [Event("s1", t - 0.6, heart_rate_bpm=60 if t < 5 else 80) for t in (*range(12), *range(30, 40))]
    rate = series_of([change_event("hearing", -1, "heart"), *beats], 40)["heart_rate_bpm"]
    assert_allclose([rate.value, rate.low, rate.high], [[70, 80, NAN, 80], [60, 80, NAN, 80], [80, 80, NAN, 80]])
    assert_allclose(rate.known, [1, 0.4, 0, 1])
    assert (rate.start_s.tolist(), rate.whole.tolist()) == ([0, 10, 20, 30], [True, False, False, True])


def test_rates_end_at_once_when_the_findings_are_withdrawn(series_of):
    events = [*HEARD, Event("s1", -0.6, heart_rate_bpm=60), Event("breath", -0.6, breaths_per_min=12)]
    series = series_of(
        [*events, change_event("quality", 1, "no_heart_sound"), change_event("hearing", 2, "neither")], 20
    )
    assert_allclose([series["heart_rate_bpm"].known, series["breaths_per_min"].known], [[0.1, 0], [0.2, 0]])


@pytest.mark.parametrize(
    ("name", "finding", "yes", "no"),
    [
        ("wheeze_percent", "wheeze", "present", "absent"),
        ("crackles_percent", "crackles", "present", "absent"),
        ("murmur_percent", "murmur", "present", "absent"),
        ("irregular_percent", "rhythm", "irregular", "regular"),
    ],
)
def test_a_share_of_time_is_out_of_the_time_in_which_it_was_known(series_of, name, finding, yes, no):
    changes = {6: yes, 7: no, 20: "unknown", 30: yes}
    series = series_of([change_event(finding, t, value) for t, value in changes.items()], 35)
    assert_allclose(series.pop(name).value, [25, 0, NAN, 100])
    assert all(np.isnan(other.value).all() for other in series.values())


def test_an_s3_counts_with_its_own_beat_and_only_while_one_could_be_heard(series_of):
    events = [Event("s2", t + 0.9) for t in range(30)] + [change_event("s3", 10, "present")]
    events += [Event("s3", t + 1.05, level_db=level) for t, level in {3: 0, 12: -10, 15: None, 19: -20}.items()]
    series = series_of(events, 30)
    assert_allclose([series["s3_percent"].value, series["s3_level_db"].value], [[NAN, 30, 0], [NAN, -15, NAN]])


def test_a_measure_outlasts_a_beat_without_one_and_lapses_when_none_has_it(series_of):
    """A beat counts from 1.45 s after its S1, and systole is a median of 8."""
    first = {"systole_ms": 300, "rmssd_ms": 0}
    beats = [Event("beat", t - 1.5, s3_strength_db=-20 if t < 5 else -30, **first) for t in range(-2, 10)]
    beats[5] = Event("beat", 1.5)
    beats += [Event("beat", t - 1.5, systole_ms=280) for t in range(10, 35)]
    series = series_of([*HEARD, *beats, change_event("quality", 35, "no_heart_sound")], 40)
    strength = series["s3_strength_db"]
    assert_allclose([strength.value[0], strength.low[0], strength.high[0]], [-25, -30, -20])
    assert_allclose([strength.known, series["systole_ms"].known], [[1, 0.8, 0, 0], [1, 1, 1, 0.5]])
    assert_allclose([series["systole_ms"].value, series["rmssd_ms"].value], [[300, 287, 280, 280], [0, 0, NAN, NAN]])


def disturbance(value, t, duration_s):
    return Event("disturbance", t, value=value, duration_s=duration_s)


def test_coughs_are_counted_and_snoring_is_timed_but_silence_is_not_taken_for_neither(series_of):
    events = [change_event("hearing", 0, "both"), change_event("hearing", 30, "neither")]
    events += [disturbance("cough", t, 0.5) for t in (1, 3, 25, 44)] + [disturbance("speech", 22, 2)]
    series = series_of([*events, disturbance("snore", 9, 3), disturbance("snore", 52, 2)], 60)
    assert_allclose(series["coughs"].value, [2, 0, 1, NAN, 1, NAN])
    assert_allclose(series["snore_percent"].value, [10, 20, 0, NAN, NAN, 100])
    assert_allclose(series["snore_percent"].known, [1, 1, 1, 0, 0, 0.2])


def test_a_disturbance_timed_by_its_arrival_lies_before_that():
    trends = Trends(10, 5)
    trends.note(Findings(hearing="both"), 0)
    trends.add(disturbance("snore", 999, 4), 11)
    trends.advance(20)
    assert_allclose(trends.series()["snore_percent"].value, [30, 10])


def test_notes_and_sites_keep_their_own_moments_and_one_far_ahead_adds_no_bin():
    store = MemoryStore(About("bed"))
    store.reach(10)
    for event in (Event("note", 15, text="later"), Event("site", 5, value="apex"), Event("note", 1e9, text="typo")):
        store.add(event)
    run = Run(store)
    assert [(one.t, one.text or one.value) for one in run.annotations] == [(5, "apex"), (15, "later"), (1e9, "typo")]
    assert len(run.trends(10).series()["coughs"].value) == 1


def test_earlier_trends_join_those_that_were_heard():
    earlier, later = Trends(10, 9), Trends(10, 3, 25)
    for trends, bpm, start, end in ((earlier, 60, 0, 25), (later, 80, 25, 40)):
        trends.note(Findings(bpm), start)
        trends.advance(end)
    later.begin_with(earlier)
    rate = later.series()["heart_rate_bpm"]
    assert [rate.value.tolist(), rate.low.tolist(), rate.known.tolist()] == [[60, 70, 80], [60, 60, 80], [1, 1, 1]]


def test_two_patients_never_share_a_bin():
    trends = Trends(10, 5)
    trends.note(Findings(60), 0)
    trends.part(15)
    trends.note(Findings(100), 16)
    trends.advance(30)
    rate = trends.series()["heart_rate_bpm"]
    assert (rate.value.tolist(), rate.whole.tolist()) == ([60, 100, 100], [True, False, True])


def test_absurd_numbers_are_unknown_and_a_leap_in_time_costs_nothing():
    trends = Trends(1, 3)
    trends.note(Findings(1e300, breaths_per_min=-4, wheeze="absent"), 0)
    trends.advance(1e11)
    assert [name for name, series in trends.series().items() if series.whole.any()] == ["wheeze_percent"]
    with pytest.raises(ValueError, match="at least one bin"):
        Trends(0, 1)


@given(st.lists(st.tuples(st.integers(1, 40), st.none() | st.integers(25, 240)), min_size=1), st.integers(1, 9))
def test_the_bins_are_those_of_the_last_seconds_taken_one_by_one(spells, bin_s):
    trends, seconds = Trends(bin_s, 6), []
    for length, bpm in spells:
        trends.note(bpm and Findings(bpm), len(seconds))
        seconds += [bpm] * length
    trends.advance(len(seconds))
    bins = [seconds[start : start + bin_s] for start in range(0, len(seconds), bin_s)][-6:]
    heard = [[bpm for bpm in one if bpm] or [NAN] for one in bins]
    series = trends.series()
    rate = series["heart_rate_bpm"]
    assert_allclose([rate.value, rate.low, rate.high], [list(map(f, heard)) for f in (np.mean, min, max)], rtol=1e-5)
    assert rate.whole.tolist() == [None not in one for one in bins]
    assert list(series) == list(TRENDS)


def test_a_cough_that_comes_in_pieces_is_one():
    trends = Trends(10, 2)
    for t, duration_s in ((1, 0.992), (1.992, 0.992), (2.984, 0.256), (4, 0.5)):
        trends.add(Event("disturbance", t, value="cough", duration_s=duration_s), t + duration_s)
    assert trends.series()["coughs"].value[0] == 2


def test_an_s3s_strength_is_a_bound_in_the_bins_in_which_none_was_present():
    trends = Trends(10, 4)
    trends.note(Findings(s3="absent", s3_strength_db=-31, systole_ms=300), 0)
    for kind, t in (("s2", 1), ("s3", 1.15)):
        trends.add(Event(kind, t), t)
    trends.note(Findings(s3="present", s3_strength_db=-12, systole_ms=300), 15)
    trends.note(None, 30)
    trends.advance(40)
    series = trends.series()
    assert series["s3_strength_db"].is_bound.tolist() == [True, False, False, False]
    assert not any(one.is_bound.any() for name, one in series.items() if name != "s3_strength_db")
