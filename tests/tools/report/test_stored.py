import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stethos.devices import Gap, SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.stream import Processor, Settings
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.recording import Recorder, Recording
from stethos.tools.batch.job import Job, work
from stethos.tools.report.document import document
from stethos.tools.report.opening import opening
from stethos.tools.report.study import Study
from stethos.tools.stored.inputs import Analysis, plan, subject_of
from stethos.tools.stored.run import StoredRun
from stethos.tools.stored.tracks import as_outputs

RELEASED = Path(__file__).parents[2] / "released"


def results_of(source, channel=None):
    job = Job(source, source.parent / "results", source.parent, "bedside", Settings(), channel, None)
    assert work(job).error is None
    return job.folder


@pytest.fixture
def source(tmp_path):
    """The patient is on the second channel, and another on the first."""
    sounds = [SimulatedPatient(heart_rate_bpm=bpm, s3=bpm > 60, seed=bpm).render(12).samples for bpm in (50, 90)]
    soundfile.write(tmp_path / "a.wav", np.repeat(np.hstack(sounds), 2, axis=0), 8000, "FLOAT")
    return tmp_path / "a.wav"


def test_results_give_the_report_of_their_source(source):
    stored = Study(subject_of(results_of(source, 2), pytest.fail).outputs())
    afresh = Study(plan(source, None, None, 2, None).outputs())
    assert (stored.findings, stored.counts, stored.findings.s3) == (afresh.findings, afresh.counts, "present")
    assert stored.clips["s3"].start_s == afresh.clips["s3"].start_s
    np.testing.assert_equal(stored.spectra, afresh.spectra)


@pytest.mark.parametrize("fate", ["deleted", "another patient"])
def test_results_never_take_another_sound_for_their_source(source, fate):
    results = results_of(source, 2)
    source.unlink()
    if fate == "another patient":
        soundfile.write(source, SimulatedPatient(heart_rate_bpm=90, seed=7).render(12).samples, 4000)
    study = Study((subject := subject_of(results, pytest.fail)).outputs())
    assert set(study.spectra) == {"clean", "heart", "lung"} and study.findings.s3 == "present"
    assert "the raw sound is left out" in opening(subject.about, study)


def test_results_of_a_run_keep_its_time_of_day_and_its_gaps(tmp_path, time_zone):
    time_zone("UTC")
    run = shutil.copytree(RELEASED / "recording", tmp_path / "run")
    shutil.copy(run / "input-0001.wav", run / "input-0002.wav")
    (run / "index.jsonl").write_text('{"frame":0,"time":3600,"part":1}\n{"frame":40000,"time":3610,"part":2}\n')
    subject = subject_of(results_of(run), pytest.fail)
    words = opening(subject.about, Study(subject.outputs()))
    assert all(fact in words for fact in ("SIMULATED", "1970-01-01 01:00:00 UTC", "17.0 s", "3 s of it missing"))


def test_damaged_results_are_named(source):
    results = results_of(source, 2)
    with (results / "heart.wav").open("r+b") as file:
        file.truncate(100_000)
    assert "cut short" in subject_of(results, pytest.fail).about.warnings[-1]
    (results / "lung.wav").write_text("not sound")
    with pytest.raises(ValueError, match=r"lung\.wav is missing, damaged or changed; process"):
        subject_of(results, pytest.fail)
    assert isinstance(subject_of(results, lambda warning: None, "bedside"), Analysis)


@pytest.mark.slow
@pytest.mark.parametrize("has_source", [True, False])
def test_results_of_the_first_release_open(tmp_path, has_source):
    results, told = shutil.copytree(RELEASED / "results", tmp_path / "results"), []
    summary = json.loads((results / "summary.json").read_text())
    summary["source"] = str(RELEASED / "recording" if has_source else tmp_path / "gone.wav")
    (results / "summary.json").write_text(json.dumps(summary))
    study = Study((subject := subject_of(results, told.append)).outputs())
    assert ["afresh" in warning for warning in told] == [True] * has_source
    assert (study.findings.s3, study.findings.heart_rate_bpm) == ("present", pytest.approx(92, abs=3))
    assert "⚠" not in (html := document(subject, study)) and ("nor the lungs" in html) != has_source


def test_a_run_whose_old_parts_were_deleted_keeps_their_findings(night):
    for path in night.glob("*-0001.wav"):
        path.unlink()
    study = Study((subject := subject_of(night, pytest.fail)).outputs())
    assert (study.duration_s, study.heard_s, study.counts["s3"]) == (900, 600, 60)
    assert study.times["murmur"] == {"judged_s": 780, "present_s": 60}
    assert list(study.clips) == ["rhythm", "wheeze", "crackles", "breath"]
    assert "lacks some parts" in subject.about.warnings[0]


