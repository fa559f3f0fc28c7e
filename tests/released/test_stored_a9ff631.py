"""What commit a9ff631 stored in version 2 of recordings opens whole."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.stream import Run
from stethos.stream.recording import Recording

HERE = Path(__file__).parent / "a9ff631"
KINDS = ["compact", "events-only"]


def test_the_compact_one_gives_every_sample_and_its_outputs_again():
    stored = soundfile.read(HERE / "compact" / "input-0001.flac", always_2d=True)[0]
    assert len(stored) == 40_000
    assert np.array_equal(np.concatenate(list(Recording(HERE / "compact").blocks(4000))), stored)
    run = Run(HERE / "compact")
    assert run.outputs == ["raw", "clean", "heart", "lung"]
    for output in run.outputs:
        assert np.std(run.sound(output)) > 0.1 * np.std(stored), output


@pytest.mark.parametrize("kind", KINDS)
def test_each_has_every_event_and_its_findings_and_is_not_called_damaged(kind):
    run, lines = Run(HERE / kind), (HERE / kind / "events.jsonl").read_text().splitlines()
    stored = [(event["t"], event["type"]) for event in map(json.loads, lines)]
    assert sorted((event.t, event.type) for event in run.events()) == sorted(stored)
    assert (run.warnings, run.duration_s) == ([], 10)
    assert [run.findings(t).s3 for t in (2.7, 2.8, 9.9)] == ["unknown", "present", "present"]
    assert [(episode.finding, episode.start_s) for episode in run.episodes()] == [("wheeze", 1.76), ("s3", 2.784)]


def test_the_events_are_exported_as_they_were(stethos):
    texts = (HERE / "exported.csv").read_text(), stethos("export", HERE / "compact", check=True).stdout
    then, now = (list(csv.DictReader(text.splitlines())) for text in texts)
    assert list(now[0])[: len(then[0])] == list(then[0])
    assert [{name: row[name] for name in then[0]} for row in now] == then


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_report_is_made_of_each(stethos, tmp_path, kind):
    stethos("report", HERE / kind, "--out", tmp_path / "page.html", check=True)
    assert "92 bpm" in (tmp_path / "page.html").read_text("utf-8")  # as that release reported
