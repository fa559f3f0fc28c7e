"""Going back, hearing it, keeping it and examining a chest, in a real browser."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from stethos.devices import SimulatedPatient

SLOWED = """async (samples) => [...(await import("./vocoder.js")).halfSpeed(Float32Array.from(samples), 256)]"""


def shown_end(page):
    return float(page.input_value("#position"))


def saved(page, button):
    with page.expect_download(timeout=120_000) as download:
        page.click(button)
    return download.value


@pytest.mark.slow
def test_the_past_is_heard_saved_and_noted_even_after_a_reload(fake_bed, own_dashboard, page, hears, drawn, wait_until):
    url = own_dashboard(bed := fake_bed("Bed/4"))
    page.goto(url)
    expect(page.locator("#rate")).to_have_text("61")
    wait_until(lambda at=bed.t: bed.t > at + 1)
    bed.tell("crackles", t=(then := bed.t), duration_s=0.2)
    wait_until(lambda: bed.t > then + 1)
    bed.tones["lung"] = 1300
    wait_until(lambda: bed.t > then + 2)
    page.reload()
    page.get_by_role("button", name="1.5 s").click()
    page.get_by_role("button", name="Lung").click()
    wait_until(lambda: hears(1300))
    page.locator("#log li", has_text="Crackles").click()
    assert shown_end(page) == pytest.approx(then + 0.75)
    wait_until(lambda: hears(900))
    page.click("#slow")
    page.click("#loop")
    page.wait_for_timeout(300)
    expect(page.locator("#play")).to_contain_text("Play")  # it has come to the end
    page.click("#loop")
    page.click("#play")
    wait_until(lambda: hears(900))
    download = saved(page, "#save-sound")
    sound, rate = soundfile.read(download.path())
    assert re.fullmatch(r"Bed_4_[\d-]{10}_[\d-]{8}_lung.wav", download.suggested_filename) and rate == 4000
    wanted = 0.2 * np.sin(2 * np.pi * 900 / 4000 * (round(4000 * (then - 0.75)) + np.arange(6000)))
    np.testing.assert_allclose(sound, wanted, atol=1e-6)
    page.fill("#note-text", "<b>diuretic</b> given")
    page.keyboard.press("Enter")
    expect(page.locator("#note-text")).to_be_empty()
    page.reload()
    page.get_by_role("button", name="1.5 s").click()
    page.locator("#log li", has_text="<b>diuretic</b> given").click()
    assert shown_end(page) == pytest.approx(then + 0.75)
    drawn("traces: <b>diuretic</b> given")


def test_half_speed_keeps_the_pitch_and_splits_no_sound(endpoint, dashboard, page):
    page.goto(dashboard(endpoint).url)
    t = np.arange(4000) / 4000
    for hz in (40, 130, 700):
        slow = np.array(page.evaluate(SLOWED, list(np.sin(2 * np.pi * hz * t))))
        assert (len(slow), np.abs(np.fft.rfft(slow)).argmax() / 2) == (8000, hz)
        assert slow[1000:-1000].std() == pytest.approx(0.707, rel=0.2)

    def burst(at, hz, width_s=0.012):
        return np.exp(-(((t - at) / width_s) ** 2)) * np.cos(2 * np.pi * hz * (t - at))

    power = np.convolve(np.array(page.evaluate(SLOWED, list(burst(0.5, 90)))) ** 2, np.hanning(120), "same")
    assert power.argmax() == pytest.approx(4000, abs=40)
    assert np.count_nonzero(np.diff(power > power.max() / 10)) == 2


@pytest.mark.slow
def test_the_keyboard_and_a_finger_reach_everything(fake_bed, dashboard, page, wait_until):
    bed, endpoint = fake_bed("a"), (later := fake_bed("b")).endpoint
    later.close()
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(dashboard(bed.endpoint, endpoint).url)
    page.get_by_role("button", name="1.5 s").click()
    page.click("#every")
    page.click("#every")
    wait_until(lambda at=bed.t: bed.t > at + 5)
    for used in ("#every", "#spans button", "#volume"):
        page.click(used)
        for words in ("Resume", "Pause"):
            page.wait_for_timeout(50)
            page.keyboard.press("Space")
            expect(page.locator("#pause")).to_have_text(words)
    page.uncheck("#every")
    (row := page.locator("#log li").first).focus()
    page.keyboard.press("Shift+Tab")
    expect(row).not_to_be_focused()
    row.press("Enter")
    expect(page.locator("#traces")).to_be_in_viewport(ratio=0.9)
    assert page.locator("#position").bounding_box()["width"] > 200
    page.locator("#position").press("End")
    for key in ("ArrowLeft", "Shift+PageDown", "Shift+ArrowLeft"):
        page.locator("#traces").press(key)
    expect(page.locator("#measured")).to_have_text("95 ms measured")
    finger = {"pointerType": "touch", "buttons": 1, "clientX": 200}
    for kind, fields in (("pointerdown", {}), ("pointermove", {"clientX": 210}), ("pointercancel", {})):
        page.dispatch_event("#traces", kind, finger | fields)
    end = shown_end(page)
    fake_bed("b", endpoint)
    expect(page.locator("#back")).to_be_visible()
    expect(page.locator("#measured")).to_have_text("95 ms measured")
    assert shown_end(page) == end
    page.click("#step-back")
    expect(page.locator("#measured")).to_contain_text("Drag")
    page.click("#back")
    page.set_viewport_size({"width": 360, "height": 300})
    page.locator(".tile").last.click()
    expect(page.locator("#title")).to_have_text("b")
    expect(page.locator("#title")).to_be_in_viewport()


@pytest.mark.slow
def test_a_double_click_dismisses_one_bed_for_good_and_its_warning_with_it(fake_bed, dashboard, page):
    beds = [fake_bed(name) for name in ("a", "b", "c", "d")]
    page.goto(dashboard(*(bed.endpoint for bed in beds)).url)
    expect(page.locator("#state")).to_have_text("● 4 LIVE")
    beds[3].status["state"] = "ended"
    for bed in beds[:2]:
        bed.close()
    expect(page.locator("#state")).to_have_text("✕ 2 NOT LIVE · 1 ENDED · 1 LIVE")
    expect(page.locator("#warnings li")).to_have_text([re.compile("^⚠ a: "), re.compile("^⚠ b: ")])
    page.get_by_text("Dismiss").first.dblclick(delay=150)
    for _ in range(2):
        expect(page.locator(".tile h2")).to_have_text(["b", "c", "d"])
        expect(page.locator("#warnings li")).to_have_text([re.compile("^⚠ b: ")])
        page.reload()


@pytest.fixture
def exam(tmp_path):
    patient = SimulatedPatient(s3=True)
    blocks = patient.blocks(patient.rate)
    soundfile.write(path := tmp_path / "exam.wav", np.vstack([next(blocks)[:, :1] for _ in range(40)]), patient.rate)
    return path


@pytest.mark.slow
def test_a_replay_that_ends_leaves_its_findings_and_trends(exam, spawn, page):
    run = spawn("run", exam, "--speed", 4, "--bind", "tcp://127.0.0.1:*", "--dashboard-port", 0)
    page.goto(next(line.split()[1] for line in run.stdout if line.startswith("Dashboard")))
    assert run.wait(120) == 0
    page.wait_for_timeout(2000)  # by when the page misses its dashboard
    expect(page.locator("#state")).to_have_text("■ ENDED")
    expect(page.locator("#findings")).to_have_text(re.compile(r"Not live.*[67]\d bpm.*Present", re.S))
    expect(page.locator("[data-trend=heart_rate_bpm]")).to_contain_text(re.compile(r"[67]\d bpm"))
    page.click("#pause")
    assert soundfile.read(saved(page, "#save-sound").path())[0].any()


@pytest.mark.slow
def test_a_page_that_is_opened_after_the_end_shows_the_last_sound(fake_bed, own_dashboard, page, drawn):
    url = own_dashboard(bed := fake_bed())
    page.goto(url)
    expect(page.locator("#beat-count")).to_contain_text("of")
    bed.status |= {"state": "ended"}
    expect(page.locator("#state")).to_have_text("■ ENDED")
    bed.close()
    page.reload()
    drawn("traces: S1", "average: S1")


@pytest.mark.slow
def test_a_file_is_reviewed_on_one_clock_and_any_point_of_a_trend_opens(exam, dashboard, page, drawn):
    page.goto(dashboard(exam, "--began", "2026-03-01T23:59:50", command="review").url)
    expect(page.locator("#state")).to_contain_text("STORED")
    expect(page.locator("#s3")).to_contain_text("Present")
    expect(page.locator("#moment")).to_contain_text("23:59:50 to 00:00:30")
    width = (plot := page.locator("[data-trend] canvas").first).bounding_box()["width"]
    plot.click(position={"x": 32 + (width - 32) * 30.5 / 40, "y": 9})
    expect(page.locator("#when")).to_contain_text("00:00:17 to 00:00:23")
    drawn("traces: 00:00:20", "average: S3")
    report = saved(page, "#save-report").path().read_text()
    assert "exam.wav" in report and "00:00:17" in report and "<audio" in report
    page.locator("#position").press("Home")
    page.get_by_role("button", name="1.5 s").click()
    page.locator("#position").press("Home")
    expect(page.locator("#s3")).to_contain_text("Unknown")
    expect(page.locator("#note")).to_be_hidden()


@pytest.mark.slow
def test_the_ruler_is_true_on_a_sound_shorter_than_the_screen(dashboard, page):
    page.goto(dashboard(Path(__file__).parents[2] / "released" / "results", command="review").url)
    expect(page.locator("#when")).to_have_text("0:01 to 0:07")
    page.get_by_role("button", name="12 s").click()
    right = page.locator("#traces").bounding_box()["width"] - 20
    start, end = ({"x": x, "y": 99} for x in (right - (right + 20 - 66) / 4, right))
    page.drag_and_drop("#traces", "#traces", source_position=start, target_position=end)
    expect(page.locator("#measured")).to_have_text(re.compile(r"^(29[89]|30[01])\d ms"))


@pytest.mark.slow
def test_an_examination_goes_from_site_to_site_and_is_stored_with_its_notes(spawn, page, tmp_path):
    options = ["--speed", 4, "--bind", "tcp://127.0.0.1:*", "--dashboard-port", 0, "--record", tmp_path / "run"]
    run = spawn("run", "simulated:murmur", *options)
    page.goto(next(line.split()[1] for line in run.stdout if line.startswith("Dashboard")))
    expect(page.locator("#recording")).to_be_visible()
    page.click("#examine")
    for site, following in (("Aortic", "pulmonic"), ("Pulmonic", "tricuspid")):
        page.click("#next-site")
        expect(page.locator("#site")).to_have_text(site)
        expect(page.locator("#next-site")).to_have_text(f"Next: {following}")
    expect(page.locator("#visits li")).to_have_text([re.compile("Aortic.*urmur"), re.compile("Pulmonic.*urmur")])
    page.fill("#note-text", "sat up")
    page.click("#note-add")
    expect(page.locator("#log")).to_contain_text("sat up")
    assert re.search("aortic.*pulmonic", saved(page, "#sites-report").path().read_text(), re.S | re.I)
    page.click("[data-site=aortic]")
    expect(page.locator("#site")).to_have_text("Aortic")
    run.terminate()
    run.wait()
    stored = re.findall(
        r'"type":"(?:note|site)".*?"(?:text|value)":"(.*?)"', (tmp_path / "run/events.jsonl").read_text()
    )
    assert stored == ["aortic", "pulmonic", "sat up", "aortic"]


@pytest.mark.slow
def test_what_is_gone_says_so(fake_bed, dashboard, page, wait_until):
    bed = fake_bed()
    wait_until(lambda: bed.t > 3)
    page.goto(dashboard(bed.endpoint).url)
    page.get_by_role("button", name="1.5 s").click()
    expect(page.locator("#rate")).to_have_text("61")
    bed.tell("wheeze", t=0.1, duration_s=0.5)
    page.locator("#log li", has_text="Wheeze").click()
    expect(page.locator("#veil")).to_contain_text("Gone")
    page.click("#save-sound")
    expect(page.locator("#told")).to_contain_text("no sound")
    expect(page.locator("#note")).to_be_hidden()
