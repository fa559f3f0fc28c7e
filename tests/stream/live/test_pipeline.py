"""The threads, between sources of our own making and a real socket."""

import itertools
import math
import threading
import time

import numpy as np
import pytest
import soundfile
import zmq

from stethos.devices import AudioFile, Replay, SimulatedPatient
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Pipeline, process_sound
from stethos.stream.live.capture import Capture
from stethos.stream.recording import Recorder


class Counter:
    """A device that cannot wait. Each sample's value is its own number."""

    name, kind, rate, channels, can_wait, speed = "counter", "device", 4000, 1, False, 1.0

    def __init__(self):
        self.warnings, self.sent = [], 0

    def capture(self, intake, stop):
        start = time.monotonic()
        while not stop.wait(start + (self.sent + 80) / 4000 - time.monotonic()):
            intake.write(np.arange(self.sent, self.sent + 80, dtype=np.float32)[:, None])
            self.sent += 80


def file_of(tmp_path, samples, rate=4000):
    soundfile.write(tmp_path / "a.wav", samples, rate, "FLOAT")
    return AudioFile(tmp_path / "a.wav")


@pytest.mark.parametrize(("speed", "block_s"), [(math.inf, 0.032), (7, 0.003)])
def test_a_live_run_sends_just_what_batch_processing_gives(tmp_path, publisher, heard, speed, block_s):
    sound = file_of(tmp_path, SimulatedPatient(s3=True, ambient=True).render(9).samples)
    with Pipeline(Replay(sound, speed, block_s=block_s), publisher, reference_channel=2):
        last = heard.status(state="ended")
    outputs = list(process_sound(sound, reference_channel=2))
    for name in OUTPUTS:
        np.testing.assert_allclose(heard.audio(name), np.concatenate([o.audio[name] for o in outputs]), atol=1e-6)
    events = [(event.type, event.t) for output in outputs for event in output.events]
    assert [(event["type"], event["t"]) for event in heard.headers("event/")] == events
    assert sum(last["events_sent"].values()) == len(events) > 10
    assert (last["t"], last["lost_samples"]) == (9, 0)
    for topic in {topic for topic, _, _ in heard.messages}:
        assert [header["seq"] for header in heard.headers(topic)] == list(range(len(heard.headers(topic))))


def test_a_file_loses_nothing_when_processing_is_slower_and_loops_without_a_join(tmp_path, publisher, heard, through):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, 10_001).astype(np.float32)
    source = Replay(file_of(tmp_path, samples), math.inf, loop=True)
    with Pipeline(source, publisher, [through(lambda: time.sleep(0.01))], duration_s=30.5):
        assert heard.status(state="ended")["lost_samples"] == 0
    np.testing.assert_array_equal(heard.audio("clean"), np.resize(samples, 122_000))


def test_replay_is_never_ahead_of_the_clock_and_time_says_when(publisher, heard, through):
    pipeline = Pipeline(Replay(SimulatedPatient(), 2), publisher, [through()], duration_s=3)
    before = time.time()
    with pipeline:
        heard.status(state="ended")
    assert all(before + h["t"] / 2 - 0.01 <= h["time"] <= time.time() for h in heard.headers("audio/raw/"))
    assert time.time() - before >= 1.5
    assert all(status["simulated"] for status in heard.headers("status/"))


@pytest.mark.slow
@pytest.mark.parametrize("stuck_s", [2.5, 4.5], ids=["backlog given up", "ring overrun"])
def test_falling_behind_is_reported_sample_time_stays_true_and_the_delay_recovers(
    publisher, heard, wait_until, stuck_s, through
):
    source, free = Counter(), threading.Event()
    free.set()
    with Pipeline(source, publisher, [through(free.wait)]):
        heard.status(lambda status: status["t"] > 0.5)
        free.clear()
        stuck_at = source.sent
        wait_until(lambda: source.sent > stuck_at + stuck_s * 4000)
        free.set()
        assert "fell behind" in heard.status(lambda status: status["lost_samples"])["warnings"][0]
        heard.status(lambda status: (status["delay_ms"] or math.inf) < 200)
    last = heard.status(state="ended")
    for topic, header, samples in heard.messages:
        if topic.startswith("audio/"):
            np.testing.assert_array_equal(samples, header["first_sample"] + np.arange(len(samples)))
    assert last["lost_samples"] == round(last["t"] * 4000) - len(heard.audio("raw")) > 8000


