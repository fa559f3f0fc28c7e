"""Compact recordings, those of events only, and the cap."""

import json
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import resample_poly

from stethos.devices import Gap, SimulatedPatient
from stethos.dsp.events import change_in
from stethos.stream import process_sound
from stethos.stream.recording import Archive, Recording, boot
from stethos.stream.recording.retention import Retention, dated_folder


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(("gain", "reference"), [(1, True), (1e-4, False), (30, False)], ids=["2", "faint", "clipped"])
def test_a_compact_recording_of_48_khz_replays_with_the_same_findings(tmp_path, run, gain, reference):
    patient = SimulatedPatient(s3=True, ambient=reference).render(14).samples
    samples = np.clip(gain * resample_poly(patient, 12, 1), -1, 1).astype(np.float32)
    live = run(tmp_path, 48_000, "bedside", reference, sound="compact", part_s=5)
    live.add(*np.array_split(samples[:500_001], 9), Gap(777), samples[500_001:]).end()
    replay = process_sound(Recording(tmp_path), reference_channel=2 if reference else None)
    again = [event for output in replay for event in output.events]
    assert [(event.type, change_in(event)) for event in again] == [(e.type, change_in(e)) for e in live.events]
    assert [event.t for event in again] == pytest.approx([event.t for event in live.events], abs=0.003)
    assert any(event.quality == "clipped" for event in again) == (gain > 1)
    assert json.loads((tmp_path / "recording.json").read_text())["v"] == 2 and not list(tmp_path.glob("*.wav"))
    made, sent = Archive(tmp_path).read("heart", 9, 12), live.audio("heart")[36_000:48_000]
    np.testing.assert_allclose(made, sent, atol=0.01 * np.nanmax(abs(sent)))


@pytest.mark.parametrize(("rate", "level"), [(4000, 1), (96_000, 1), (4000, 3e4), (4000, 1e-6)])
def test_even_white_noise_takes_under_a_gigabyte_a_day_and_keeps_its_level(tmp_path, run, noise, rate, level):
    live = run(tmp_path, rate, sound="compact").add(noise(30 * rate, level)).end()
    assert size_of(tmp_path) / 30 * 86_400 < 0.9e9
    np.testing.assert_allclose(Archive(tmp_path).track("input", 0, 120_000), live.audio("raw"), atol=level * 2**-18)


def test_a_recording_of_events_has_no_sound_at_all(tmp_path, run):
    live = run(tmp_path, preset="bedside", sound="none").add(SimulatedPatient().render(8).samples).end()
    archive = Archive(tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".jsonl", ".toml"}
    assert list(archive.events()) == live.events != [] and (archive.duration_s, archive.time_of(3)) == (8, 1e9 + 3)
    with pytest.raises(ValueError, match="--events-only"):
        Recording(tmp_path)


def test_the_cap_removes_only_the_oldest_sound_of_dated_recordings(tmp_path, run, noise):
    def dated(**limits):
        return run(dated_folder(tmp_path, "Bed/../1"), retention=Retention(**limits), part_s=1)

    run(tmp_path / "by hand").add(noise(8000)).end()
    dated().add(noise(8000)).end().recorder.folder.rename(tmp_path / "renamed")
    (tmp_path / "loose-0001.wav").write_bytes(b"mine")
    others = {path: path.stat().st_size for path in tmp_path.rglob("*")}
    older = dated().add(noise(8000)).end().recorder.folder
    (older / "talk-0001.wav").write_bytes(b"mine")
    newer = dated(gigabytes=0.001).add(noise(30 * 4000)).end().recorder.folder

    assert older != newer and newer.parent == tmp_path and newer.name.split("-", 3)[3].startswith("Bed-1")
    assert 0.75e6 < size_of(older) + size_of(newer) <= 1e6
    assert others == {path: path.stat().st_size for path in others if path != tmp_path}
    assert [path.name for path in older.glob("*.wav")] == ["talk-0001.wav"] and (older / "events.jsonl").exists()
    kept = np.isfinite(Archive(newer).read("clean", 0, 30))
    assert kept[-1] and not kept[0] and np.count_nonzero(np.diff(kept)) == 1
    recording = Recording(newer)
    assert next(recording.blocks(4000)) == Gap(kept.argmax()) and "was removed" in recording.warnings[0]


