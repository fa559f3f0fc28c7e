"""A pipe that pauses, starts late or is kept waiting."""

import itertools
import math
import os
import threading
import time

import numpy as np
import pytest

from stethos.devices import RawPipe, Replay, SimulatedPatient
from stethos.devices.excerpt import Excerpt
from stethos.stream import Pipeline
from stethos.stream.recording import Archive, Recorder
from stethos.stream.recording.clock import lasting


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    yield RawPipe(4000, descriptor=reading), lambda samples: os.write(writing, np.asarray(samples, "<i2").tobytes())
    os.close(writing)
    os.close(reading)


@pytest.mark.slow
@pytest.mark.parametrize("speed", [math.inf, 20])
def test_a_pause_in_a_pipe_is_a_gap_and_no_finding_outlives_it(tmp_path, publisher, heard, pipe, speed):
    sound, send = pipe
    with Pipeline(Replay(sound if speed > 20 else Excerpt(sound, 0), speed), publisher, sinks=[Recorder(tmp_path)]):
        send(SimulatedPatient(s3=True).render(12).samples * 32767)
        heard.status(s3="present")
        away = heard.status(lambda status: status["t"] > 12.5, state="disconnected")
        resumed = time.time()
        send(SimulatedPatient(heart_rate_bpm=110).render(2).samples * 32767)
        back = heard.status(state="running")
        heard.status(lambda status: status["t"] >= status["lost_samples"] / 4000 + 13.99)
    lost_s = heard.status(state="ended")["lost_samples"] / 4000
    assert "no sound is arriving" in away["warnings"][0] and len(heard.audio("raw")) == 14 * 4000
    assert lost_s > away["t"] - 12 > 0.5
    later = [status for status in heard.headers("status/") if status["seq"] >= back["seq"]]
    assert all(status["s3"] == "unknown" and (status["heart_rate_bpm"] or 110) > 100 for status in later)
    archive = Archive(tmp_path)
    ((since, until),) = archive.gaps
    assert since == pytest.approx(12, abs=0.05)
    assert f"input was lost ({lasting(until - since)} from {archive.clock.brief(since)})" in archive.warnings[0]
    assert resumed - 1.1 < archive.time_of(12.1 + lost_s) < time.time()


@pytest.mark.slow
@pytest.mark.parametrize("lost_s", [0, 2])
def test_what_a_stalled_sender_makes_up_is_not_missing_and_keeps_its_time(
    tmp_path, publisher, heard, pipe, lost_s, through
):
    (sound, send), samples = pipe, np.arange(32_000)
    with Pipeline(Replay(sound, math.inf), publisher, [through()], sinks=[Recorder(tmp_path)]) as pipeline:
        began, sent = time.time() - 0.1, 0
        for due in (*range(400, 4400, 400), *range(26_000, 32_400, 400)):
            time.sleep(max(began + due / 4000 - time.time(), 0))
            if due == 26_000:
                pipeline.note("in the stall")
                sent += 4000 * lost_s
            send(samples[sent:due])
            sent = due
        heard.status(lambda status: status["t"] > 7.7, state="running")
    last, archive = heard.status(state="ended"), Archive(tmp_path)
    assert last["lost_samples"] / 4000 == pytest.approx(lost_s, abs=0.15 * lost_s)
    assert bool(archive.warnings) == bool(lost_s) and archive.duration_s == pytest.approx(8, abs=0.15 * lost_s)
    assert [archive.time_of(t) - began for t in (0.5, 4, 7.5)] == pytest.approx([0.5, 4, 7.5], abs=0.3)
    assert "disconnected" in {status["state"] for status in heard.headers("status/")}
    assert np.diff([status["t"] for status in heard.headers("status/")]).min() >= 0
    assert archive.annotations()[0].t > 3 and len(heard.audio("raw")) == 32_000 - 4000 * lost_s


@pytest.mark.slow
def test_a_sender_that_starts_late_and_gathers_8_kb_has_no_gap_and_never_holds_up_stopping(
    publisher, heard, pipe, through
):
    sound, send = pipe
    with Pipeline(Replay(sound, math.inf), publisher, [through()]):
        heard.status(state="disconnected", t=0)
        for _ in range(2):
            send(np.arange(4096))
            time.sleep(1.2)
    assert heard.status(state="ended")["lost_samples"] == 0
    assert [state for state, _ in itertools.groupby(s["state"] for s in heard.headers("status/"))][-3:] == [
        "disconnected",
        "running",
        "ended",
    ]
    np.testing.assert_array_equal(heard.audio("raw") * 32768, np.tile(np.arange(4096), 2))


@pytest.mark.posix
def test_a_pipe_that_is_kept_waiting_has_not_stalled(publisher, heard, pipe, through):
    (sound, send), free = pipe, threading.Event()
    free.set()
    pipeline = Pipeline(Replay(sound, math.inf), publisher, [through(free.wait)], duration_s=10)
    free.clear()
    with pipeline:
        send(np.ones(40_000))
        time.sleep(2.5)
        free.set()
        assert heard.status(state="ended")["lost_samples"] == 0
    assert len(heard.audio("raw")) == 40_000
