"""What release 0.1.0 stored opens whole, and its subscribers can read all that is sent now."""

import csv
import json
import shutil
import tomllib
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
import pytest
import soundfile

from stethos.dsp.events import SOUNDS, Event, change_event
from stethos.dsp.findings import CHANGES
from stethos.stream import EventMessage, StatusMessage, load_settings
from stethos.stream.recording import Recording
from stethos.stream.wire import decode, encode

HERE = Path(__file__).parent
COMMON = {"bed": "bed-1", "run": "r", "time": 0.0}
Verdict = Literal["present", "absent", "unknown"]
Quality = Literal["good", "noisy", "clipped", "no_heart_sound"]


class FirstEvent(msgspec.Struct):
    """As that release's subscriber reads an event's header; likewise the next."""

    v: Literal[1]
    type: str
    confidence: float | None = None
    heart_rate_bpm: float | None = None
    delay_ms: float | None = None
    frequency_hz: float | None = None
    verdict: Verdict | None = None
    quality: Quality | None = None


class FirstStatus(msgspec.Struct):
    v: Literal[1]
    state: Literal["running", "disconnected", "ended"]
    quality: Quality
    heart_rate_bpm: float | None
    s3: Verdict
    murmur: Verdict
    warnings: list[str]


def table(text):
    return list(csv.reader(text.splitlines()))


def test_the_settings_keep_every_value():
    settings, stored = load_settings(HERE / "settings.toml"), tomllib.loads((HERE / "settings.toml").read_text("utf-8"))
    assert stored.pop("v") == 1 and (settings.hum.mains, settings.ambient.taps) == ("60", 48)
    assert {
        s: {key: getattr(getattr(settings, s.replace("-", "_")), key) for key in keys} for s, keys in stored.items()
    } == stored


def test_the_recording_gives_every_sample():
    recording = Recording(HERE / "recording")
    stored = soundfile.read(HERE / "recording" / "input-0001.wav", always_2d=True)[0]
    assert len(stored) == 28_000 and np.array_equal(np.concatenate(list(recording.blocks(4000))), stored)
    assert (recording.bed, recording.preset, recording.simulated, recording.warnings) == ("bed-1", "bedside", True, [])


@pytest.mark.parametrize(("folder", "columns"), [("recording", 11), ("results", 8)])
def test_the_events_are_exported_in_the_same_columns(stethos, folder, columns):
    run, then = stethos("export", HERE / folder, check=True), table((HERE / "exported.csv").read_text())
    assert [row[:columns] for row in table(run.stdout)] == [row[:columns] for row in then] and not run.stderr


def test_the_recording_is_processed_into_a_summary_with_the_same_keys(stethos, tmp_path):
    stethos("process", shutil.copytree(HERE / "recording", tmp_path / "visit"), "--out", tmp_path / "out", check=True)
    then, now = (json.loads((f / "summary.json").read_text()) for f in (HERE / "results", tmp_path / "out" / "visit"))
    assert {key: type(now[key]) for key in then} == {key: type(value) for key, value in then.items()}
    assert now["v"] == 1 and now["heart_rate_bpm"] == pytest.approx(90, abs=5)


def test_its_subscriber_reads_every_event_and_status():
    changes = [(row.name, value) for row in CHANGES.values() for value in row.values]
    events = [change_event(name, 1.0, value) for name, value in changes]
    events += [Event(kind, 1.0, duration_s=1.0, level_db=-9.0, breaths_per_min=12.0) for kind in SOUNDS]
    for event in events:
        text = encode(EventMessage(**COMMON, **msgspec.structs.asdict(event)))[1]
        assert msgspec.json.decode(text, type=FirstEvent).type == event.type
    for name, value in changes:
        text = encode(StatusMessage(**COMMON, t=0, state="running", **{name: value}))[1]
        assert msgspec.json.decode(text, type=FirstStatus).state == "running"


@pytest.mark.parametrize(("quality", "hearing"), [("good", "heart"), ("no_heart_sound", "neither")])
def test_its_status_is_read(quality, hearing):
    sent = json.dumps({"v": 1, "seq": 0, "t": 0, **COMMON, "state": "running", "quality": quality, "s3": "present"})
    status = decode([b"status/bed-1/", sent.encode(), b""])
    assert (status.s3, status.hearing, status.wheeze, status.breaths_per_min) == ("present", hearing, "unknown", None)
