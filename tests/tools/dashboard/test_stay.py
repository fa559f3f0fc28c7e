"""One patient through a stay, with real beds and a real browser."""

import json
import re
from html import unescape

import pytest
import soundfile
from playwright.sync_api import expect

from stethos.devices import SimulatedPatient
from stethos.stream import Run

pytestmark = pytest.mark.slow
PHONE = {"width": 360, "height": 640}


def saved(page, button):
    with page.expect_download(timeout=120_000) as download:
        page.click(button)
    return download.value.path().read_text("utf-8")


def go_to(page, end):
    page.locator("#position").evaluate("(slider, end) => { slider.value = end; slider.oninput(); }", end)


def address_of(run):
    return next(line.split()[1] for line in run.stdout if line.startswith("Dashboard"))


def sites_in(html):
    return [
        " ".join(unescape(re.sub("<[^>]*>", " ", site)).split())
        for site in re.findall("<article.*?</article>", html, re.S)
    ]


def test_one_moment_reads_the_same_live_in_review_in_its_report_and_in_python(spawn, dashboard, browser, tmp_path):
    def screen(url):
        page.goto(url)
        expect(page.locator("#rate")).to_have_text(re.compile(r"\d+"))
        if page.locator("#pause").is_visible():
            expect(page.locator("#log")).to_contain_text(re.compile(r"S3 in [4-9]\d beats"))
            page.click("#pause")
        go_to(page, 30)
        expect(page.locator("#beat-count")).to_have_text(f"of {len(Run(folder).average_beat(30).beats)}")
        expect(page.locator("#systole_ms dd")).to_have_text(f"{int(Run(folder).findings(30).systole_ms + 0.5)} ms")
        report, time = saved(page, "#save-report"), re.search(r"\d\d:\d\d:\d\d", page.inner_text("#when"))[0]
        assert f"{time} NPT" in report or f"{time} +0545" in report
        assert f"level of {len(Run(folder).average_beat(30).beats)} beats" in report
        return page.inner_text("#measures")

    folder = tmp_path / "run"
    run = spawn(
        "run",
        "simulated:s3,murmur",
        "--speed",
        8,
        "--bind",
        "tcp://127.0.0.1:*",
        "--dashboard-port",
        0,
        "--record",
        folder,
    )
    with browser.new_context(timezone_id="Asia/Kathmandu") as context:
        page = context.new_page()
        live = screen(address_of(run))
        run.terminate()
        run.wait()
        assert screen(dashboard(folder, command="review").url) == live


def test_pausing_a_run_that_has_ended_keeps_its_findings(spawn, page):
    run = spawn(
        "run", "simulated:s3", "--speed", 4, "--duration", 30, "--bind", "tcp://127.0.0.1:*", "--dashboard-port", 0
    )
    page.goto(address_of(run))
    assert run.wait(120) == 0
    expect(page.locator("#state")).to_have_text("■ ENDED")
    page.wait_for_timeout(2000)  # by when the page misses its dashboard
    page.click("#pause")
    for _ in range(2):
        page.wait_for_timeout(500)
        expect(page.locator("#findings")).to_have_text(re.compile(r"Not live.*[67]\d bpm.*Present", re.S))
        page.click("#step-back")


