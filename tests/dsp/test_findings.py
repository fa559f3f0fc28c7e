import msgspec
import pytest

from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, change_event, change_events, change_in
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
    assert ", ".join(map(" ".join, in_words(EVERYTHING).items())) == (
        "signal noisy, heart rate 61 bpm, S3 present, murmur present, rhythm irregular, murmur timing both, "
        "wheeze absent, crackles present, breathing rate 14 a minute, hearing lung"
    )