def test_an_overflow_in_the_driver_is_a_gap_as_long_as_the_clock_says(publisher, heard, through):
    class Overflowing(Counter):
        def capture(self, intake, stop):
            start = time.monotonic()
            intake.write(np.zeros((80, 1), np.float32))
            time.sleep(0.5)
            intake.interrupt()
            intake.write(np.ones((80, 1), np.float32))
            self.sent = round((time.monotonic() - start) * 4000)

    with Pipeline(source := Overflowing(), publisher, [through()]):
        last = heard.status(state="ended")
    assert 2000 - 80 <= last["lost_samples"] <= source.sent - 80
    assert [header["first_sample"] for header in heard.headers("audio/raw/")] == [0, 80 + last["lost_samples"]]


@pytest.mark.parametrize("start_s", [1, 30])
def test_a_device_is_not_given_up_within_the_time_that_it_needs_to_start(publisher, heard, through, start_s):
    class Slow(Counter):
        def capture(self, intake, stop):
            stop.wait(3)
            super().capture(intake, stop)

    (device := Slow()).start_s = start_s
    with Pipeline(device, publisher, [through()], duration_s=0.2):
        last = heard.status(state="ended")
    was_away = "disconnected" in {status["state"] for status in heard.headers("status/")}
    assert (last["t"], was_away) == ((0, True) if start_s == 1 else (0.2, False))


def test_a_replay_that_cannot_keep_its_pace_says_so(publisher, heard, through):
    hold_s = [0.0]
    pipeline = Pipeline(Replay(SimulatedPatient(), 50), publisher, [through(lambda: time.sleep(hold_s[0]))])
    hold_s[0] = 0.6
    with pipeline:
        status = heard.status(lambda status: status["warnings"])
        hold_s[0] = 0.0
        heard.status(warnings=[])
    assert "running late" in status["warnings"][0] and status["lost_samples"] == 0


def test_the_join_of_a_loop_is_no_early_beat(tmp_path, publisher, heard):
    sound = file_of(tmp_path, SimulatedPatient(heart_rate_bpm=70).render(7.3).samples)
    with Pipeline(Replay(sound, math.inf, loop=True), publisher, duration_s=73):
        assert heard.status(state="ended")["lost_samples"] == 0
    rhythms = {event["value"] for event in heard.headers("event/rhythm_verdict/")}
    intervals = [beat["interval_ms"] for beat in heard.headers("event/beat/") if beat.get("interval_ms")]
    assert rhythms == {"regular", "unknown"} and 750 < min(intervals) <= max(intervals) < 960


@pytest.mark.slow
@pytest.mark.parametrize("how", ["waits", "spins"])
def test_a_stage_that_hangs_is_told_of_and_then_dropped(publisher, heard, wait_until, monkeypatch, how):
    class Hanging:
        def reset(self):
            pass

        def process(self, block):
            free.wait(60 * (how == "waits"))
            while not free.is_set():
                pass

    monkeypatch.setattr("stethos.stream.live.pipeline._LONGEST_HANG_S", 4)
    free = threading.Event()
    with Pipeline(Replay(SimulatedPatient(), math.inf), publisher, stages=[Hanging()], duration_s=8):
        held = heard.status(lambda status: status["warnings"])
        last = heard.status(state="ended")
    assert "Hanging is holding up the sound, at line" in held["warnings"][0] and "test_pipeline" in held["warnings"][0]
    assert any("dropped (TimeoutError: it did not return in" in warning for warning in last["warnings"])
    assert last["t"] == 8 and last["heart_rate_bpm"] and not any("holding" in warning for warning in last["warnings"])
    if how == "waits":
        free.set()
    wait_until(lambda: "stage" not in {thread.name for thread in threading.enumerate()})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.zeros_like, "unmute"),
        (lambda x: np.clip(20 * x, -1, 1), "turn down"),
        (lambda x: np.where(np.arange(len(x))[:, None] == 9000, np.nan, x), "NaN"),
    ],
    ids=["silence", "clipping", "nan"],
)
def test_faults_of_the_input_are_named_with_the_remedy(tmp_path, publisher, heard, change, words):
    sound = file_of(tmp_path, change(SimulatedPatient().render(6).samples))
    with Pipeline(Replay(sound, math.inf), publisher):
        (warning,) = heard.status(state="ended")["warnings"]
    assert words in warning