def test_nothing_of_the_last_patient_is_on_the_new_ones_page(spawn, page, tmp_path):
    options = ["--speed", 4, "--bind", "tcp://127.0.0.1:*", "--dashboard-port", 0, "--record", tmp_path / "bed"]
    page.set_viewport_size(PHONE)
    page.goto(url := address_of(spawn("run", "simulated:s3", *options)))
    page.fill("#note-text", "first patient")
    page.click("#note-add")
    expect(page.locator("#log")).to_contain_text(re.compile(r"S3 in [2-9]\d beats"))
    page.get_by_role("button", name="Heart").click()
    page.click("#pause")
    for button in ("#patient-cancel", "#patient-begin"):
        assert not (tmp_path / "bed-2").exists()
        page.click("#new-patient")
        expect(page.locator("#patient")).to_contain_text("Never give a name")
        page.locator("#patient-code").press_sequentially("<S 2>")
        page.click(button)
    expect(page.locator("#code")).to_have_text("<S 2>")
    expect(page.locator("#log li").last).to_contain_text("New patient")
    assert "first patient" not in page.inner_text("#bed") and not page.inner_text("#restarted")
    expect(page.get_by_role("button", name="Off")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#pause")).to_have_text("Pause")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    last = json.loads((tmp_path / "bed" / "recording.json").read_text())["run"]
    assert page.request.get(f"{url}past?bed=bed-1&run={last}&from=0&to=5").status == 410
    expect(page.locator("#rate")).to_have_text(re.compile(r"\d+"))
    page.click("#pause")
    assert "<h1><bdi>&lt;S 2&gt;</bdi>" in saved(page, "#save-report")


def test_an_examination_has_one_report_live_and_later_and_a_finger_cannot_spoil_it(
    spawn, stethos, dashboard, page, tmp_path
):
    options = [
        "--speed",
        4,
        "--bind",
        "tcp://127.0.0.1:*",
        "--dashboard-port",
        0,
        "--record",
        folder := tmp_path / "run",
    ]
    page.set_viewport_size(PHONE)
    page.goto(address_of(run := spawn("run", "simulated:murmur,wheeze", *options)))
    page.click("#examine")
    place = "front.getBoundingClientRect().top + scrollY"
    at = page.evaluate(place)
    page.dblclick("#next-site", delay=250)
    expect(page.locator("#next-site")).to_have_text("Next: pulmonic")
    expect(page.locator("#log")).to_contain_text("Listening ended: aortic")
    page.click("[data-site='left upper back']")
    expect(page.locator("#log")).to_contain_text("Listening ended: left upper back")
    assert page.evaluate(place) == at
    page.click("[data-site=aortic]")  # by mistake
    expect(page.locator("#site-advice")).to_contain_text("The earlier visit is kept")
    page.click("#finish")
    expect(page.locator("#site-name")).to_have_text("Finished")
    expect(page.locator("#visits li")).to_have_text(
        [re.compile("Aortic.*urmur"), re.compile("Left upper back.*Wheeze")]
    )
    assert page.evaluate(place) == at
    live = sites_in(saved(page, "#sites-report"))
    run.terminate()
    run.wait()
    stethos("report", folder, "--out", tmp_path / "a.html", check=True)
    without_facts = lambda sites: [re.sub(r"bed-1 · .*? · [\d.]+ s( at 4000 Hz)?", "", site) for site in sites]  # noqa: E731
    assert without_facts(sites_in((tmp_path / "a.html").read_text("utf-8"))) == without_facts(live) and len(live) == 2

    page.goto(dashboard(folder, command="review").url)
    page.click("#examine")
    page.locator("#visits").get_by_text("Left upper back").click()
    expect(page.locator("#site")).to_have_text("Left upper back")
    when = page.inner_text("#when")
    page.reload()
    expect(page.locator("#when")).to_have_text(when)


def test_review_shows_a_gap_as_lost_input_at_its_time_of_day(dashboard, browser, night):
    with (night / "index.jsonl").open("a") as index:
        index.write(json.dumps({"frame": 4000 * 960, "time": 1_797_811_860, "since": 4000 * 900}) + "\n")
    with browser.new_context(timezone_id="UTC") as context:
        (page := context.new_page()).goto(dashboard(night, command="review").url)
        expect(page.locator("#when")).to_contain_text("23:55")
        go_to(page, 930)
        expect(page.locator("#veil")).to_have_text(re.compile("Input lost.*From 00:10:00 to 00:11:00"))
        expect(page.locator("#log li", has_text="Input lost")).to_contain_text("00:10:00")
        expect(page.locator("#play")).to_be_disabled()


def test_a_run_that_was_stored_unpaced_is_reviewed_in_elapsed_time(stethos, dashboard, page, tmp_path):
    soundfile.write(tmp_path / "a.wav", SimulatedPatient().render(90).samples, 4000)
    stethos(
        "run", "a.wav", "--speed", "inf", "--bind", "tcp://127.0.0.1:*", "--record", "run", cwd=tmp_path, check=True
    )
    page.goto(dashboard(tmp_path / "run", command="review").url)
    expect(page.locator("#when")).to_have_text("0:14 to 0:20")


@pytest.mark.parametrize("is_given", [True, False])
def test_a_wards_page_reaches_the_recording_or_says_how_far_back_it_goes(
    spawn, tap, endpoint, dashboard, page, drawn, tmp_path, is_given
):
    wire = tap(endpoint)
    spawn(
        "run",
        "simulated:s3",
        "--speed",
        16,
        "--bind",
        endpoint,
        "--record-under",
        tmp_path / "beds" / "one",
        "--compact",
    )
    wire.status(lambda status: status["t"] > 130)
    page.set_viewport_size(PHONE)
    page.goto(dashboard(endpoint, *["--recordings", tmp_path / "beds"] * is_given).url)
    if not is_given:
        expect(page.locator("#reach")).to_have_text(
            re.compile(r"Events go back to \d.*Sound goes back to \d.*--recordings")
        )
        return
    first = page.locator("#log li", has_text="S3 verdict: present").last
    first.click()
    assert float(page.input_value("#position")) < 30
    expect(page.locator("#then")).to_contain_text("▲ S3")
    expect(page.locator("#beat-count")).to_contain_text("of")
    expect(page.locator("#veil")).to_be_hidden()
    expect(page.locator("#reach")).to_be_hidden()
    known = """async () => new Promise((give) => {
      const live = Object.assign(new WebSocket(`ws://${location.host}/live`), { binaryType: "arraybuffer" });
      live.onopen = () => live.send('{"watch": "bed-1", "span_s": 3600}');
      live.onmessage = async ({ data }) => {
        const [trend] = (await import("./requests.js")).unpack(data).trends;
        const rates = trend?.bin_s === 30 && trend.series.heart_rate_bpm.value;
        const first = rates && Math.ceil((trend.anchors[0].shift + 15 - trend.start) / 30);
        if (rates && rates[first]) give(rates.slice(first, first + 2));
      };
    })"""
    assert page.evaluate(known) == pytest.approx([72] * 2, abs=4)
