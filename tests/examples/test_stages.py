"""The example stages, from the command line to everything that shows or stores what they add."""

import csv
import json

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream import load_stage, process

SOUND = SimulatedPatient().render(6).samples[:, 0]


@pytest.mark.slow
def test_a_live_stage_reaches_a_subscriber_watch_the_recording_and_the_export(
    examples, stethos, spawn, endpoint, tap, tmp_path
):
    listener, folder = tap(endpoint), tmp_path / "night"
    watch = spawn("watch", endpoint, "--until-ended", "--own-type", "loudness", "--own-type", "lung_dbfs_verdict")
    assert "nothing answers" in watch.stderr.readline()
    stage = f"{examples}/loudness_stage.py:Loudness"
    spawn("run", "--bind", endpoint, "--stage", stage, "--record", folder, "--duration", 6, "--speed", 3)
    last = listener.status(state="ended")

    lung, rectified = listener.audio("lung"), listener.audio("rectified")
    np.testing.assert_array_equal(rectified[-8000:], np.abs(lung[-8000:]))
    level = pytest.approx(10 * np.log10(np.mean(lung[-4000:] ** 2)), abs=0.06)
    assert (last["extra"], last["outputs"], last["warnings"]) == ({"lung_dbfs": level}, ["rectified"], [])
    peak = listener.headers("event/loudness/")[-1]["extra"]["peak"]
    assert peak == pytest.approx(rectified[-4000:].max())

    lines = watch.communicate(timeout=30)[0]
    assert f"loudness for 1.00 s, peak {peak:g}\n" in lines
    assert f"lung_dbfs_verdict {last['extra']['lung_dbfs']:g}\n" in lines and " s1 " not in lines

    (stored,) = folder.glob("rectified-*")
    np.testing.assert_allclose(soundfile.read(stored)[0][-8000:], rectified[-8000:], atol=1e-4)
    stethos("export", folder, "--out", tmp_path / "events.csv", check=True)
    rows = list(csv.DictReader((tmp_path / "events.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert json.loads([row for row in rows if row["type"] == "loudness"][-1]["extra"]) == {"peak": peak}
    assert float([row for row in rows if row["type"] == "lung_dbfs_verdict"][-1]["number"]) == level

    again = process(folder)  # a recording never loads code
    assert "rectified" not in again.audio and again.findings.extra is None


def test_a_stage_adds_to_the_results_of_a_file(examples, stethos, tmp_path):
    soundfile.write(tmp_path / "a.wav", SOUND, 4000)
    done = stethos("process", tmp_path / "a.wav", "--out", tmp_path, "--stage", "loudness_stage:Loudness", cwd=examples)
    rectified, lung = (soundfile.read(tmp_path / "a" / f"{name}.wav")[0] for name in ("rectified", "lung"))
    np.testing.assert_array_equal(rectified, np.abs(lung))
    level = json.loads((tmp_path / "a" / "summary.json").read_text())["extra"]["lung_dbfs"]
    assert -70 < level < -20 and f"lung_dbfs {level:g}" in done.stdout


def test_a_run_goes_on_after_its_stage_raises(stethos, spawn, endpoint, tap, tmp_path):
    code = "class Frail:\n    def reset(self): ...\n    def process(self, block):\n        assert not block.events\n"
    (tmp_path / "frail.py").write_text(code)
    listener = tap(endpoint)
    run = spawn("run", "--bind", endpoint, "--stage", "frail:Frail", "--duration", 8, "--speed", 8, cwd=tmp_path)
    last = listener.status(state="ended")
    assert last["t"] == 8 and last["heart_rate_bpm"] and run.wait(30) == 0
    assert any("the stage Frail was dropped" in text and "line 4 of frail.py" in text for text in last["warnings"])
    assert "Frail was dropped" in run.stderr.read()


@pytest.mark.extras("onnx", "onnxruntime")
def test_an_onnx_model_is_asked_each_second_about_sound_that_can_be_judged(examples, tmp_path, monkeypatch):
    import onnx

    graph = """<ir_version: 8, opset_import: ["": 17]>
    loud (float[1, 8000] sound) => (float[1, 1] score) {
        size = Abs(sound)
        peak = ReduceMax<axes = [1]>(size)
        four = Constant<value = float {4.0}>()
        scaled = Mul(peak, four)
        score = Tanh(scaled)
    }"""
    onnx.save(onnx.parser.parse_model(graph), tmp_path / "model.onnx")
    monkeypatch.chdir(tmp_path)
    stage, unit = load_stage(f"{examples}/onnx_stage.py:Model"), SOUND[:16000] / np.abs(SOUND[:16000]).max()
    results = process(
        np.concatenate((np.zeros(8000), 0.02 * unit, 0.5 * unit, np.clip(9 * unit, -1, 1))), 4000, stages=[stage]
    )
    assert not any("stage" in warning for warning in results.warnings)
    scores = {event.t: event.extra["score"] for event in results.events if event.type == "model_score"}
    assert list(scores) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert max(scores.values()) == pytest.approx(np.tanh(2), abs=0.03)
    verdicts = [(event.t, event.value) for event in results.events if event.type == "model_verdict"]
    assert verdicts == [(2, "unknown"), (3, "absent"), (7, "present"), (11, "unknown")]
