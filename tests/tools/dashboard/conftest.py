"""A bed whose every message is chosen by the test, the real dashboard, and a real browser."""

import json
import os
import queue
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

from stethos.dsp.findings import FINDINGS
from stethos.stream import AudioMessage, EventMessage, Publisher, StatusMessage
from stethos.stream.network import publisher
from stethos.tools.dashboard import serve_in_background, ward
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.history import TrendHistory
from stethos.tools.dashboard.server import serve

OURS = "http://127.0.0.1:"
TONES_HZ = {"raw": 150, "clean": 400, "heart": 650, "lung": 900}
# Whatever is connected to the loudspeaker is also connected to an analyser, and every label that is drawn is kept.
WATCH = """{
  const [{ connect }, { fillText }] = [AudioNode.prototype, CanvasRenderingContext2D.prototype];
  AudioNode.prototype.connect = function (to, ...rest) {
    if (to instanceof AudioDestinationNode) connect.call(this, (window.ear = new AnalyserNode(this.context)));
    return connect.call(this, to, ...rest);
  };
  window.hear = () => {
    const sound = new Float32Array(2048);
    ear.getFloatTimeDomainData(sound);
    return [...sound];
  };
  window.labels = new Set();
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    labels.add(text).add(`${this.canvas.id}: ${text}`);
    return fillText.call(this, text, ...rest);
  };
}"""
QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


class FakeBed:
    """Each output is a tone of its own, and each second has an S1, an S2 and an S3.

    Every 3 s come the `lung_sounds`, each given as its duration. As a pipeline does, it takes notes and sites.
    """

    def __init__(self, name, endpoint):
        self.status = {"state": "running", "heart_rate_bpm": 61, "s3": "present", "murmur": "absent", "quality": "good"}
        self.status |= {"hearing": "heart"}
        self.lung_sounds, self.tones, self.t = {}, dict(TONES_HZ), 0.0
        self._told = queue.SimpleQueue()
        self.silent = self.dropping_sound = False
        self._publisher, self._stop = Publisher(endpoint, name), threading.Event()
        self.name, self.endpoint, self.run = name, self._publisher.endpoint, self._publisher.run
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def tell(self, kind, **fields):
        self._told.put({"type": kind} | fields)

    def note(self, text, t=None):
        if t is not None and t > self.t:
            raise ValueError("that moment has not come")
        self.tell("note", text=text, **{} if t is None else {"t": t, "time": time.time() - self.t + t})

    def site(self, name):
        self.tell("site", value=name)

    def end_site(self, name=None, t=None):
        self.tell("site_end", value=name, **{} if t is None else {"t": t})

    def new_patient(self, code=""):
        raise ValueError("this bed has only one patient")

    def close(self):
        self._stop.set()
        self._thread.join()
        self._publisher.close()

    def _run(self):
        start, step, send = time.monotonic(), 0, self._publisher.send
        while not self._stop.wait(start + step / 20 - time.monotonic()):
            common = {"bed": self._publisher.bed, "run": self._publisher.run, "t": step / 20, "time": time.time()}
            self.t = step / 20
            while not self._told.empty():
                send(EventMessage(**common | self._told.get()))
            if not self.silent:
                for output, hz in () if self.dropping_sound else [*self.tones.items()]:
                    samples = 0.2 * np.sin(2 * np.pi * hz / 4000 * (200 * step + np.arange(200)))
                    send(AudioMessage(output=output, first_sample=200 * step, samples=samples, **common))
                if kind := {2: "s1", 8: "s2", 11: "s3"}.get(step % 20):
                    send(EventMessage(type=kind, delay_ms=150, frequency_hz=40, **common))
                for kind, duration_s in self.lung_sounds.items() if step % 60 == 59 else ():
                    began = {"t": step / 20 - duration_s, "frequency_hz": 410 if kind == "wheeze" else None}
                    send(EventMessage(type=kind, duration_s=duration_s, **common | began))
                if step % 5 == 0:
                    send(StatusMessage(**common | self.status))
            step += 1


