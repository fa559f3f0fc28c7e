"""The page follows what is heard, now and over time."""

import itertools
import re

import pytest
from playwright.sync_api import expect

from stethos.dsp.events import Event
from stethos.stream import StatusMessage
from stethos.stream.run.trends import TRENDS

NO_HEART = {"quality": "no_heart_sound", "heart_rate_bpm": None, "s3": "unknown", "murmur": "unknown"}
EVERYTHING = {"hearing": "both", "heart_rate_bpm": 188, "rhythm": "irregular", "murmur": "present"}
EVERYTHING |= {"murmur_timing": "diastolic", "wheeze": "present", "crackles": "present", "breaths_per_min": 24}
# Each piece of text that reaches beyond the window, or beyond any box around it.
CUT_SHORT = """() => {
  const [walk, range, cut] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), new Range(), []];
  while (walk.nextNode()) {
    range.selectNodeContents(walk.currentNode);
    const text = range.getBoundingClientRect();
    for (let box = walk.currentNode.parentElement; box && text.width; box = box.parentElement) {
      const { left, right } = box.getBoundingClientRect();
      if (text.left < left - 1 || text.right > right + 1) cut.push(walk.currentNode.data);
    }
  }
  return cut;
}"""
BOXES = "(both) => both.map((one) => one.getBoundingClientRect().toJSON())"  # at one instant
# For each column of a plot, whether it has any of the heart's green.
DRAWN_LANE = """async (trend) => {
  const canvas = document.body.appendChild(document.createElement("canvas"));
  Object.assign(canvas.style, { width: "300px", height: "60px" });
  (await import("./lane.js")).drawLane(canvas, { name: "heart_rate_bpm", unit: "bpm", group: "heart" }, trend);
  return canvas;
}"""
GREEN_COLUMNS = """(canvas) => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = Array(width).fill(false);
  for (let n = 0; n < data.length; n += 4) {
    columns[(n / 4) % width] ||= data[n + 1] > 200 && data[n] < 120 && data[n + 3] > 150;
  }
  return columns;
}"""


@pytest.mark.slow
def test_heart_and_lungs_stand_side_by_side_and_no_text_is_cut_short(fake_bed, dashboard, page, drawn):
    bed, other = fake_bed("W" * 64), fake_bed("other")
    bed.status |= EVERYTHING | {"simulated": True, "source": "recording_" * 12, "warnings": ["the disk is full; " * 9]}
    bed.lung_sounds = {"wheeze": 1.2, "crackles": 0.4}
    other.status |= NO_HEART | {"hearing": "neither"}
    page.goto(dashboard(bed.endpoint, other.endpoint).url)

    def check_widths(heart, lungs):
        for width in (360, 768, 1024, 1300):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(CUT_SHORT) == []
            left, right = page.evaluate(BOXES, [heart.element_handle(), lungs.element_handle()])
            assert left["y"] == right["y"] and left["x"] + left["width"] <= right["x"]

    tile = page.locator(".tile", has_text=bed.name)
    heart, lungs = tile.locator("[data-group=heart]"), tile.locator("[data-group=lung]")
    expect(heart).to_have_text(re.compile("188.*Rhythm▲ Irregular.*S3▲ Present.*Murmur▲ Diastolic", re.S))
    expect(lungs).to_have_text(re.compile("24.*Wheeze▲ Present.*Crackles▲ Present", re.S))
    check_widths(heart, lungs)
    assert tile.locator("h2").bounding_box()["height"] < 90  # four lines
    expect(tile.locator(".flag")).to_have_text("▲ Irregular · S3 · Diastolic murmur · Wheeze · Crackles")
    tile.click()
    shown = {"breaths": "24", "rhythm": "Irregular", "murmur_timing": "Diastolic", "wheeze": "1.2 s, 410 Hz"}
    for name, words in (shown | {"crackles": "0.4 s", "log": "1.2 s, 410 Hz"}).items():
        expect(page.locator(f"#{name}")).to_contain_text(words)
    drawn("Wheeze 1.2 s", "Crackles 0.4 s")
    check_widths(page.locator("#heart"), page.locator("#lung"))


