"""Runs whose every event is chosen, so that no detector is involved."""

import json
import shutil
import time
from pathlib import Path

import msgspec
import numpy as np
import pytest
import soundfile

from stethos.dsp.events import Event, change_event
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Run
from stethos.stream.recording.clock import Clock
from stethos.stream.run.memory import MemoryStore
from stethos.stream.run.store import About

RELEASED = Path(__file__).parents[1] / "released"
STARTED = 1_797_810_900  # 2026-12-20 23:55:00 UTC
HEARD = {"hearing": "both", "quality": "good", "rhythm": "regular"}
HEARD |= dict.fromkeys(("s3", "murmur", "wheeze", "crackles"), "absent")
UNHEARD = dict.fromkeys(HEARD, "unknown") | {"hearing": "neither", "quality": "no_heart_sound"}
# Nothing is heard from 240 to 360 s. Each finding holds for a minute, and is plainest for 6 s from 30 s into it.
FOUND_AT = {"s3": 60, "murmur": 120, "rhythm": 420, "wheeze": 600, "crackles": 720}
DISTURBED_AT = {3: "speech", 22: "cough", 24: "cough"} | dict.fromkeys(range(800, 880, 5), "snore")
NOTES = [Event("note", 500, text="<b>diuretic</b> given, $5 \\x$"), Event("note", 20, text="=lay down")]


def _second(n, heart, lung):
    def add(track, t, hz, size, width_s):
        x = np.arange(-4 * width_s, 4 * width_s, 1 / 4000)
        track[round((t + x[0]) * 4000) :][: len(x)] += size * np.exp(-((x / width_s) ** 2)) * np.cos(2 * np.pi * hz * x)

    found = next((name for name, at in FOUND_AT.items() if at <= n < at + 60), None)
    plain = bool(found) and 30 <= n - FOUND_AT[found] < 36
    size, t = 0.1 if plain else 0.01, n + 0.1 + (found == "rhythm") * (n % 2) * (0.2 if plain else 0.05)
    add(heart, t, 70, 0.3, 0.02)
    add(heart, t + 0.3, 110, 0.3, 0.02)
    yield from (Event("s1", t, 0.9, 60), Event("s2", t + 0.3, 0.9))
    murmur = {"murmur_level_db": 30 if plain else 10, "murmur_pitch_hz": 200} if found == "murmur" else {}
    yield Event("beat", t, systole_ms=300, rmssd_ms=20, s3_strength_db=-12 if found == "s3" else -35, **murmur)
    if n in DISTURBED_AT:
        yield Event("disturbance", n, 0.9, value=DISTURBED_AT[n], duration_s=1.0)
    if found == "s3":
        add(heart, t + 0.46, 40, size, 0.02)
        yield Event("s3", t + 0.46, 0.9, None, 160, 40, level_db=20 * float(np.log10(size / 0.3)))
    elif found == "murmur":
        add(heart, t + 0.15, 200, size, 0.05)
    elif found in ("wheeze", "crackles"):
        add(lung, n + 0.5, 440, size, 0.1)
        yield Event(found, n + 0.35, 0.9, frequency_hz=440 if found == "wheeze" else None, duration_s=0.3)
    if n % 4 == 0:
        yield Event("breath", n, 0.9, duration_s=1.0, breaths_per_min=15)


@pytest.fixture(scope="session")
def run_of():
    """A run in memory. Each of `blocks` is a first sample, and a sound for all the outputs or a dict of each's."""

    def make(blocks, events, duration_s, clock=None, **about):
        store = MemoryStore(About(**{"name": "a", "preset": "bedside"} | about))
        for first, audio in blocks:
            audio = audio if isinstance(audio, dict) else dict.fromkeys(OUTPUTS, audio)
            store.outputs = list(dict.fromkeys([*store.outputs, *audio]))
            for name, samples in audio.items():
                store.keep(name, first, samples)
        for event in events:
            store.add(event)
        store.duration_s, store.clock = duration_s, clock or Clock()
        return Run(store)

    return make


@pytest.fixture(scope="session")
def stored_night(tmp_path_factory):
    """15 minutes."""
    folder, events, now = tmp_path_factory.mktemp("stored") / "night", [], UNHEARD
    lung, heart = np.random.default_rng(0).normal(0, ((0.003,), (1e-6,)), (2, 900 * 4000))
    for n in range(900):
        found = (UNHEARD if 240 <= n < 360 else HEARD).copy()
        for name, at in FOUND_AT.items():
            if at <= n < at + 60:
                found[name] = "irregular" if name == "rhythm" else "present"
        found["murmur_timing"] = "systolic" if found["murmur"] == "present" else "unknown"
        found["irregularity"] = "early_beats" if found["rhythm"] == "irregular" else "unknown"
        events += [change_event(name, n, value) for name, value in found.items() if value != now.get(name, "unknown")]
        events += () if (now := found)["hearing"] == "neither" else _second(n, heart, lung)
    folder.mkdir()
    for name in ("recording.json", "settings.toml"):
        shutil.copy(RELEASED / "recording" / name, folder)
    (folder / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(events + NOTES))
    marks = [{"frame": 4000 * t, "time": STARTED + t, "part": n} for n, t in enumerate((0, 300, 600), 1)]
    (folder / "index.jsonl").write_text("".join(json.dumps(mark) + "\n" for mark in marks))
    for name, sound in (
        dict.fromkeys(("input", "raw", "clean"), heart + lung) | {"heart": heart, "lung": lung}
    ).items():
        for n, part in enumerate(np.split(sound, 3), 1):
            soundfile.write(folder / f"{name}-000{n}.wav", part, 4000, "FLOAT")
    return folder


@pytest.fixture
def night(stored_night, tmp_path):
    """Its WAV files are links, which may be deleted but not changed."""
    folder = tmp_path / "night"
    folder.mkdir()
    for path in stored_night.iterdir():
        (folder / path.name).hardlink_to(path) if path.suffix == ".wav" else shutil.copy(path, folder)
    return folder


@pytest.fixture
def time_zone(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("Windows cannot change a running process's time zone")

    def choose(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield choose
    monkeypatch.undo()
    time.tzset()
