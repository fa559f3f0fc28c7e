import msgspec
import pytest

from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, change_event, change_events, change_in, extra_change_in
from stethos.dsp.findings import CHANGES, Findings, in_words

EVERYTHING = Findings(61.0, "present", "present", "noisy", "irregular", "both", "absent", "present", 14.0, "lung")


def test_a_change_goes_in_the_field_that_the_first_release_can_read():
    assert change_events(Findings(), EVERYTHING, 1.23456) == [
        Event("quality", 1.2346, quality="noisy"),
        Event("s3_verdict", 1.2346, verdict="present"),
        Event("murmur_verdict", 1.2346, verdict="present"),
        Event("rhythm_verdict", 1.2346, value="irregular"),
        Event("murmur_timing_verdict", 1.2346, value="both"),
        Event("wheeze_verdict", 1.2346, verdict="absent"),
        Event("crackles_verdict", 1.2346, verdict="present"),
        Event("hearing_verdict", 1.2346, value="lung"),
    ]
    assert change_events(EVERYTHING, msgspec.structs.replace(EVERYTHING, heart_rate_bpm=90.0), 1) == []


def test_each_value_of_each_finding_is_read_back_from_its_event():
    for row in CHANGES.values():
        assert [change_in(change_event(row.name, 0, v)) for v in row.values] == [(row.name, v) for v in row.values]
    assert change_in(Event("s3", 1.0)) is None


@pytest.mark.parametrize(("name", "value"), [("rhythm", "present"), ("heart_rate_bpm", "unknown")])
def test_a_value_that_a_finding_cannot_have_is_refused(name, value):
    with pytest.raises(ValueError, match=name):
        change_event(name, 0, value)


def test_the_summary_has_every_finding():
    summary = Summary()
    summary.add(change_events(Findings(), EVERYTHING, 2.0))
    summary.add([Event("s1", 3.0, heart_rate_bpm=61.0), Event("breath", 3.0, duration_s=1.0, breaths_per_min=14.0)])
    assert summary.findings(30) == EVERYTHING


def test_the_words_begin_as_in_the_first_release():
    assert ", ".join(map(" ".join, in_words(EVERYTHING, details=False).items())) == (
        "signal noisy, heart rate 61 bpm, S3 present, murmur present, rhythm irregular, murmur timing both, "
        "wheeze absent, crackles present, breathing rate 14 a minute, hearing lung, irregularity unknown, "
        "S4 unknown"
    )


def test_the_measures_are_details():
    found = Findings(
        s3="present", s3_strength_db=-0.2, systole_ms=301.0, rmssd_ms=24.0, murmur_level_db=9.0, murmur_pitch_hz=180.0
    )
    assert dict(in_words(found).items() - in_words(found, details=False).items()) == {
        "S3 strength": "0 dB",
        "systole": "301 ms",
        "variability": "24 ms",
        "murmur level": "9 dB",
        "murmur pitch": "180 Hz",
        "QRS to S1": "unknown",
    }


@pytest.mark.parametrize("s3", ["absent", "unknown"])
def test_without_an_s3_its_strength_is_a_bound(s3):
    assert in_words(Findings(s3=s3, s3_strength_db=-27.0))["S3 strength"] == "under -27 dB"
    assert in_words(Findings(s3=s3))["S3 strength"] == "unknown"


@pytest.mark.parametrize("value", ["present", "two words", 0.0, -2.5, None])
def test_a_finding_of_the_users_own_is_read_back_from_its_event(value):
    event = change_event("rub", 1.0, value)
    assert (event.type, extra_change_in(event), change_in(event)) == ("rub_verdict", ("rub", value), None)
    assert extra_change_in(change_event("s3", 1.0, "present")) is extra_change_in(Event("rub", 1.0)) is None


def test_findings_of_the_users_own_are_said_and_withdrawn():
    found = Findings(extra={"rub": "present", "coughs": 2.0, "snore": None})
    assert list(in_words(found).items())[-3:] == [("rub", "present"), ("coughs", "2"), ("snore", "unknown")]
    assert list(map(extra_change_in, change_events(found, Findings(), 3.0))) == [("rub", None), ("coughs", None)]
