"""`Run`: a stretch of it, its findings at a moment, and its average beat."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import asdict

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.stream import Processor, Run, process


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(1, 9)), min_size=1, max_size=4),
    st.dictionaries(st.integers(0, 60), st.sampled_from(["present", "absent", "unknown"])),
    st.data(),
)
def test_a_stretch_of_a_stretch_has_the_samples_and_findings_of_its_own_time(run_of, stretches, changes, data):
    blocks, length = [], 0
    for gap, seconds in stretches:
        blocks.append((4000 * (length + gap), np.arange(4000 * (length + gap), 4000 * (length + gap + seconds))))
        length += gap + seconds
    outer, start = sorted(data.draw(st.integers(0, length - 1)) for _ in range(2))
    end = data.draw(st.integers(start + 1, length))
    run = run_of(blocks, [change_event("s3", t, value) for t, value in sorted(changes.items())], length)
    stretch, whole = run.crop(outer).crop(start - outer, end - outer), np.concatenate([x for _, x in blocks])
    numbers = np.arange(4000 * start, 4000 * end)
    np.testing.assert_array_equal(stretch.sound("lung"), np.where(np.isin(numbers, whole), numbers, np.nan))
    assert np.isnan(stretch.sound("lung", -1, 0)).all() and np.isnan(stretch.sound("lung", end - start, 99)).all()
    for t in range(start, end):
        wanted = changes.get(max((at for at in changes if at <= t), default=None), "unknown")
        by_events = ["unknown", *(event.verdict for event in stretch.events(end_s=t - start + 0.5))][-1]
        assert stretch.findings(t - start).s3 == run.findings(t).s3 == by_events == wanted


def test_a_sound_that_runs_over_an_end_is_cut_and_the_site_is_named_again(run_of):
    events = [Event("site", 1, value="apex"), Event("wheeze", 4, duration_s=2), Event("wheeze", 9, duration_s=3)]
    found = [(event.type, event.t, event.duration_s) for event in run_of([], events, 20).crop(5, 10).events()]
    assert found == [("wheeze", 0, 1), ("site", 0, None), ("wheeze", 4, 1)]


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda run: run.crop(20), "lasts 20.0 s"),
        (lambda run: run.crop(5, 5), "must end after its start"),
        (lambda run: run.crop(np.nan), "cannot start"),
        (lambda run: run.sound("hart"), "it has raw, clean, heart, lung"),
        (lambda run: run.trends(0), "at least one bin"),
    ],
)
def test_what_it_cannot_give_is_named(run_of, ask, said):
    with pytest.raises(ValueError, match=said):
        ask(run_of([(0, np.ones(9))], [], 20))


@pytest.mark.parametrize("bpm", [55, 130])
def test_each_moment_reads_as_it_did_live_and_the_whole_as_process_gives_it(tmp_path, bpm):
    patient = SimulatedPatient(heart_rate_bpm=bpm, s3=True, murmur=True)
    soundfile.write(tmp_path / "a.wav", sound := patient.render(40).samples, 4000, "FLOAT")
    processor, run = Processor(), Run(tmp_path / "a.wav")
    live = [asdict(processor.process(block).findings) for block in np.split(sound, 800)]
    stored = [asdict(found) for found in run.course(np.arange(1, 801) / 20)]
    assert stored[600] == asdict(run.findings(601 / 20)) and stored[600]["systole_ms"]
    for name in live[0]:  # a verdict is dated 0.37 s before it is sent, and a rate waits up to 0.26 s for a judgement
        off = [n for n in range(200, 780) if live[n][name] not in [one[name] for one in stored[n - 8 : n + 4]]]
        assert not off or name == "breaths_per_min", name
    for name in ("systole_ms", "rmssd_ms", "s3_strength_db", "murmur_level_db"):
        assert np.mean([one[name] == other[name] for one, other in zip(live, stored, strict=True)]) > 0.96, name
    assert stored[-1]["breaths_per_min"] == pytest.approx(live[-1]["breaths_per_min"], abs=1)
    assert run.findings() == process(tmp_path / "a.wav").findings


def test_the_average_beat_keeps_what_repeats_and_is_of_one_site(run_of):
    def burst(at, hz, width_s=0.012):
        return np.exp(-(((t - at) / width_s) ** 2)) * np.cos(2 * np.pi * hz * (t - at))

    t, events, sound = np.arange(40_000) / 4000, [Event("disturbance", 1.5, duration_s=0.2)], 0
    for n, s1 in enumerate(np.arange(0.5, 9.5, 0.9)):
        s2 = s1 + 0.3 + 0.02 * (n % 3)
        events += [Event("s1", s1), Event("s2", s2)]
        sound += burst(s1, 50) + burst(s2, 60) + 0.1 * burst(s2 + 0.16, 35, 0.02)
        sound += (n == 4) * burst(s2 + 0.35, 35)  # a knock, once
    beat = (run := run_of([(0, sound)], events, 10)).average_beat()
    level = np.interp(beat.systole_s + np.array([0, 0.16, 0.35]), beat.times, beat.low)
    assert (len(beat.beats), beat.systole_s) == (8, pytest.approx(0.32))
    assert level[1] - level[0] == pytest.approx(-17, abs=3) and level[2] - level[0] < -60
    assert run.crop(8).average_beat().beats == beat.beats and run.average_beat(3.5) is None
    assert len(run_of([(0, sound)], [*events, Event("site", 4.5, value="apex")], 10).average_beat().beats) == 4