@pytest.mark.slow
def test_the_back_is_no_fault_but_hearing_nothing_is(fake_bed, dashboard, page):
    back, nothing = fake_bed("back"), fake_bed("nothing")
    back.status |= NO_HEART | {"hearing": "lung", "wheeze": "absent", "crackles": "absent"}
    nothing.status |= NO_HEART | {"hearing": "neither"}
    page.goto(dashboard(back.endpoint, nothing.endpoint).url)
    expect(page.locator(".tile .note")).to_have_text(["", re.compile("No heart or breath sound")])
    expect(page.locator(".tile.poor h2")).to_have_text(["nothing"])
    expect(page.locator("#state")).to_have_text("! 1 HEARING NOTHING · 1 LIVE")
    page.locator(".tile", has_text="back").click()
    expect(page.locator("#quality")).to_contain_text("usual on the back")
    expect(page.locator("#findings [data-tone=notice], #warnings li")).to_have_count(0)
    back.status["quality"] = "noisy"
    back.tell("hearing_verdict", value="lung")
    back.tell("quality", quality="noisy")
    back.status["breaths_per_min"] = 17
    expect(page.locator("#breaths")).to_have_text("17")
    expect(page.locator("#log")).to_contain_text("Hearing: lung")
    assert "noisy" not in page.inner_text("#bed").lower()
    back.status |= NO_HEART | {"hearing": "neither"}
    expect(page.locator("#hearing")).to_contain_text("Listening")
    assert "Check the patient" not in page.inner_text("#bed")
    expect(page.locator("#quality")).to_contain_text("Check the patient")
    expect(page.locator("#hearing")).to_have_attribute("data-tone", "notice")


@pytest.mark.slow
def test_a_bed_of_the_first_release_is_not_taken_to_listen_to_lungs(first_release, fake_bed, dashboard, page):
    bed = fake_bed()
    page.goto(dashboard(bed.endpoint).url)
    expect(page.locator("#s3")).to_contain_text("Present")
    for name in ("rhythm", "s4", "wheeze", "crackles", "hearing"):
        expect(page.locator(f"#{name}")).to_contain_text("Not reported")
    expect(page.locator("[data-trend=heart_rate_bpm]")).to_contain_text("61 bpm")
    expect(page.locator("[data-trend=coughs]")).to_contain_text("Not reported")
    bed.status |= NO_HEART
    expect(page.locator("#findings [data-tone=notice]")).to_have_text(re.compile("No heart sound"))


@pytest.mark.slow
@pytest.mark.parametrize(("known", "is_green_now"), [([1, 1, 0.5], False), ([1, 0, 0.5], True)])
def test_the_newest_bin_ends_as_the_finding_stands(endpoint, dashboard, page, known, is_green_now):
    page.goto(dashboard(endpoint).url)
    values = [80 if share else None for share in known]
    series = {"heart_rate_bpm": {"value": values, "low": values, "high": values, "known": known}}
    trend = {"start": 0, "now": 15, "span_s": 15, "bin_s": 5, "restarts": [], "series": series}
    columns = page.evaluate_handle(DRAWN_LANE, trend).evaluate(GREEN_COLUMNS)
    assert any(columns) and columns[-5] == is_green_now


def twenty_minutes(history, now):
    """80 bpm, wheezing for the first half; nothing is heard from 5 to 4 minutes ago."""
    for second in (*range(-1200, -300), *range(-240, 0)):
        fields = {"heart_rate_bpm": 80, "s3": "present", "wheeze": "present" if second < -600 else "absent"}
        fields |= {"hearing": "both", "systole_ms": 310}
        history.hear(StatusMessage(bed="a", run="r", t=0, time=0, state="running", **fields), now + second)
        for kind in ("s2", "s3")[: 1 + (second % 4 == 0)]:
            history.hear(Event(kind, 0, level_db=-14), now + second)
        if second % 100 == 50:
            history.hear(Event("disturbance", 0, value="cough", duration_s=0.4), now + second)


