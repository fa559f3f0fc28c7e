"""The page over a slow link, and the tone that a listener chooses."""

import asyncio
import json
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
from playwright.sync_api import expect

from stethos.dsp.listening import SHIFT_HZ
from stethos.stream.listen.tone import Tone
from stethos.tools.dashboard.pacer import Pacer
from stethos.tools.dashboard.update import Update, packed


class Throttle:
    """A relay on loopback, with one bottleneck for all its connections, and a queue that never drops."""

    def __init__(self, port):
        self.bytes_per_s, self.delay_s, self.passed = 16_000, 0.2, 0
        self._to, self._free_at, self._ready = port, {"up": 0, "down": 0}, threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))
        self._thread.start()
        assert self._ready.wait(30)

    def close(self):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.port = server.sockets[0].getsockname()[1]
        self._ready.set()
        await self._stop.wait()
        server.close()

    async def _relay(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._to)
            await asyncio.gather(self._carry("up", reader, far_writer), self._carry("down", far_reader, writer))

    async def _carry(self, way, reader, writer):
        try:
            while data := await reader.read(1448):
                now = self._loop.time()
                self._free_at[way] = max(self._free_at[way], now) + (len(data) + 52) / self.bytes_per_s  # TCP and IP
                self.passed += (len(data) + 52) * (way == "down")
                self._loop.call_at(
                    self._free_at[way] + self.delay_s, lambda d=data: writer.is_closing() or writer.write(d)
                )
            await asyncio.sleep(self._free_at[way] + self.delay_s - self._loop.time() + 0.01)
        finally:
            writer.close()


@pytest.fixture
def throttle():
    made = []
    yield lambda port: made.append(Throttle(port)) or made[-1]
    for each in made:
        each.close()


def spectrum(page):
    sound = np.array(page.evaluate("hear()"))
    return np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 16_000)) / 512  # the amplitude at each Hz


def plays(page, hz):
    heard = spectrum(page)
    return abs(heard.argmax() - hz) < 10 and heard.max() > 0.1


@pytest.mark.slow
def test_a_real_bed_fits_in_128_kbit_and_stays_live(page, spawn, endpoint, throttle):
    run = spawn("run", "simulated:s3,murmur,crackles", "--bind", endpoint, "--dashboard-port", 0)
    link = throttle(int(next(line for line in run.stdout if line.startswith("Dashboard")).split(":")[3].strip("/\n")))
    page.goto(f"http://127.0.0.1:{link.port}/")
    expect(page.locator("#rate")).to_have_text("72")
    expect(page.locator("#technical")).to_contain_text("compressed for a slow link")
    page.click("#outputs [value=heart]")
    before, began, states = link.passed, time.monotonic(), set()
    while time.monotonic() - began < 15:
        states.add(page.inner_text("#state"))
        page.wait_for_timeout(100)
    assert len(states) == 1 and "LIVE" in states.pop() and link.passed - before < 0.9 * 15 * link.bytes_per_s
    page.click("#pause")
    expect(page.locator("#save-sound")).to_be_enabled(timeout=10_000)


@pytest.mark.slow
def test_sound_is_under_one_and_a_half_seconds_old_or_is_not_played(page, fake_bed, dashboard, throttle, wait_until):
    bed = fake_bed()
    link = throttle(dashboard(bed.endpoint).port)
    page.goto(f"http://127.0.0.1:{link.port}/")
    page.click("#outputs [value=heart]")
    wait_until(lambda: plays(page, 650))
    for hz in (500, 300, 700):
        page.wait_for_timeout(1000)
        bed.tones["heart"], changed_at = hz, time.monotonic()
        wait_until(lambda hz=hz: plays(page, hz))
        assert time.monotonic() - changed_at < 1.5
    link.delay_s, bed.tones["heart"] = 3, 450
    expect(page.locator("#state")).to_contain_text("NO CONNECTION")
    page.wait_for_timeout(1000)
    until = time.monotonic() + 12
    while time.monotonic() < until:
        assert spectrum(page).max() < 1e-3 and "NO CONNECTION" in page.inner_text("#state")
    link.delay_s = 0.2
    wait_until(lambda: plays(page, 450))


