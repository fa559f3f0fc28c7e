import json
import runpy
import shutil
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.stream import process

ROOT = Path(__file__).parents[2]
SOUND = SimulatedPatient(s3=True, ambient=True).render(7).samples
CHEST = SOUND[:, 0]


def assert_same(one, other):
    assert (one.events, one.findings) == (other.events, other.findings)
    np.testing.assert_equal(one.audio, other.audio)


def test_it_gives_what_the_command_writes(stethos, tmp_path):
    (given := tmp_path / "in").mkdir()
    soundfile.write(given / "fast.flac", np.repeat(CHEST, 2), 8000)
    soundfile.write(given / "warned.wav", np.where(np.arange(9000) == 99, np.nan, CHEST[:9000]), 4000, "FLOAT")
    # A stored run with a reference and a gap.
    run = shutil.copytree(ROOT / "tests" / "released" / "recording", given / "run")
    (run / "recording.json").write_text((run / "recording.json").read_text().replace('"channels": 1', '"channels": 2'))
    (run / "index.jsonl").write_text('{"frame":0,"time":0,"part":1}\n{"frame":40000,"time":10,"part":2}\n')
    for part in (1, 2):
        soundfile.write(run / f"input-000{part}.wav", SOUND, 4000, "FLOAT")
    stethos("process", *given.iterdir(), "--out", tmp_path / "out", check=True)

    found = {path.stem: process(path) for path in given.iterdir()}
    for name, results in found.items():
        folder = tmp_path / "out" / name
        summary = json.loads((folder / "summary.json").read_text())
        assert msgspec.structs.asdict(results.findings).items() <= summary.items()
        assert results.warnings == summary["warnings"]
        assert msgspec.json.Encoder().encode_lines(results.events) == (folder / "events.jsonl").read_bytes()
        assert len(results.audio["raw"]) == summary["duration_s"] * results.rate
        for output in ("clean", "heart", "lung"):
            np.testing.assert_array_equal(results.audio[output], soundfile.read(folder / f"{output}.wav")[0])
    assert found["fast"].findings.heart_rate_bpm == pytest.approx(72, abs=5)
    assert "1 NaN" in " ".join(found["warned"].warnings)
    assert len(found["run"].audio["clean"]) == 17 * 4000 and not found["run"].audio["raw"][28_000:40_000].any()


@settings(max_examples=8)
@given(st.sampled_from([2000, 4000, 11_025]), st.integers(1, 9000), st.sampled_from(["f4", "f8", ">f8"]))
def test_an_array_gives_what_its_file_does(tmp_path_factory, rate, length, dtype):
    samples = (CHEST[:length] / np.float64(3)).astype(dtype)
    soundfile.write(path := tmp_path_factory.mktemp("array") / "a.wav", samples.astype(float), rate, "DOUBLE")
    before, of_array, of_file = samples.copy(), process(samples, rate), process(path)
    assert_same(of_array, of_file)
    assert of_array.warnings == [warning.replace("a.wav", "the array") for warning in of_file.warnings]
    np.testing.assert_array_equal(samples, before)


def test_channels_are_chosen_by_number():
    alone = process(CHEST.tolist(), 4000.0)
    assert_same(process(SOUND[:, ::-1], 4000, channel=2), alone)
    assert_same(
        cancelled := process(SOUND, 4000, reference_channel=2), process(SOUND[:, ::-1], 4000, reference_channel=1)
    )
    assert cancelled.audio["lung"].std() < alone.audio["lung"].std()


def test_masked_samples_are_not_taken_for_sound():
    masked = np.ma.masked_equal(np.where(np.arange(4000) == 9, -999, CHEST[:4000]), -999)
    assert np.abs(process(masked, 4000).audio["raw"]).max() < 1


@pytest.mark.parametrize(
    ("sound", "options", "words"),
    [
        (CHEST, {}, "rate=4000"),
        (CHEST, {"rate": "4000"}, "not rate='4000'"),
        (CHEST, {"rate": 4.0}, "to 192000"),
        (CHEST, {"rate": float("nan")}, "to 192000"),
        (np.ones(9, np.int16), {"rate": 4000}, "samples / 32768 for 16-bit"),
        (np.ones(9, np.uint8), {"rate": 4000}, "samples / 128 - 1 for 8-bit"),
        (CHEST.astype(complex), {"rate": 4000}, "real floats"),
        (SOUND, {"rate": 4000}, "2 channels.*channel=1.*reference_channel=2"),
        (SOUND, {"rate": 4000, "channel": 3}, "no channel 3"),
        (SOUND.T, {"rate": 4000}, "transpose"),
        ((CHEST, 4000), {}, "two arguments"),
        ([], {"rate": 4000}, "empty"),
        (None, {}, "a path or an array"),
        (CHEST, {"rate": 4000, "variable": "x"}, "MATLAB"),
        (CHEST, {"rate": 4000, "preset": "x"}, "no preset"),
    ],
)
def test_bad_input_is_told_its_remedy(sound, options, words):
    with pytest.raises(ValueError, match=words):
        process(sound, **options)


def test_a_file_without_its_rate_takes_the_argument(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", CHEST[:8000])
    with pytest.raises(ValueError, match="rate=4000"):
        process(path)
    assert len(process(str(path), 2000).audio["heart"]) == 16_000
    with pytest.raises(FileNotFoundError, match="check its name"):
        process(tmp_path / "b.wav")


def test_the_example_ends_in_a_plot(monkeypatch, capsys):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf()))
    monkeypatch.setattr(sys, "argv", ["plot_findings.py"])
    runpy.run_path(str(ROOT / "examples" / "plot_findings.py"))
    (figure,) = shown
    figure.canvas.draw()
    heart, lung = figure.axes
    plt.close(figure)
    assert "s3='present'" in capsys.readouterr().out
    assert {text.get_text() for text in heart.texts} == {"S1", "S2", "S3"}
    assert "crackles" in {text.get_text() for text in lung.texts}
    assert len(lung.lines[0].get_ydata()) == 48_000
