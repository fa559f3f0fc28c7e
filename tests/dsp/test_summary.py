import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, change_event

NIGHT_S = 8 * 3600
YES_NO = dict.fromkeys(("s3", "murmur", "wheeze", "crackles"), ("present", "absent"))
YES_NO["rhythm"] = ("irregular", "regular")


def summary_of(*others, **courses):
    summary = Summary()
    changes = [change_event(name, t, value) for name, course in courses.items() for t, value in course.items()]
    summary.add(sorted([*changes, *others], key=lambda event: event.t))
    return summary


@pytest.mark.parametrize("name", YES_NO)
@pytest.mark.parametrize(
    ("course", "length_s", "verdict", "warned"),
    [
        pytest.param({3: "no", 8: "yes"}, 10, "yes", False, id="a clip that ends with it"),
        pytest.param({3: "yes", 4: "no"}, 10, "no", False, id="a clip that begins with a slip"),
        pytest.param({3: "no", 20: "yes", 34: "no"}, 66, None, True, id="one site of four"),
        pytest.param({3: "no", 900: "yes", 930: "no"}, NIGHT_S, "no", True, id="30 s of a night"),
        pytest.param({3: "no", 900: "yes", 8100: "no"}, NIGHT_S, "yes", False, id="2 h of a night"),
        pytest.param({3: "yes", 600: None}, NIGHT_S, "yes", False, id="all that was heard of a night"),
        pytest.param({30: "yes", 31: None}, 60, None, False, id="one second, and nothing else judged"),
    ],
)
def test_one_rule_suits_clips_examinations_and_nights(name, course, length_s, verdict, warned):
    words = dict(zip(("yes", "no", None), (*YES_NO[name], "unknown"), strict=True))
    summary = summary_of(**{name: {t: words[value] for t, value in course.items()}})
    assert (getattr(summary.findings(length_s), name), len(summary.warnings(length_s))) == (words[verdict], warned)


def test_times_and_the_warning_say_how_long_and_where():
    summary = summary_of(murmur={2: "absent", 10: "present", 12: "unknown", 70: "present", 82: "absent"})
    times = summary.times(200)
    assert times.pop("murmur") == {"judged_s": 140, "present_s": 14}
    assert times == {name: {"judged_s": 0, "present_s": 0} for name in ("s3", "s4", "rhythm", "wheeze", "crackles")}
    (warning,) = summary.warnings(200)
    assert warning.startswith("a murmur was present for 14 s of the 140 s judged") and "from 0:01:10" in warning


@given(st.lists(st.tuples(st.integers(1, 400), st.sampled_from(["present", "absent", "unknown"])), min_size=1))
def test_a_finding_that_lasted_is_never_lost_and_one_that_never_came_is_never_given(spells):
    course, t = {}, 0
    for seconds, value in spells:
        course[t], t = value, t + seconds
    summary, present = summary_of(s3=course), [seconds for seconds, value in spells if value == "present"]
    told = (summary.findings(t).s3 == "present") + len(summary.warnings(t))
    assert told == 1 if max(present, default=0) >= 3 else told <= bool(present)
    judged_s = sum(seconds for seconds, value in spells if value != "unknown")
    assert summary.times(t)["s3"] == {"judged_s": judged_s, "present_s": sum(present)}


@pytest.mark.parametrize(
    ("name", "course", "expected"),
    [
        ("hearing", {44: "heart", 74: "both"}, "heart"),
        ("hearing", {4: "heart", 40: "lung", 74: "both"}, "both"),
        ("hearing", {70: "heart", 90: "both"}, "neither"),
        ("quality", {44: "good", 76: "noisy"}, "good"),
    ],
)
def test_a_split_vote_does_not_pass_for_silence(name, course, expected):
    assert getattr(summary_of(**{name: course}).findings(100), name) == expected


@pytest.mark.parametrize(
    ("hearing", "per_min", "rates"), [("both", 62, (60, None)), ("lung", 62, (None, 62)), ("both", 20, (60, 20))]
)
def test_one_sound_does_not_give_both_rates(hearing, per_min, rates):
    sounds = [Event("s1", t, 1, 60) for t in range(40)]
    sounds += [Event("breath", t, breaths_per_min=per_min) for t in range(40)]
    found = summary_of(*sounds, hearing={0: hearing}).findings(40)
    assert (found.heart_rate_bpm, found.breaths_per_min) == rates


@pytest.mark.parametrize(
    ("rhythm", "pattern", "expected"),
    [
        ({2: "irregular"}, "no_pattern", ("no_pattern", None)),
        ({2: "irregular"}, "early_beats", ("early_beats", 30)),
        ({2: "irregular", 5: "regular"}, "no_pattern", ("unknown", 30)),
    ],
)
def test_irregularity_and_variability_follow_the_whole_recordings_rhythm(rhythm, pattern, expected):
    found = summary_of(Event("beat", 9, rmssd_ms=30), rhythm=rhythm, irregularity={2: pattern}).findings(60)
    assert (found.irregularity, found.rmssd_ms) == expected


def test_only_a_murmur_that_is_present_has_a_level():
    beat = Event("beat", 3, murmur_level_db=12, murmur_pitch_hz=200)
    courses = ({2: "present"}, {2: "present", 4: "absent"})
    found = [summary_of(beat, murmur=course).findings(60) for course in courses]
    assert [(one.murmur_level_db, one.murmur_pitch_hz) for one in found] == [(12, 200), (None, None)]


def test_a_users_own_findings_are_summarised_and_their_events_do_not_count_as_ours():
    own = Event("pulse", 1, heart_rate_bpm=200)
    found = summary_of(own, rub={1: "no", 5: "yes", 20: None}, score={1: 0.1, 2: 0.7, 50: 0.9}, lost={1: None})
    assert found.findings(60).extra == {"rub": "yes", "score": 0.7, "lost": None}
    assert found.findings(60).heart_rate_bpm is None
    changing = summary_of(score={t: 1 + t / 20_000 for t in range(20_000)})
    assert changing.findings(20_000).extra["score"] == pytest.approx(1.5, abs=0.01)