def test_the_page_decodes_compact_sound_and_its_holes(page, fake_bed, dashboard):
    t = np.arange(3001)
    sound = (np.sin(t / 9) * np.exp(-t / 700) + 0.01 * np.random.default_rng(0).standard_normal(3001)).astype("f4")
    sound[1000:1500] = sound[1502:1600] = np.nan
    page.goto(dashboard(fake_bed().endpoint).url)
    script = """async (bytes) => (await import("./requests.js")).unpack(Uint8Array.from(bytes).buffer).audio
        .map(({ first, samples }) => [first, [...samples]])"""
    decoded = np.full(len(sound), np.nan)
    for first, samples in page.evaluate(script, list(packed({}, [("bed", "raw", 0, sound)], compact=True))):
        decoded[first : first + len(samples)] = samples
    np.testing.assert_allclose(decoded, sound, atol=0.01)


def test_a_page_that_is_behind_gets_all_the_news_later_but_no_old_sound():
    pacer, got = Pacer(), []
    for turn in range(200):
        now = turn / 20
        news = {"whole": not turn, "beds": [{"name": "a", "t": now}], "log": [{"id": turn}], "sounds": [turn]}
        if data := pacer.next(Update(news, [("a", "raw", 200 * turn, np.zeros(200, np.float32))]), now):
            got.append((now, json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])))
        for _ in range(20 * (not 2 < now < 6)):
            pacer.answered(now + 0.005)
    assert got.pop(0)[1]["beds"] == []  # it only measures the round trip
    assert not [now for now, _ in got if 2.8 < now < 6]
    assert sorted(line["id"] for _, news in got for line in news["log"]) == list(range(200))
    assert [sound for _, news in got for sound in news["sounds"]] == list(range(200))
    assert all(news["beds"][0]["t"] == now and now - news["audio"][0][2] / 4000 < 0.5 for now, news in got)
    assert [news.get("compact", False) for now, news in got if now in (1, 6.05, 9)] == [False, True, False]


@pytest.mark.parametrize("paused", [False, True])
def test_the_page_plays_the_tone_that_the_headphones_would(page, fake_bed, dashboard, wait_until, paused):
    (bed := fake_bed()).tones |= {"heart": 60, "raw": 400}
    page.goto(dashboard(bed.endpoint).url)
    page.click("#outputs [value=heart]")
    wait_until(lambda: plays(page, 60))
    if paused:
        wait_until(lambda: bed.t > 8)
        page.click("#pause")
    page.fill("#cleaning", "75")
    t = np.arange(8000) / 4000
    mixed = 0.15 * np.sin(2 * np.pi * 60 * t) + 0.05 * np.sin(2 * np.pi * 400 * t)
    for filter, shifted in (("wide", False), ("bell", False), ("diaphragm", False), ("wide", True)):
        page.click(f"#filters [value={filter}]")
        if shifted:
            page.click("#small-speaker")
        at = [60, 400, SHIFT_HZ - 60, SHIFT_HZ + 60, 400 - SHIFT_HZ, 400 + SHIFT_HZ]
        expected = np.abs(np.fft.rfft(Tone(filter, shifted).process(mixed)[4000:]))[at] / 2000
        wait_until(lambda at=at, expected=expected: np.allclose(spectrum(page)[at], expected, rtol=0.1, atol=0.004), 20)


def test_a_page_that_is_behind_gets_nothing_of_the_last_patient():
    pacer = Pacer()
    for now, run in enumerate(["first", "first", "first", "second", "second"]):
        news = {"watched": "a", "whole": False, "beds": [{"name": "a", "run": run}], "log": [{"id": now, "of": run}]}
        pacer.next(Update(news | {"sounds": [{"of": run}]}, [("a", "raw", now, np.zeros(9, np.float32))]), now / 10)
    pacer.answered(0.45)
    sent = pacer.next(Update({"watched": "a", "whole": False}), 0.45)
    news = json.loads(sent[4 : 4 + int.from_bytes(sent[:4], "little")])
    assert {one["of"] for one in news["log"] + news["sounds"]} == {"second"} and news["audio"] == [
        ["a", "raw", 3, 9],
        ["a", "raw", 4, 9],
    ]
