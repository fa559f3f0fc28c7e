"""A bed whose every message is chosen by the test, the real dashboard, and a real browser."""

import json
import os
import queue
import threading
import time

import numpy as np
import pytest

from stethos.stream import AudioMessage, EventMessage, Publisher, StatusMessage
from stethos.stream.network import publisher
from stethos.tools.dashboard import ward
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.history import History
from stethos.tools.dashboard.server import serve

TONES_HZ = {"raw": 150, "clean": 400, "heart": 650, "lung": 900}
QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


class FakeBed:
    """Each output is a tone of its own, and each second has an S1, an S2 and an S3.

    Every 3 s come the `lung_sounds`, each given as its duration.
    """

    def __init__(self, name, endpoint):
        self.status = {"state": "running", "heart_rate_bpm": 61, "s3": "present", "murmur": "absent", "quality": "good"}
        self.status |= {"hearing": "heart"}
        self.lung_sounds = {}
        self.silent = self.dropping_sound = False
        self._publisher, self._stop = Publisher(endpoint, name), threading.Event()
        self.name, self.endpoint = name, self._publisher.endpoint
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._publisher.close()

    def _run(self):
        start, step, send = time.monotonic(), 0, self._publisher.send
        while not self._stop.wait(start + step / 20 - time.monotonic()):
            common = {"bed": self._publisher.bed, "run": self._publisher.run, "t": step / 20, "time": time.time()}
            if not self.silent:
                for output, hz in () if self.dropping_sound else TONES_HZ.items():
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

    def start(*args, port=0):
        started.append(process := spawn("dashboard", *args, "--port", port))
        line = process.stdout.readline()
        assert line, process.stderr.read()
        process.url = line.split()[1]
        process.port = int(process.url.split(":")[2].split("/")[0])
        return process

    yield start
    for process in started:
        process.kill()
        assert "Traceback" not in (errors := process.stderr.read()), errors


@pytest.fixture
def first_release(monkeypatch):
    """Every fake bed's status has only the fields that release 0.1.0 sent."""
    encode, added = publisher.encode, ("hearing", "rhythm", "murmur_timing", "wheeze", "crackles", "breaths_per_min")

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
            past(history := History(now - seconds), now)
            return history

        monkeypatch.setattr(ward, "History", filled)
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
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.fspath(require("chromium")), args=QUIET_BROWSER)


@pytest.fixture
def page(browser):
    """No script may fail, and nothing may be loaded from anywhere else."""
    page, faults = browser.new_page(viewport={"width": 1024, "height": 768}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert not faults