def test_a_failing_sink_is_dropped_and_closed_and_monitoring_goes_on(publisher, heard, through):
    calls = []

    class Printer:
        warning = None

        def open(self, info):
            calls.append(info.bed)

        def write(self, step):
            calls.append(step.t)
            raise OSError("out of paper")

        def close(self):
            calls.append("closed")

    with Pipeline(Replay(SimulatedPatient(), math.inf), publisher, [through()], sinks=[Printer()], duration_s=5):
        last = heard.status(state="ended")
    assert calls == ["bed-1", 0, "closed"] and last["t"] == 5 and "out of paper" in last["warnings"][0]


def test_a_source_that_fails_is_flushed_first_and_its_error_is_published_and_raised(publisher, heard):
    class Failing(SimulatedPatient):
        def blocks(self, frames):
            yield from itertools.islice(super().blocks(4000), 2)
            raise OSError("the share went away")

    with pytest.raises(OSError, match="went away"), Pipeline(Replay(Failing(), math.inf), publisher):
        last = heard.status(state="ended")
    assert len(heard.audio("clean")) == 8000 and "went away" in last["warnings"][-1]


@pytest.mark.slow
def test_stuck_and_vanishing_subscribers_hold_up_neither_the_run_nor_another(publisher, heard, through):
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck, context.socket(zmq.SUB) as vanishing:
        for socket in (stuck, vanishing):
            socket.set(zmq.RCVHWM, 1)
            socket.subscribe("")
            socket.connect(publisher.endpoint)
        # 58 MB in 3600 messages: more than the queue and the system's buffers hold.
        with Pipeline(Replay(SimulatedPatient(), 300), publisher, [through()], duration_s=900):
            vanishing.recv_multipart()
            vanishing.close()
            heard.status(state="ended")
        assert len(heard.audio("lung")) == 900 * 4000
        kept = 0
        while stuck.poll(1000):
            kept += stuck.recv_multipart()[0].startswith(b"audio/")
        assert 0 < kept < len(heard.headers("audio/"))


def test_clean_leaves_first_and_never_waits_for_the_later_outputs(tmp_path, publisher, heard, through):
    class LateHeart(through):
        delay_s = 0.1

        def process(self, block):
            self._held = np.concatenate([self._held, raw := block.signals["raw"]])
            ready, self._held = np.split(self._held, [max(len(self._held) - 400, 0)])
            block.signals |= {"clean": raw, "heart": ready, "lung": ready}

        def reset(self):
            self._held = np.zeros(0)

    class OneByOne(Counter):
        def capture(self, intake, stop):
            for first in range(0, 1000, 40):
                intake.write(np.arange(first, first + 40, dtype=np.float32)[:, None])
                assert taken.acquire(timeout=30)

    class Taker:
        warning = None
        open = close = lambda *_: None
        write = staticmethod(lambda step: taken.release())

    taken = threading.Semaphore(0)
    with Pipeline(OneByOne(), publisher, [LateHeart()], sinks=[Recorder(tmp_path / "kept"), Taker()]):
        heard.status(state="ended")
    sent = [(header["output"], header["first_sample"]) for header in heard.headers("audio/")]
    assert sent[:20] == [(name, first) for first in range(0, 400, 40) for name in ("clean", "raw")]
    for name in OUTPUTS:
        np.testing.assert_array_equal(soundfile.read(tmp_path / f"kept/{name}-0001.wav")[0], np.arange(1000))


@pytest.mark.parametrize("columns", [(0,), (2,), (0, 1), (1, 0), (0, 3), (3, 1), (3, 0), (2, 3)])
def test_the_chosen_columns_are_captured_in_their_order(columns):
    capture = Capture(Counter(), columns)
    capture.write(np.arange(4, dtype=np.float32)[None])
    assert capture.ring.take(1).samples.tolist() == [list(columns)]
