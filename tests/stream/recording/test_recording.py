import errno
import json
import os
import sys
import threading
import time

import msgspec
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import Gap, SimulatedPatient
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Output, Processor, Settings, process_sound
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.recording import Recorder, Recording, is_recording
from stethos.stream.recording import recorder as recorder_module
from stethos.stream.recording.files import GrowingFile

if sys.platform != "win32":
    import resource


def opened(folder, rate=4000, has_reference=False, part_s=3600):
    recorder = Recorder(folder, part_s)
    recorder.open(RunInfo("bed", "run", "a test", False, rate, has_reference, "bedside", Settings()))
    return recorder


def record(folder, blocks, processor, part_s):
    recorder, outputs = opened(folder, processor.rate, processor.has_reference, part_s), []
    for block in blocks:
        t = processor.t
        outputs.append(processor.skip(block.frames) if isinstance(block, Gap) else processor.process(block))
        recorder.write(Step(block, outputs[-1], t, 1e9 + t))
    outputs.append(processor.flush())
    nothing = np.empty((0, 1 + processor.has_reference), np.float32)
    recorder.write(Step(nothing, outputs[-1], processor.t, 1e9 + processor.t))
    recorder.close()
    recorder._thread.join()
    assert recorder.warning is None
    return outputs


def laid_out(blocks):
    parts = [np.full((block.frames, 1), np.nan) if isinstance(block, Gap) else block[:, :1] for block in blocks]
    return np.concatenate(parts)[:, 0]


def counting(first, count=400):
    """A step whose samples are their own numbers."""
    samples = np.arange(first, first + count, dtype=np.float32)
    output = Output(dict.fromkeys(OUTPUTS, samples), dict.fromkeys(OUTPUTS, first), [], None)
    return Step(samples[:, None], output, first / 4000, 1e9)


def assert_one_gap_and_true_time(folder, length):
    recording = Recording(folder)
    samples = laid_out(blocks := list(recording.blocks(1000)))
    assert sum(isinstance(block, Gap) for block in blocks) == 1
    assert len(samples) == length
    assert (samples == np.arange(length))[~np.isnan(samples)].all()
    assert "lacks sound" in recording.warnings[0]


class Late:
    """Gives every output 70 samples late."""

    delay_s = 70 / 4000

    def reset(self):
        self.held = np.empty(0)

    def process(self, block):
        held = np.concatenate((self.held, block.signals["raw"]))
        block.signals |= dict.fromkeys(OUTPUTS[1:], held[:-70])
        self.held = held[-70:]