@pytest.fixture
def fake_bed():
    beds = []

    def start(name="bed-1", endpoint="tcp://127.0.0.1:*"):
        beds.append(FakeBed(name, endpoint))
        return beds[-1]

    yield start
    for bed in beds:
        bed.close()


@pytest.fixture
def dashboard(spawn):
    """Gives the process, with its `url`. It must never show a traceback."""
    started = []

    def start(*args, port=0, command="dashboard"):
        started.append(process := spawn(command, *args, "--port", port))
        line = next((line for line in process.stdout if line.startswith("Dashboard")), None)
        assert line, process.stderr.read()
        process.url = line.split()[1]
        process.port = int(process.url.split(":")[2].split("/")[0])
        return process

    yield start
    for process in started:
        process.kill()
        assert "Traceback" not in (errors := process.stderr.read()), errors


@pytest.fixture
def own_dashboard():
    """Serves a fake bed's own page, and gives the address. `stop` ends it early."""
    with ExitStack() as stack:

        def start(bed, recording=None):
            return stack.enter_context(serve_in_background(bed.endpoint, 0, bed, recording))

        start.stop = stack.close
        yield start


@pytest.fixture
def first_release(monkeypatch):
    """Every fake bed's status has only the fields that release 0.1.0 sent."""
    encode, added = publisher.encode, ("hearing", "rhythm", "murmur_timing", "wheeze", "crackles", "breaths_per_min")
    added += ("irregularity", "recording", "outputs", "extra", "s4")
    added += tuple(row.name for row in FINDINGS.values() if row.detail)

    def without_them(message):
        topic, header, payload = encode(message)
        kept = {name: value for name, value in json.loads(header).items() if name not in added}
        return [topic, json.dumps(kept).encode(), payload]

    monkeypatch.setattr(publisher, "encode", without_them)


@pytest.fixture
def dashboard_with_a_past(monkeypatch):
    """Serves from a thread, and gives the address. `past(history, now)` has filled each bed's history."""
    stop, threads = threading.Event(), []

    def start(beds, past, seconds):
        def filled(now):
            past(history := TrendHistory(now - seconds), now)
            return history

        monkeypatch.setattr(ward, "TrendHistory", filled)
        urls, names, endpoints = queue.Queue(), [bed.name for bed in beds], [bed.endpoint for bed in beds]
        threads.append(threading.Thread(target=serve, args=(endpoints, Access(), 0, stop, urls.put, names)))
        threads[-1].start()
        return urls.get(timeout=120)

    yield start
    stop.set()
    for thread in threads:
        thread.join()


@pytest.fixture(scope="module")
def browser(require):
    if os.name == "nt":
        pytest.importorskip("playwright")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.fspath(require("chromium")), args=QUIET_BROWSER)


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def page(browser):
    """No script may fail, and nothing may be loaded from anywhere else."""
    page, faults = browser.new_page(viewport={"width": 1024, "height": 768}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda request: request.url.removeprefix("blob:").startswith(OURS) or faults.append(request.url))
    page.add_init_script(WATCH)
    yield page
    page.close()
    assert not faults


@pytest.fixture
def hears(page):
    """Whether the page plays that tone and nothing else, with a peak over `least`. It must never be too loud."""

    def hears(hz, least=0.15):
        sound = np.array(page.evaluate("hear()"))
        assert np.abs(sound).max() <= 0.5
        power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
        near = np.abs(np.fft.rfftfreq(len(sound), 1 / 16_000) - hz) < 30
        return np.abs(sound).max() > least and power[near].sum() > 0.999 * power.sum()

    return hears


@pytest.fixture
def drawn(page, wait_until):
    """Waits until each of these labels has been drawn on a canvas."""
    return lambda *labels: wait_until(lambda: set(labels) <= set(page.evaluate("[...labels]")))
