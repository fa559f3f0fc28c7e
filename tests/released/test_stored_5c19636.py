"""What commit 5c19636 stored opens whole."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.stream import load_settings
from stethos.stream.recording import Recording

HERE = Path(__file__).parent / "5c19636"


def rows(text):
    return list(csv.DictReader(text.removeprefix("\ufeff").splitlines()))


@pytest.mark.parametrize("name", ["settings.toml", "recording/settings.toml"])
def test_the_settings_keep_every_value(name):
    settings, stored = load_settings(HERE / name), tomllib.loads((HERE / name).read_text("utf-8"))
    assert stored.pop("v") == 1 and settings.ambient.echo_taps == (96 if name == "settings.toml" else 224)
    for section, values in stored.items():
        assert {key: getattr(getattr(settings, section.replace("-", "_")), key) for key in values} == values


def test_the_recording_gives_every_sample():
    recording = Recording(HERE / "recording")
    stored = soundfile.read(HERE / "recording" / "input-0001.wav", always_2d=True)[0]
    assert len(stored) == 32_000 and np.array_equal(np.concatenate(list(recording.blocks(4000))), stored)
    assert (recording.bed, recording.preset, recording.simulated, recording.warnings) == ("bed-1", "bedside", True, [])


@pytest.mark.parametrize(("folder", "lacking"), [("recording", ()), ("results/recording", ("time", "bed", "source"))])
def test_the_events_are_exported_as_they_were(stethos, folder, lacking):
    then, now = rows((HERE / "exported.csv").read_text()), rows(stethos("export", HERE / folder, check=True).stdout)
    names = [name for name in then[0] if name not in lacking]
    assert list(now[0])[: len(then[0])] == list(then[0])
    assert [[row[name] for name in names] for row in now] == [[row[name] for name in names] for row in then]


def test_so_are_the_labels(stethos):
    now = stethos("export", HERE / "recording", "--format", "audacity", check=True).stdout
    assert now.splitlines() == (HERE / "labels.txt").read_text().splitlines()


def test_a_later_run_adds_to_the_table_and_gives_the_same_keys(stethos, tmp_path):
    out = shutil.copytree(HERE / "results", tmp_path / "out")
    stethos("process", shutil.copytree(HERE / "recording", tmp_path / "visit"), "--out", out, check=True)
    then, now = (rows((folder / "summary.csv").read_text("utf-8")) for folder in (HERE / "results", out))
    assert list(now[0])[: len(then[0])] == list(then[0]) and [row["status"] for row in now] == ["ok", "failed", "ok"]
    assert all(new.items() >= old.items() for old, new in zip(then, now, strict=False))
    before, after = (json.loads((out / name / "summary.json").read_text()) for name in ("recording", "visit"))
    assert set(after) >= set(before) and after["v"] == 1
    assert after["heart_rate_bpm"] == pytest.approx(before["heart_rate_bpm"], abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["recording", "results/recording"])
def test_a_report_is_made_of_each(stethos, tmp_path, folder):
    stethos("report", HERE / folder, "--out", tmp_path / "page.html", check=True)
    assert "92 bpm" in (tmp_path / "page.html").read_text("utf-8")
