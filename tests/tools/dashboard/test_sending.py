"""`stethos run browser`, in Chromium, with a recording as its microphone."""

import http.client
import json
import os
import ssl
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
import segno
import soundfile
import soxr

from stethos.devices import SimulatedPatient
from stethos.tools.browser import address, source

FINDINGS = ("s3", "murmur", "rhythm", "hearing")
# Keeps what the page opens and asks for.
SPY = """{
  const { getUserMedia } = MediaDevices.prototype;
  MediaDevices.prototype.getUserMedia = async function (wanted) {
    const stream = await getUserMedia.call(this, wanted);
    [window.track] = stream.getAudioTracks();
    return stream;
  };
  window.locks = 0;
  WakeLock.prototype.request = async () => ({ release() {}, number: ++locks });
}"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    sound = SimulatedPatient(s3=True, murmur=True, heart_rate_bpm=84).render(40).samples[:, 0]
    path = tmp_path_factory.mktemp("microphone") / "heart.wav"
    soundfile.write(path, soxr.resample(sound, 4000, 48_000), 48_000)
    return path


@pytest.fixture(scope="module")
def phone(require, recording, browser):
    """Gives a new page of a browser whose microphone is the recording."""
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={recording}", "--disable-gpu"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    launched = browser.browser_type.launch(executable_path=os.fspath(require("chromium")), args=flags)

    def open_page(url, script="", permissions=("microphone",)):
        context = launched.new_context(permissions=list(permissions), ignore_https_errors=True)
        context.add_init_script(SPY + script)
        (page := context.new_page()).goto(url)
        page.click("#start")
        return page

    yield open_page
    launched.close()


@pytest.fixture
def run(spawn, tap, endpoint):
    def start(*options):
        bed, process = tap(endpoint), spawn("run", "browser:0", "--bind", endpoint, *options, encoding="utf-8")
        bed.url = next(line for line in process.stdout if line.startswith("Send from")).split()[-1]
        bed.printed = process.stdout
        assert "waiting for a browser" in bed.status(state="disconnected")["warnings"][0]
        return bed

    return start


def shows(page, selector, text):
    from playwright.sync_api import expect

    expect(page.locator(selector)).to_contain_text(text)


def post(url, query, body=bytes(800), token=True, **headers):
    parts = urlsplit(url)
    link = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
    try:
        link.request("POST", f"/sound?{query}&{parts.query if token else ''}", body, headers)
        return link.getresponse().status
    finally:
        link.close()


@pytest.mark.slow
def test_the_findings_are_the_files_and_a_lock_or_a_cut_is_a_gap(run, phone, recording, stethos, tmp_path):
    stethos("process", recording, "--out", tmp_path, check=True)
    expected = json.loads((tmp_path / "heart" / "summary.json").read_text())
    assert (expected["s3"], expected["murmur"]) == ("present", "present")
    bed = run("--dashboard", "--dashboard-port", 0)
    page = phone(bed.url)
    shows(page, "#state", "● Sending")
    settings = page.evaluate("track.getSettings()")
    assert [settings[name] for name in ("echoCancellation", "noiseSuppression", "autoGainControl")] == [False] * 3
    page.wait_for_function("() => locks === 1 && document.getElementById('level').value > -20")
    found = bed.status(lambda status: status["t"] > 20, **{name: expected[name] for name in FINDINGS})
    assert found["heart_rate_bpm"] == pytest.approx(expected["heart_rate_bpm"], abs=2)
    assert np.abs(bed.audio("raw")).max() == pytest.approx(np.abs(soundfile.read(recording)[0]).max(), rel=0.05)

    def lock(is_locked):  # as iOS does; a desktop's Chromium has no screen to lock
        page.evaluate("(value) => Object.defineProperty(track, 'muted', { value, configurable: true })", is_locked)

    for interrupt in (lock, page.context.set_offline):
        before, began = found["lost_samples"], time.monotonic()
        interrupt(True)
        assert bed.status(state="disconnected")["murmur"] == "unknown"
        shows(page, "#state", "Not sending")
        interrupt(False)
        lasted_s, found = time.monotonic() - began, bed.status(state="running")
        assert (found["lost_samples"] - before) / 4000 == pytest.approx(lasted_s, abs=1)
    shows(second := phone(bed.url), "#advice", "Another page is sending")
    page.click("#start")
    shows(second, "#state", "● Sending")
    for each in (page, second):
        each.context.close()


def test_a_browser_that_cannot_hear_plainly_sends_nothing_and_says_why(run, phone):
    bed = run()
    stubborn = "MediaStreamTrack.prototype.getSettings = () => ({ noiseSuppression: true });"
    shows(page := phone(bed.url, stubborn), "#advice", "keeps noise suppression on")
    assert page.evaluate("track.readyState") == "ended"
    refusing = "navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException('', 'NotAllowedError'));"
    shows(phone(bed.url, refusing), "#advice", "may not use the microphone")
    assert bed.status()["t"] == 0


def test_only_the_holder_of_the_address_sends_and_one_at_a_time(run):
    bed = run()
    rows = [next(bed.printed).rstrip("\n") for _ in address.qr_code(bed.url).splitlines()]
    is_dark = np.array([[(cell not in "█▀", cell not in "█▄") for cell in row] for row in rows])
    drawn = is_dark.transpose(0, 2, 1).reshape(-1, len(rows[0]))[2 : len(rows[0]) - 2, 2:-2]
    np.testing.assert_array_equal(drawn, segno.make(bed.url, micro=False).matrix)
    assert post(bed.url, "sender=a&first=0", token=False) == 401
    assert post(bed.url, "sender=a&first=0", Origin="http://elsewhere.test") == 403
    assert [post(bed.url, query) for query in ("sender=a", "first=0", "sender=a&first=-1")] == [400] * 3
    assert (
        post(bed.url, "sender=a&first=0", bytes(3)) == 400 and post(bed.url, "sender=a&first=0", bytes(20_000)) == 413
    )
    assert [post(bed.url, f"sender={who}&first=0&clipped=1") for who in "ab"] == [204, 409]
    assert post(bed.url, f"sender=a&first={10**14}") == 204
    assert bed.status(lambda status: "clipping" in str(status["warnings"]))["t"] < 60


def test_off_loopback_it_is_encrypted_with_a_certificate_of_its_own(monkeypatch, capturing, wait_until, phone):
    """It is only told that it is off loopback."""
    monkeypatch.setattr(source, "is_loopback", lambda host: False)
    with capturing(browser := source.BrowserInput("0")) as heard:
        parts = urlsplit(browser.url)
        assert parts.scheme == "https" and ssl.get_server_certificate((parts.hostname, parts.port), timeout=30)
        page = phone(browser.url)
        wait_until(lambda: heard.holds(4000))
        page.context.close()


def test_behind_a_proxy_the_address_is_the_proxys(capturing):
    with capturing(browser := source.BrowserInput("0", "clinic.test")):
        assert browser.url.startswith("https://clinic.test/?token=") and not browser.is_local
