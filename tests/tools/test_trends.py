import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stethos.dsp.events import Event, Findings, change_event
from stethos.tools.trends import TRENDS, Trends

NAN = np.nan


def series_of(events, end_s, bin_s=10, bins=100):
    trends = Trends(bin_s, bins)
    for event in sorted(events, key=lambda event: event.t):
        trends.add(event)
    trends.advance(end_s)
    return trends.series()


def test_a_rate_has_its_mean_and_extremes_and_lapses_when_beats_stop():
    beats = [Event("s1", t, heart_rate_bpm=60 if t < 5 else 80) for t in (*range(12), *range(30, 40))]
    rate = series_of(beats, 40)["heart_rate_bpm"]
    assert_allclose([rate.value, rate.low, rate.high], [[70, 80, NAN, 80], [60, 80, NAN, 80], [80, 80, NAN, 80]])
    assert_allclose(rate.known, [1, 0.4, 0, 1])
    assert (rate.start_s.tolist(), rate.whole.tolist()) == ([0, 10, 20, 30], [True, False, False, True])


def test_rates_end_at_once_when_the_findings_are_withdrawn():
    events = [Event("s1", 0, heart_rate_bpm=60), Event("breath", 0, breaths_per_min=12)]
    series = series_of(
        [*events, change_event("quality", 1, "no_heart_sound"), change_event("hearing", 2, "neither")], 20
    )
    assert_allclose([series["heart_rate_bpm"].known, series["breaths_per_min"].known], [[0.1, 0], [0.2, 0]])


@pytest.mark.parametrize(
    ("name", "finding", "yes", "no"),
    [
        ("wheeze_percent", "wheeze", "present", "absent"),
        ("crackles_percent", "crackles", "present", "absent"),
        ("irregular_percent", "rhythm", "irregular", "regular"),
    ],
)
def test_a_share_of_time_is_out_of_the_time_in_which_it_was_known(name, finding, yes, no):
    changes = {6: yes, 7: no, 20: "unknown", 30: yes}
    series = series_of([change_event(finding, t, value) for t, value in changes.items()], 35)
    assert_allclose(series.pop(name).value, [25, 0, NAN, 100])
    assert all(np.isnan(other.value).all() for other in series.values())


def test_an_s3_counts_with_its_own_beat_and_only_while_one_could_be_heard():
    events = [Event("s2", t + 0.9) for t in range(30)] + [change_event("s3", 10, "present")]
    events += [Event("s3", t + 1.05, level_db=level) for t, level in {3: 0, 12: -10, 15: None, 19: -20}.items()]
    series = series_of(events, 30)
    assert_allclose([series["s3_percent"].value, series["s3_level_db"].value], [[NAN, 30, 0], [NAN, -15, NAN]])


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
