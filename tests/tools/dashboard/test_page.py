import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

S3_MARK, HEART, HATCH = (255, 200, 87), (98, 223, 180), (138, 58, 54)
COUNT_PIXELS = """([red, green, blue]) => {
  const canvas = document.getElementById("traces");
  const { data } = canvas.getContext("2d").getImageData(70, 0, canvas.width - 70, canvas.height);
  let count = 0;
  for (let n = 0; n < data.length; n += 4) {
    count += Math.abs(data[n] - red) + Math.abs(data[n + 1] - green) + Math.abs(data[n + 2] - blue) < 9;
  }
  return count;
}"""


@pytest.fixture
def bed(fake_bed):
    return fake_bed()


@pytest.fixture
def server(bed, dashboard, page):
    server = dashboard(bed.endpoint)
    page.goto(server.url)
    expect(page.locator("#rate")).to_have_text("61")
    return server


def assert_alarm(page, words):
    expect(page.locator("#alarm")).to_contain_text(words)
    expect(page.locator("#veil")).to_contain_text(words)
    expect(page.locator("#alarm")).to_be_in_viewport()
    assert words in page.title()
    assert not re.search("61|Present|Absent|Good", page.inner_text("#findings"))


def test_one_bed_shows_its_findings_traces_marks_and_events(bed, server, page, wait_until):
    for card, words in {
        "s3": "Present",
        "murmur": "Absent",
        "quality": "Good",
        "log": "150 ms after S2, 40 Hz",
    }.items():
        expect(page.locator(f"#{card}")).to_contain_text(words)
    wait_until(lambda: page.evaluate(COUNT_PIXELS, S3_MARK) > 400 and page.evaluate(COUNT_PIXELS, HEART) > 5000)
    assert page.evaluate(COUNT_PIXELS, HATCH) < 20
    expect(page.locator("#simulated")).to_be_hidden()
    bed.status |= {"simulated": True, "warnings": ["<b>the disk is full</b>"]}
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#warnings")).to_contain_text("<b>the disk is full</b>")
    page.check("#every")
    expect(page.locator("#log")).to_contain_text("S1")
    for width, height in ((768, 1024), (1024, 768), (390, 844)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.slow
def test_sound_that_never_came_is_not_drawn_as_silence(bed, server, page, wait_until):
    wait_until(lambda: page.evaluate(COUNT_PIXELS, HEART) > 1000)
    bed.dropping_sound = True
    wait_until(lambda: page.evaluate(COUNT_PIXELS, HATCH) > 2000)


@pytest.mark.slow
def test_pausing_freezes_the_traces_but_not_the_alarm(bed, server, page, wait_until):
    def picture():
        page.wait_for_timeout(500)
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return page.evaluate("document.getElementById('traces').toDataURL()")

    wait_until(lambda: page.evaluate(COUNT_PIXELS, S3_MARK) > 400)
    page.locator("#log li", has_text="S3").first.click()
    expect(page.locator("#state")).to_contain_text("PAUSED")
    assert (frozen := picture()) == picture()
    page.drag_and_drop("#traces", "#traces", source_position={"x": 200, "y": 99}, target_position={"x": 300, "y": 99})
    assert picture() != frozen
    bed.silent = True
    expect(page.locator("#alarm")).to_contain_text("NO DATA")
    bed.silent = False
    page.click("#pause")
    expect(page.locator("#state")).to_have_text("● LIVE")
    assert picture() != picture()


def test_a_bed_that_is_not_live_shows_no_findings(bed, server, page, fake_bed):
    bed.silent = True
    assert_alarm(page, "NO DATA")
    bed.silent = False
    for state in ("disconnected", "ended"):
        bed.status["state"] = state
        assert_alarm(page, state.upper())
    bed.close()
    fake_bed(endpoint=bed.endpoint)
    expect(page.locator("#log")).to_contain_text("restarted")
    expect(page.locator("#rate")).to_have_text("61")
    expect(page.locator("#alarm")).to_be_hidden()


@pytest.mark.slow
def test_the_page_notices_a_hung_or_dead_dashboard_and_comes_back_by_itself(bed, server, page, dashboard):
    server.send_signal(signal.SIGSTOP)
    assert_alarm(page, "NO CONNECTION")
    server.kill()
    server.wait()
    dashboard(bed.endpoint, port=server.port)
    expect(page.locator("#rate")).to_have_text("61")


@pytest.mark.slow
def test_each_output_can_be_heard_and_none_too_loud(server, page, hears, wait_until):
    for output, hz in {"Raw": 150, "Clean": 400, "Heart": 650, "Lung": 900}.items():
        page.get_by_role("button", name=output).click()
        wait_until(lambda hz=hz: hears(hz, 0.15))
    page.evaluate("ear.context.suspend()")  # as an iPad does for a call
    expect(page.locator("#muted")).to_be_visible()
    page.click("#muted")
    expect(page.locator("#muted")).to_be_hidden()
    page.fill("#volume", "25")
    wait_until(lambda: hears(900, 0.3))
    page.get_by_role("button", name="Off").click()
    wait_until(lambda: np.abs(page.evaluate("hear()")).max() < 1e-3)


def test_several_beds_get_a_tile_each_and_their_names_stay_text(fake_bed, dashboard, page):
    names = ["<img src=x onerror=alert(1)> a/b%2F#&+é", "bed 2", "bed 10", "__proto__"]
    beds = [fake_bed(name) for name in names]
    page.goto(dashboard(*(bed.endpoint for bed in beds)).url)
    expect(page.locator(".tile h2")).to_have_text([names[3], *names[:3]])
    beds[1].silent = True
    expect(page.locator(".tile[data-tone=fault]")).to_have_text(re.compile(r"^\s*bed 2.*NO DATA", re.S))
    assert "61" not in page.locator(".tile", has_text="bed 2").inner_text()
    page.get_by_text(names[0]).click()
    expect(page.locator("#title")).to_have_text(names[0])
    expect(page.locator("#rate")).to_have_text("61")
    expect(page.locator("#back")).to_contain_text("1 not live")
    page.click("#back")
    page.locator(".tile", has_text="bed 2").get_by_text("Dismiss").click()
    expect(page.locator(".tile")).to_have_count(3)
    beds[1].silent = False
    expect(page.locator(".tile")).to_have_count(4)


def test_a_token_is_kept_out_of_the_address_and_outlasts_a_reload(bed, dashboard, page, tmp_path):
    page.goto(dashboard(bed.endpoint, "--token-file", tmp_path / "token").url)
    expect(page.locator("#rate")).to_have_text("61")
    assert "token" not in page.url
    page.reload()
    expect(page.locator("#rate")).to_have_text("61")


def test_run_serves_the_simulated_patient_to_its_end(spawn, page):
    run = spawn("run", "--bind", "tcp://127.0.0.1:*", "--dashboard", "--dashboard-port", 0)
    page.goto(next(line.split()[1] for line in run.stdout if line.startswith("Dashboard")))
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#rate")).to_have_text(re.compile(r"^[67]\d$"))
    run.terminate()
    expect(page.locator("#alarm")).to_contain_text("ENDED")
