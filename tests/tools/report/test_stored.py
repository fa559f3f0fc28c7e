import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices import Gap, SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.stream import Processor, Run, Settings
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.recording import Recorder
from stethos.stream.run.spool import Spool
from stethos.stream.run.store import About
from stethos.tools.batch.job import Job, work
from stethos.tools.inputs.choices import Choices
from stethos.tools.inputs.runs import fullest
from stethos.tools.report.document import document
from stethos.tools.report.opening import cautions, heading_of
from stethos.tools.report.study import Study

RELEASED = Path(__file__).parents[2] / "released"


def study_of(path, warn=pytest.fail, **choices):
    return Study(Run(fullest(path, Choices(**choices), warn)))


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
    stored = study_of(results_of(source, 2))
    afresh = study_of(source, channel=2)
    assert (stored.findings, stored.counts, stored.findings.s3) == (afresh.findings, afresh.counts, "present")
    assert stored.clips["s3"].start_s == afresh.clips["s3"].start_s
    np.testing.assert_equal(stored.spectra, afresh.spectra)


@pytest.mark.parametrize("fate", ["deleted", "another patient"])
def test_results_never_take_another_sound_for_their_source(source, fate):
    results = results_of(source, 2)
    source.unlink()
    if fate == "another patient":
        soundfile.write(source, SimulatedPatient(heart_rate_bpm=90, seed=7).render(12).samples, 4000)
    study = study_of(results)
    assert set(study.spectra) == {"clean", "heart", "lung"} and study.findings.s3 == "present"
    assert "the raw sound is left out" in cautions(study)
    with pytest.raises(ValueError, match="is gone or has changed"):
        study_of(results, preset="bedside")


def test_nor_do_those_of_the_first_release(tmp_path):
    results = shutil.copytree(RELEASED / "results", tmp_path / "results")
    soundfile.write(tmp_path / "exam.flac", SimulatedPatient(murmur=True, seed=3).render(7).samples, 4000)
    summary = json.loads((results / "summary.json").read_text()) | {"source": str(tmp_path / "exam.flac")}
    (results / "summary.json").write_text(json.dumps(summary))
    found = study_of(results).findings
    assert (found.s3, found.murmur, round(found.heart_rate_bpm, -1)) == (summary["s3"], summary["murmur"], 90)


def test_results_of_a_run_keep_its_time_of_day_and_its_gaps(tmp_path, time_zone):
    time_zone("UTC")
    run = shutil.copytree(RELEASED / "recording", tmp_path / "run")
    shutil.copy(run / "input-0001.wav", run / "input-0002.wav")
    (run / "index.jsonl").write_text('{"frame":0,"time":3600,"part":1}\n{"frame":40000,"time":3610,"part":2}\n')
    words = heading_of(study_of(results_of(run)))
    assert all(fact in words for fact in ("SIMULATED", "1970-01-01 01:00:00 UTC", "17.0 s", "3 s of it missing"))


def test_damaged_results_are_named(source):
    results = results_of(source, 2)
    with (results / "heart.wav").open("r+b") as file:
        file.truncate(100_000)
    (results / "lung.wav").write_text("not sound")
    study = study_of(results)
    heart, lung = (warning.rpartition(os.sep)[2] for warning in study.run.warnings)
    assert heart.startswith("heart.wav is missing, damaged or cut short (5.8 s from 0:00:06); process")
    assert lung.startswith("lung.wav is missing, damaged or cut short (12 s from 0:00:00)")
    assert study.findings.s3 == "present" and not study_of(results, print, preset="bedside").run.warnings


@pytest.mark.slow
@pytest.mark.parametrize("has_source", [True, False])
def test_results_of_the_first_release_open(tmp_path, has_source):
    results, told = shutil.copytree(RELEASED / "results", tmp_path / "results"), []
    summary = json.loads((results / "summary.json").read_text())
    summary["source"] = str(RELEASED / "recording" if has_source else tmp_path / "gone.wav")
    (results / "summary.json").write_text(json.dumps(summary))
    study = study_of(results, told.append)
    assert ["afresh" in warning for warning in told] == [True] * has_source
    assert (study.findings.s3, study.findings.heart_rate_bpm) == ("present", pytest.approx(92, abs=3))
    assert "⚠" not in (html := document(study)) and ("nor the lungs" in html) != has_source