def test_sound_older_than_so_many_days_goes_but_never_a_part_that_is_being_written(tmp_path, run, noise, wait_until):
    other_bed = run(dated_folder(tmp_path, "a"), retention=Retention(), part_s=1).add(noise(10_000))
    wait_until(lambda: other_bed.recorder._taken_bytes)
    ended = run(dated_folder(tmp_path, "b"), retention=Retention(), part_s=1, sound="compact").add(noise(10_000)).end()
    for path in [*other_bed.recorder.folder.iterdir(), ended.recorder.folder / "input-0001.flac"]:
        os.utime(path, (time.time() - 2.1 * 86_400,) * 2)
    run(dated_folder(tmp_path, "c"), retention=Retention(days=2)).end()
    assert sorted(path.name for path in tmp_path.glob("*/input-*")) == [
        "input-0002.flac",
        "input-0003.flac",
        "input-0003.wav",
    ]
    other_bed.end()


def test_a_cap_that_cannot_be_kept_is_a_warning(tmp_path, run, noise):
    live = run(dated_folder(tmp_path, "a"), retention=Retention(gigabytes=1e-7)).add(noise(4000)).end()
    assert "pass --keep-gb" in live.recorder.warning


@pytest.mark.parametrize("sound", ["full", "compact"])
def test_only_what_the_index_lists_is_removed(tmp_path, run, noise, sound):
    folder = run(dated_folder(tmp_path, "a"), retention=Retention(), sound=sound).add(noise(4000)).end().recorder.folder
    mine = {"heart-2026.wav", "input-2026.flac", "input-00001.wav", "heart-0001.flac", "input-0002.wav"}
    for name in mine:
        (folder / name).write_bytes(b"mine")
    Retention(gigabytes=1e-7).enforce(tmp_path, 0)
    assert {path.name for path in folder.iterdir() if path.suffix in (".wav", ".flac")} == mine


@pytest.fixture
def days(monkeypatch):
    """Moves the system's clock: `set_by` as a person or NTP would, and `passed` as time does."""
    moved, clock, uptime = SimpleNamespace(set_by=0, passed=0), time.time, boot.uptime_s
    monkeypatch.setattr(time, "time", lambda: clock() + 86_400 * (moved.set_by + moved.passed))
    monkeypatch.setattr(boot, "uptime_s", lambda: uptime() + 86_400 * moved.passed)
    return moved


def inputs_in(folder):
    return len(list(folder.glob("input-*")))


@pytest.mark.parametrize("steps", [[40], [-40], [-1, 40], [20, 20], [-400, 400], [20_000]], ids=str)
@pytest.mark.parametrize("running", [True, False], ids=["during a run", "between runs"])
def test_no_sound_goes_because_the_clock_was_set_and_it_still_ages(
    tmp_path, run, noise, wait_until, days, steps, running
):
    def dated():
        return run(dated_folder(tmp_path, "a"), retention=Retention(days=30), part_s=1).add(noise(12_000))

    earlier, live = dated().end().recorder.folder, dated()
    (earlier / "boot.json").unlink()  # as if from before the computer started
    for step in steps:
        wait_until(lambda recorder=live.recorder: recorder._taken_bytes == recorder._queued_bytes)
        if not running:
            live.end()
        days.set_by += step
        live = live.add(noise(12_000)) if running else dated()
    live.end()
    for passed, count in ((0, 3 * (2 + len(steps))), (29, 3 * (2 + len(steps))), (31, 0)):
        days.passed = passed
        assert Retention(days=30).enforce(tmp_path, 0) is None
        assert sum(map(inputs_in, tmp_path.iterdir())) == count


def test_under_a_clock_that_is_behind_the_cap_still_takes_the_oldest_sound(tmp_path, run, noise, days):
    def dated():
        return run(dated_folder(tmp_path, "a"), retention=Retention(), part_s=1).add(noise(12_000)).end()

    earlier = dated().recorder.folder
    (earlier / "boot.json").write_text('{"id": "an earlier start", "time": 0}')
    days.set_by = -400
    fresh = dated().recorder.folder
    Retention(gigabytes=size_of(tmp_path) * 0.9e-9).enforce(tmp_path, 0)
    assert (inputs_in(earlier), inputs_in(fresh)) == (2, 3)