@pytest.mark.parametrize("lack", ["outputs", "events", "lungs", "disk"])
def test_a_long_run_that_is_not_whole_is_processed_afresh(night, lack):
    if lack == "lungs":
        shutil.copy(RELEASED / "recording" / "events.jsonl", night)
    elif lack == "disk":
        with (night / "index.jsonl").open("a") as index:
            index.write('{"frame":3600000,"time":1797811800,"unrecorded":true}\n')
    else:
        (night / {"outputs": "lung-0002.wav", "events": "events.jsonl"}[lack]).unlink()
    told = []
    assert isinstance(subject_of(night, told.append), Analysis) and lack in told[0].removeprefix(str(night))


@given(
    st.lists(st.tuples(st.integers(0, 9000), st.integers(1, 9000)), max_size=4), st.lists(st.floats(-9, 30), max_size=9)
)
def test_stored_outputs_hold_every_block_and_event_once(stretches, times):
    blocks, end = [], 0
    for gap, count in stretches:
        blocks.append((end + gap, {"clean": np.zeros(count, "f4")}))
        end += gap + count
    events = [Event("s1", t) for t in times]
    outputs = list(as_outputs(["clean"], blocks, events, end + 4000))
    firsts = [output.first_sample["clean"] for output in outputs]
    assert firsts == sorted(firsts) and firsts[-1] == end + 4000
    assert sum(len(output.audio["clean"]) for output in outputs) == sum(count for _, count in stretches)
    assert [e for output in outputs for e in output.events] == [e for e in events if -1 <= e.t <= end / 4000 + 2]


def record(folder, rate, blocks, warnings=(), sound="full", events=()):
    """Gives the outputs of a run that is stored in parts of 3 s."""
    processor, recorder, outputs = Processor(rate), Recorder(folder, 3, sound), []
    recorder.open(RunInfo("bed", "run", "a test", False, rate, False, "bedside", Settings()))
    for block in [*blocks, np.empty((0, 1), np.float32)]:
        t = processor.t
        if isinstance(block, Gap):
            outputs.append(processor.skip(block.frames))
        else:
            outputs.append(processor.process(block) if len(block) else processor.flush())
        outputs[-1].events.extend(event for event in events if t <= event.t < processor.t)
        recorder.write(Step(block, replace(outputs[-1], warnings=warnings * (t > 0)), t, 1e9 + t))
    recorder.close()
    recorder._thread.join()
    return outputs


def test_a_run_is_read_back_as_it_was_live(tmp_path):
    sound = np.repeat(SimulatedPatient(s3=True).render(10).samples, 3, axis=0)
    live = Study(record(tmp_path / "run", 11_025, [sound[:70_001], Gap(5003), sound[70_001:], Gap(999)]))
    run = StoredRun(Recording(tmp_path / "run"))
    assert run.lack is None
    stored = Study(run.outputs())
    assert (stored.findings, stored.counts, stored.duration_s) == (live.findings, live.counts, live.duration_s)
    np.testing.assert_equal(stored.outline.ranges, live.outline.ranges)


@pytest.mark.parametrize("sound", ["full", "compact", "none"])
def test_every_kind_of_recording_gives_its_findings_and_a_users_own(tmp_path, sound):
    events = [Event("note", 2, text="sat up"), change_event("risk", 3, "high")]
    blocks = np.split(SimulatedPatient(s3=True).render(12).samples, 12)
    live = Study(record(tmp_path / "run", 4000, blocks, sound=sound, events=events))
    stored = Study((subject := subject_of(tmp_path / "run", pytest.fail)).outputs())
    assert (stored.findings, stored.marks, stored.findings.extra) == (live.findings, live.marks, {"risk": "high"})
    assert (stored.duration_s, stored.heard_s) == (12, 0 if sound == "none" else 12)
    if sound == "none":
        html = document(subject, stored)
        assert "no sound kept" in html and "sat up" in html and "<audio" not in html
    else:
        np.testing.assert_allclose(stored.excerpt.sound("heart"), live.excerpt.sound("heart"), atol=2e-3)


def test_a_short_run_that_is_processed_afresh_keeps_its_notes(tmp_path):
    record(tmp_path / "run", 4000, [SimulatedPatient().render(6).samples], events=[Event("note", 2, text="sat up")])
    assert isinstance(subject := subject_of(tmp_path / "run", pytest.fail), Analysis)
    assert Study(subject.outputs()).marks == [(2, "note", "sat up")]


def test_no_verdict_holds_through_what_the_disk_could_not_take(night):
    with (night / "index.jsonl").open("a") as index:
        index.write('{"frame":7200000,"time":1797812700,"unrecorded":true}\n')
    study = Study((run := StoredRun(Recording(night))).outputs())
    assert (study.duration_s, study.times["s3"]["judged_s"]) == (1800, 780) and "disk" in run.about.warnings[0]


def test_a_run_keeps_each_warning_about_its_signal_once(tmp_path):
    record(tmp_path / "run", 4000, np.split(SimulatedPatient().render(6).samples, 3), ("too loud",))
    run = StoredRun(Recording(tmp_path / "run"))
    run.outputs()
    (warning,) = run.about.warnings
    assert warning.endswith("(0:00:02 from the start): too loud")