@pytest.mark.slow
def test_a_late_or_reloaded_page_has_the_history_and_its_holes(fake_bed, dashboard_with_a_past, page, wait_until):
    def strokes(canvas):
        """The lengths of the green stretches, and of the gaps between them."""
        columns = "".join("#" if green else " " for green in canvas.evaluate(GREEN_COLUMNS)).strip()
        return [len(list(run)) for _, run in itertools.groupby(columns)]

    beds = [fake_bed("a"), fake_bed("b")]
    for bed in beds:
        bed.status |= {"heart_rate_bpm": None, "s3": "unknown", "murmur": "unknown"}
    page.goto(dashboard_with_a_past(beds, twenty_minutes, 1200))
    wait_until(lambda: len(strokes(page.locator(".tile .trend").first)) == 3)
    page.locator(".tile").first.click()
    reading = page.locator("#lanes p")
    expect(reading.first).to_have_text("80 bpm")
    _, hole, after = strokes(page.locator("[data-trend] canvas").first)
    assert hole / after == pytest.approx(60 / 240, abs=0.04)
    page.locator("#trends").get_by_role("button", name="1 h").click()
    page.reload()
    known = {"heart_rate_bpm": "80 bpm", "s3_percent": "25% of beats", "s3_level_db": "\u221214 dB against S1"}
    known |= {"wheeze_percent": "53% of time", "systole_ms": "310 ms", "coughs": "11 coughs"}
    known["snore_percent"] = "0% of time"
    for name in TRENDS:
        expect(page.locator(f"[data-trend={name}] p")).to_have_text(known.get(name, "Not known"))
    width = (plot := page.locator("[data-trend] canvas").first).bounding_box()["width"]
    plot.hover(position={"x": width - (width - 32) * 900 / 3600, "y": 9})
    expect(page.locator("[data-trend=wheeze_percent] p")).to_have_text("100% of time")
    page.mouse.move(0, 0)
    beds[0].close()
    fake_bed("a", beds[0].endpoint)
    expect(page.locator("#restarted")).to_contain_text("another patient")
    expect(reading.first).to_have_text("61 bpm")


@pytest.mark.slow
def test_an_s4_is_shown_and_the_strength_of_an_absent_s3_is_a_bound(fake_bed, dashboard, page, drawn):
    bed = fake_bed()
    bed.status |= {"s3": "absent", "s3_strength_db": -31.2, "s4": "present"}
    page.goto(dashboard(bed.endpoint).url)
    expect(page.locator("#s4")).to_have_text(re.compile("S4.*Present", re.S))
    expect(page.locator("#s3_strength_db dd")).to_have_text("Under \u221231 dB")
    expect(page.locator("[data-trend=s3_percent] p")).to_have_text(re.compile("^[1-9O]"))  # stray ones change nothing
    expect(page.locator("[data-trend=s3_strength_db] p")).to_contain_text("Under \u221231 dB")
    bed.tell("s4", confidence=0.9, level_db=-12.0)
    expect(page.locator("#log")).to_contain_text("S4\u221212 dB")
    drawn("traces: S4")


@pytest.mark.slow
def test_disturbances_measures_and_a_users_own_stage_are_shown(fake_bed, dashboard, page, drawn, hears, wait_until):
    bed = fake_bed()
    bed.status |= {"rhythm": "irregular", "irregularity": "early_beats", "s3_strength_db": -11.2, "systole_ms": 301}
    bed.status |= {"murmur": "present", "murmur_timing": "systolic", "murmur_level_db": 14, "recording": True}
    bed.status |= {"outputs": ["constructor"], "extra": {"bowel_sounds": "<b>active</b>", "score": 0.81234}}
    bed.tones["constructor"] = 1200
    page.goto(dashboard(bed.endpoint).url)
    expect(page.locator("#rhythm")).to_have_text(re.compile("Irregular.*Early beats", re.S))
    expect(page.locator("#measures dd:visible")).to_have_text(["\u221211 dB", "301 ms", "?", "14 dB"])
    expect(page.locator("#extra .cell")).to_have_text(["Bowel sounds<b>active</b>", "Score0.8123"])
    expect(page.locator("#recording")).to_be_visible()
    drawn("average: S1", "average: S2", "average: S3", "average: Murmur")
    bed.tell("disturbance", value="snore", duration_s=1.2)
    bed.tell("gurgle", extra={"loudness": 3, "kind": "<i>"})
    bed.tell("bowel_sounds_verdict", value="quiet")
    for words in ("Snore1.2 s", "Gurgleloudness 3, kind <i>", "Bowel sounds: quiet"):
        expect(page.locator("#log")).to_contain_text(words)
    drawn("traces: Snore", "traces: Gurgle")
    page.get_by_role("button", name="Constructor").click()
    wait_until(lambda: hears(1200))
    bed.silent = True
    expect(page.locator("#extra")).to_be_hidden()
