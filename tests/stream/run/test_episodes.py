import numpy as np
import soundfile

from stethos.dsp.events import Event, change_event
from stethos.stream import Run


def test_each_finding_of_a_night_has_its_start_length_and_peak(stored_night):
    found = {one.finding: (one.start_s, one.duration_s, one.peak) for one in Run(stored_night).episodes()}
    assert found == {
        **{"s3": (60, 60, -12), "murmur": (120, 60, 20), "rhythm": (420, 60, 60)},
        **{"wheeze": (600, 60, 30), "crackles": (720, 60, 30)},
    }
    assert 145 <= Run(stored_night).episodes()[1].peak_s < 156


def test_a_short_break_does_not_end_one_but_a_long_one_or_another_site_does(run_of):
    spells = {10: 20, 30: 40, 90: 95, 200: 210, 220: 230}
    events = [
        change_event("s3", t, value)
        for span in spells.items()
        for t, value in zip(span, ("present", "unknown"), strict=True)
    ]
    run = run_of([], [*events, Event("site", 210, value="apex"), Event("beat", 25, s3_strength_db=0)], 300)
    assert [one[:5] for one in run.episodes()] == [
        ("s3", 10, 85, 25, None),
        ("s3", 200, 10, 10, None),
        ("s3", 220, 10, 10, None),
    ]


def test_an_s3_that_comes_and_goes_with_breathing_is_one_and_its_verdict_holds(shared, tmp_path):
    sound, rate = soundfile.read(shared / "cinc-a" / "a0331.flac")
    soundfile.write(tmp_path / "a.wav", np.tile(sound, 8), rate)
    run = Run(tmp_path / "a.wav")
    assert [event.verdict for event in run.events() if event.type == "s3_verdict"] == ["present"]
    assert [one.duration_s > 100 for one in run.episodes() if one.finding == "s3"] == [True]