@settings(max_examples=25)
@given(st.lists(st.integers(-5000, 9000).filter(bool), max_size=8), st.sampled_from([1000, 4000, 11025]))
def test_any_run_of_blocks_and_gaps_comes_back_exactly_in_parts_that_line_up(tmp_path_factory, sizes, rate):
    folder, random = tmp_path_factory.mktemp("recording"), np.random.default_rng(0)
    sizes.insert(len(sizes) // 2, rate)
    blocks = [Gap(-size) if size < 0 else random.normal(0, 1, (size, 1)).astype(np.float32) for size in sizes]
    outputs = record(folder, blocks, Processor(rate, [Late()]), part_s=1)
    recording = Recording(folder)
    np.testing.assert_array_equal(laid_out(recording.blocks(777)), laid_out(blocks))
    assert (recording.frames, recording.warnings) == (sum(map(abs, sizes)), [])
    assert recording.started == pytest.approx(1e9, abs=1e-3)
    parts = sorted(folder.glob("clean-*.wav"))
    stored = np.concatenate([soundfile.read(part, dtype="float32")[0] for part in parts])
    np.testing.assert_array_equal(stored, np.concatenate([output.audio["clean"] for output in outputs]))
    for part in parts:
        source = soundfile.info(folder / part.name.replace("clean", "input"))
        assert soundfile.info(part).duration == pytest.approx(source.duration, abs=1 / 4000)
        assert source.duration <= 1


def test_a_replay_gives_the_same_events_across_gaps_and_parts(tmp_path):
    samples = SimulatedPatient(s3=True, ambient=True).render(24).samples
    blocks = [*np.array_split(samples[:48_000], 91), Gap(3000), Gap(1), *np.array_split(samples[48_000:], 50), Gap(9)]
    live = [event for out in record(tmp_path, blocks, Processor(has_reference=True), 5) for event in out.events]
    again = [event for out in process_sound(Recording(tmp_path), reference_channel=2) for event in out.events]
    assert len(live) > 40
    assert again == live
    assert (tmp_path / "events.jsonl").read_bytes() == msgspec.json.Encoder().encode_lines(live)
    assert os.name != "posix" or not any(path.stat().st_mode & 0o077 for path in [tmp_path, *tmp_path.iterdir()])


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("keep")
    for taken in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(FileExistsError, match="never overwritten"):
            Recorder(taken)
    with pytest.raises(OSError, match="cannot record to"):
        opened(tmp_path / "notes.txt" / "inside")
    slower = Recorder(tmp_path / "new")
    opened(tmp_path / "new").close()
    with pytest.raises(FileExistsError):
        slower.open(None)
    assert (tmp_path / "notes.txt").read_text() == "keep"


@pytest.mark.slow
def test_after_a_kill_all_but_the_last_second_opens(spawn, tap, endpoint, tmp_path):
    subscriber, bed = tap(endpoint), spawn("run", "--bind", endpoint, "--record", tmp_path)
    heard_s = subscriber.status(lambda status: status["t"] > 4)["t"]
    bed.kill()
    bed.wait()
    for name in ("input", *OUTPUTS):
        assert len(soundfile.read(tmp_path / f"{name}-0001.wav")[0]) / 4000 > heard_s - 1
    assert json.loads((tmp_path / "events.jsonl").read_text().splitlines()[-1])["t"] > 1
    assert len(laid_out(Recording(tmp_path).blocks(999))) / 4000 > heard_s - 1


@pytest.mark.posix
def test_monitoring_goes_on_when_the_system_refuses_to_write(spawn, tap, endpoint, tmp_path):
    subscriber, bed = tap(endpoint), spawn("run", "--bind", endpoint, "--record", tmp_path, "--speed", 4)
    subscriber.status()
    resource.prlimit(bed.pid, resource.RLIMIT_FSIZE, (100_001, 100_001))
    failed = subscriber.status(lambda status: any("not recording" in warning for warning in status["warnings"]))
    assert subscriber.status(lambda status: status["t"] > failed["t"] + 3)["lost_samples"] == 0
    assert Recording(tmp_path).frames > 4000


def test_a_full_disk_is_named_and_recording_resumes_in_true_time(tmp_path, monkeypatch, wait_until):
    monkeypatch.setattr(recorder_module, "_RETRY_S", 0)
    recorder, put = opened(tmp_path), GrowingFile.put

    def half_written(file, position, data):
        put(file, position, data[: len(data) // 2 + 1])
        raise OSError(errno.ENOSPC, "No space left on device")

    recorder.write(counting(0))
    wait_until(lambda: (tmp_path / "lung-0001.wav").exists() and (tmp_path / "lung-0001.wav").stat().st_size > 1600)
    time.sleep(0.1)
    with monkeypatch.context() as full:
        full.setattr(GrowingFile, "put", half_written)
        recorder.write(counting(400))
        assert "disk is full" in wait_until(lambda: recorder.warning)
    recorder.write(counting(800))
    wait_until(lambda: "has a gap" in recorder.warning)
    recorder.close()
    assert_one_gap_and_true_time(tmp_path, 1200)


@pytest.mark.parametrize("writes", [0, 2])
@pytest.mark.parametrize("name", [".", "new"])
def test_a_disk_that_is_full_at_the_start_is_named_and_nothing_is_left(tmp_path, monkeypatch, name, writes):
    put, room = GrowingFile.put, iter(range(writes))

    def filling(file, position, data):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(file, position, data)

    with monkeypatch.context() as full, pytest.raises(OSError, match=r"the disk is full.*free some space"):
        full.setattr(GrowingFile, "put", filling)
        opened(tmp_path / name)
    assert list(tmp_path.iterdir()) == []
    opened(tmp_path / name).close()
    assert is_recording(tmp_path / name)


def test_a_start_that_loses_its_folder_to_another_removes_nothing(tmp_path, monkeypatch):
    opened(tmp_path).close()
    monkeypatch.setattr(Recorder, "_check_unused", lambda recorder: None)  # as if the other began just after it
    with pytest.raises(OSError, match="cannot record to"):
        opened(tmp_path)
    assert is_recording(tmp_path) and (tmp_path / "progress.json").exists()


def test_a_hung_disk_holds_nothing_up_and_its_queue_is_bounded(tmp_path, monkeypatch, wait_until):
    recorder, put, released = opened(tmp_path), GrowingFile.put, threading.Event()
    monkeypatch.setattr(GrowingFile, "put", lambda *given: released.wait() and put(*given))
    for n in range(100):  # 80 MB
        recorder.write(counting(n * 40_000, 40_000))
    assert "too slow" in recorder.warning
    released.set()
    wait_until(lambda: recorder._taken_bytes == recorder._queued_bytes)
    recorder.write(counting(4_000_000))
    recorder.close()
    recorder._thread.join()
    assert_one_gap_and_true_time(tmp_path, 4_000_400)


@pytest.fixture
def folder(tmp_path):
    record(tmp_path, [counting(0, 12_000).input], Processor(4000, [Late()]), part_s=1)
    return tmp_path


def test_a_deleted_part_and_a_torn_line_cost_only_themselves(folder):
    (folder / "input-0002.wav").unlink()
    with (folder / "index.jsonl").open("a") as index:
        index.write('{"frame":120')
    recording = Recording(folder)
    expected = np.where(np.arange(12_000) // 4000 == 1, np.nan, np.arange(12_000))
    np.testing.assert_array_equal(laid_out(recording.blocks(500)), expected)
    assert ["damaged line" in recording.warnings[0], "count as gaps" in recording.warnings[1]] == [True, True]


@pytest.mark.parametrize("text", ["", '{"frame": 0, "time": 0, "part": "../x"}'])
def test_one_whose_index_is_lost_opens_whole_unless_its_sound_is_gone_too(folder, text):
    (folder / "index.jsonl").write_text(text)
    np.testing.assert_array_equal(laid_out(Recording(folder).blocks(500)), np.arange(12_000))
    for path in folder.glob("*.wav"):
        path.unlink()
    with pytest.raises(ValueError, match="holds no sound"):
        Recording(folder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("recording.json", '{"v": 4, "other": 1}', "version 4; upgrade"),
        ("recording.json", '{"v": 1', "is damaged"),
        ("recording.json", "[]", "is damaged"),
    ],
)
def test_a_recording_that_cannot_be_used_says_why(folder, name, text, message):
    (folder / name).write_text(text)
    assert is_recording(folder)
    with pytest.raises(ValueError, match=message):
        Recording(folder)
