"""One bed, one patient after another."""

import json
import os
import signal

import numpy as np
import pytest
import soundfile

from stethos.devices import AudioFile, Replay, SimulatedPatient
from stethos.stream import Pipeline, Publisher, Run
from stethos.stream.recording import Recorder, Recording


@pytest.mark.parametrize("rate", [4000, 11_025])
def test_the_runs_share_no_finding_and_lose_no_sample(tmp_path, tap, wait_until, rate):
    sound = SimulatedPatient(s3=True).render(60).samples[np.arange(60 * rate) * 4000 // rate]
    soundfile.write(tmp_path / "a.wav", sound, rate, "FLOAT")
    source, folders = Replay(AudioFile(tmp_path / "a.wav"), 10), [tmp_path / name for name in ("bed", "bed-2", "bed-3")]
    with Publisher("tcp://127.0.0.1:*") as publisher:
        wire = tap(publisher.endpoint)
        with Pipeline(source, publisher, sinks=[Recorder(folders[0])], duration_s=50, code="A") as pipeline:
            for code in ("B\n1", ""):
                wait_until(lambda: pipeline.status and pipeline.status.s3 == "present")
                pipeline.note("last words")
                pipeline.new_patient(code)
                wait_until(lambda: pipeline.status.run == publisher.run)
            pipeline.wait()
            with pytest.raises(ValueError, match="cannot have a new patient"):
                pipeline.new_patient()
        wire.status(state="ended", next_run=None)
    stored = np.concatenate([block for folder in folders for block in Recording(folder).blocks(9999)])
    np.testing.assert_array_equal(stored, sound[: 50 * rate].astype("f4"))
    runs, ids = (
        [Run(folder) for folder in folders],
        [json.loads((f / "recording.json").read_text())["run"] for f in folders],
    )
    assert [(run.about.code, len(run.annotations), run.warnings) for run in runs] == [
        ("A", 1, []),
        ("B 1", 1, []),
        ("", 0, []),
    ]
    statuses = wire.headers("status/")
    assert [one["next_run"] for one in statuses if one["state"] == "ended"] == [*ids[1:], None]
    for run, name in zip(runs[1:], ids[1:], strict=True):
        first = next(one for one in statuses if one["run"] == name)
        assert (first["seq"], first["s3"], first["heart_rate_bpm"], first["code"]) == (
            0,
            "unknown",
            None,
            run.about.code,
        )
        assert first["t"] < 1.1 and run.findings(0.5).s3 == "unknown" and pipeline.recording == folders[2]


def test_a_disk_that_cannot_take_the_next_recording_does_not_keep_two_patients_together(
    tmp_path, wait_until, monkeypatch
):
    def full(folder):
        raise OSError(28, "No space left on device")

    source = Replay(SimulatedPatient(), 5)
    with (
        Publisher("tcp://127.0.0.1:*") as publisher,
        Pipeline(source, publisher, sinks=[Recorder(tmp_path / "a")]) as bed,
    ):
        with monkeypatch.context() as disk:
            disk.setattr("stethos.stream.recording.recorder.make_private_folder", full)
            bed.new_patient("B")
        wait_until(lambda: bed.status.code == "B")
        assert not bed.status.recording and "the disk is full" in str(bed.status.warnings)
        bed.new_patient("B")
        wait_until(lambda: bed.status.recording and not bed.status.warnings)
        with pytest.raises(ValueError, match="1 to 40 characters"):
            bed.new_patient("x" * 41)


def test_the_replay_of_a_recording_keeps_its_patient(night):
    with Publisher("tcp://127.0.0.1:*") as publisher, Pipeline(Replay(Recording(night)), publisher) as pipeline:
        with pytest.raises(ValueError, match="of one patient"):
            pipeline.new_patient()
        assert pipeline.recording is None


@pytest.mark.slow
@pytest.mark.posix
def test_a_command_or_a_signal_does_it_and_a_watcher_goes_on(spawn, stethos, tap, endpoint, tmp_path):
    wire, run = (
        tap(endpoint),
        spawn("run", "--bind", endpoint, "--record-under", tmp_path, "--dashboard-port", 0, "--quiet"),
    )
    port = next(line for line in run.stdout if "Dashboard" in line).rpartition(":")[2].strip("/\n")
    watcher = spawn("watch", endpoint, "--until-ended")
    watcher.stdout.readline()
    assert "for S-2" in stethos("new-patient", "--code", "S-2", "--port", port, check=True).stdout
    second = wire.status(code="S-2")
    os.kill(run.pid, signal.SIGUSR1)
    wire.status(lambda status: status["run"] != second["run"] and status["t"] > 1)
    assert watcher.poll() is None
    run.terminate()
    assert watcher.wait(30) == run.wait(30) == 0 and watcher.stderr.read().count("has a new patient") == 2
    assert sorted(Run(folder).about.code for folder in tmp_path.iterdir()) == ["", "", "S-2"]
    assert "run the bed with --dashboard" in stethos("new-patient", "--port", port).stderr