def test_a_run_whose_old_parts_were_deleted_keeps_their_findings(night):
    for path in night.glob("*-0001.wav"):
        path.unlink()
    study = study_of(night)
    assert (study.duration_s, study.heard_s, study.counts["s3"]) == (900, 600, 60)
    assert study.times["murmur"] == {"judged_s": 780, "present_s": 60}
    assert list(study.clips) == ["rhythm", "wheeze", "crackles", "breath"]
    assert "missing or damaged sound files" in study.run.warnings[0]


@pytest.mark.parametrize("lack", ["events", "lungs"])
def test_a_run_with_no_events_or_none_of_the_lungs_is_processed_afresh(tmp_path, lack):
    run, warnings = shutil.copytree(RELEASED / "recording", tmp_path / "run"), []
    if lack == "events":
        (run / "events.jsonl").unlink()
    study = study_of(run, warnings.append)
    assert lack in warnings[0].removeprefix(str(run)) and study.counts["beat"] and not study.run.warnings


def record(folder, rate, blocks, warnings=(), sound="full", events=()):
    """Gives the live form of a run that is stored in parts of 3 s."""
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
    return Run(Spool(About("live"), outputs))


def test_a_run_is_read_back_as_it_was_live(tmp_path):
    sound = np.repeat(SimulatedPatient(s3=True).render(10).samples, 3, axis=0)
    live = Study(record(tmp_path / "run", 11_025, [sound[:70_001], Gap(5003), sound[70_001:], Gap(999)]))
    stored = Study(Run(tmp_path / "run"))
    assert (stored.findings, stored.counts) == (live.findings, live.counts)
    assert stored.duration_s == pytest.approx(live.duration_s, abs=1 / 4000)
    np.testing.assert_equal(stored.outline.ranges, live.outline.ranges)


@pytest.mark.parametrize("sound", ["full", "compact", "none"])
def test_every_kind_of_recording_gives_its_findings_and_a_users_own(tmp_path, sound):
    events = [Event("note", 2, text="sat up"), change_event("risk", 3, "high")]
    blocks = np.split(SimulatedPatient(s3=True).render(12).samples, 12)
    live = Study(record(tmp_path / "run", 4000, blocks, sound=sound, events=events))
    stored = study_of(tmp_path / "run")
    assert (stored.findings, stored.marks, stored.findings.extra) == (live.findings, live.marks, {"risk": "high"})
    assert (stored.duration_s, stored.heard_s) == (12, 0 if sound == "none" else 12)
    if sound == "none":
        html = document(stored)
        assert "no sound kept" in html and "sat up" in html and "<audio" not in html
    else:
        np.testing.assert_allclose(stored.excerpt.sound("heart"), live.excerpt.sound("heart"), atol=2e-3)


def test_a_run_that_is_processed_afresh_keeps_its_notes(tmp_path):
    record(tmp_path / "run", 4000, [SimulatedPatient().render(6).samples], events=[note := Event("note", 2, text="up")])
    study = study_of(tmp_path / "run", preset="rls")
    assert (study.run.about.preset, study.marks) == ("rls", [note])


def test_no_verdict_holds_through_what_the_disk_could_not_take(night):
    with (night / "index.jsonl").open("a") as index:
        index.write('{"frame":7200000,"time":1797812700,"unrecorded":true}\n')
    study = Study(run := Run(night))
    assert (study.duration_s, study.times["s3"]["judged_s"]) == (1800, 780) and "disk" in run.warnings[0]


def test_a_run_keeps_each_warning_about_its_signal_once(tmp_path):
    record(tmp_path / "run", 4000, np.split(SimulatedPatient().render(6).samples, 3), ("too loud",))
    (warning,) = Run(tmp_path / "run").warnings
    assert warning.startswith("too loud (4 s from ") and Run(tmp_path / "run").crop(0, 1.9).warnings == []
