"""The page follows what is heard, now and over time."""

import itertools
import re

import pytest
from playwright.sync_api import expect

from stethos.dsp.events import Event
from stethos.stream import StatusMessage

NO_HEART = {"quality": "no_heart_sound", "heart_rate_bpm": None, "s3": "unknown", "murmur": "unknown"}
EVERYTHING = {"hearing": "both", "heart_rate_bpm": 188, "rhythm": "irregular", "murmur": "present"}
EVERYTHING |= {"murmur_timing": "diastolic", "wheeze": "present", "crackles": "present", "breaths_per_min": 24}
NOTE_LABELS = """{
  const fillText = CanvasRenderingContext2D.prototype.fillText;
  window.labels = new Set();
  CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    labels.add(text);
    return fillText.call(this, text, ...rest);
  };
}"""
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
# For each column of a plot, whether it has any of the heart's green.
GREEN_COLUMNS = """(canvas) => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = Array(width).fill(false);
  for (let n = 0; n < data.length; n += 4) {
    columns[(n / 4) % width] ||= data[n + 1] > 200 && data[n] < 120 && data[n + 3] > 150;
  }
  return columns;
}"""


@pytest.mark.slow
def test_heart_and_lungs_stand_side_by_side_and_no_text_is_cut_short(fake_bed, dashboard, page, wait_until):
    bed, other = fake_bed("W" * 64), fake_bed("other")
    bed.status |= EVERYTHING | {"simulated": True, "source": "recording_" * 12, "warnings": ["the disk is full; " * 9]}
    bed.lung_sounds = {"wheeze": 1.2, "crackles": 0.4}
    other.status |= NO_HEART | {"hearing": "neither"}
    page.add_init_script(NOTE_LABELS)
    page.goto(dashboard(bed.endpoint, other.endpoint).url)

    def check_widths(heart, lungs):
        for width in (360, 768, 1024, 1300):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(CUT_SHORT) == []
            left, right = heart.bounding_box(), lungs.bounding_box()
            assert left["y"] == right["y"] and left["x"] + left["width"] <= right["x"]

    tile = page.locator(".tile", has_text=bed.name)
    heart, lungs = tile.locator("[data-group=heart]"), tile.locator("[data-group=lung]")
    expect(heart).to_have_text(re.compile("188.*Rhythm▲ Irregular.*S3▲ Present.*Murmur▲ Diastolic", re.S))
    expect(lungs).to_have_text(re.compile("24.*Wheeze▲ Present.*Crackles▲ Present", re.S))
    check_widths(heart, lungs)
    tile.click()
    shown = {"breaths": "24", "rhythm": "Irregular", "murmur_timing": "Diastolic", "wheeze": "1.2 s, 410 Hz"}
    for name, words in (shown | {"crackles": "0.4 s", "log": "1.2 s, 410 Hz"}).items():
        expect(page.locator(f"#{name}")).to_contain_text(words)
    wait_until(lambda: {"Wheeze 1.2 s", "Crackles 0.4 s"} <= set(page.evaluate("[...labels]")))
    check_widths(page.locator("#heart"), page.locator("#lung"))


@pytest.mark.slow
def test_the_back_is_no_fault_but_hearing_nothing_is(fake_bed, dashboard, page):
    back, nothing = fake_bed("back"), fake_bed("nothing")
    back.status |= NO_HEART | {"hearing": "lung", "wheeze": "absent", "crackles": "absent"}
    nothing.status |= NO_HEART | {"hearing": "neither"}
    page.goto(dashboard(back.endpoint, nothing.endpoint).url)
    expect(page.locator(".tile .note")).to_have_text(["", re.compile("No heart or breath sound")])
    expect(page.locator(".tile.poor h2")).to_have_text(["nothing"])
    page.locator(".tile", has_text="back").click()
    expect(page.locator("#quality")).to_contain_text("usual on the back")
    expect(page.locator("#findings [data-tone=notice], #warnings li")).to_have_count(0)
    back.status["hearing"] = "neither"
    expect(page.locator("#hearing")).to_have_attribute("data-tone", "notice")


def test_a_bed_of_the_first_release_is_not_taken_to_listen_to_lungs(first_release, fake_bed, dashboard, page):
    bed = fake_bed()
    page.goto(dashboard(bed.endpoint).url)
    expect(page.locator("#s3")).to_contain_text("Present")
    for name in ("rhythm", "wheeze", "crackles", "hearing"):
        expect(page.locator(f"#{name}")).to_contain_text("Not reported")
    expect(page.locator("[data-trend=heart_rate_bpm]")).to_contain_text("61 bpm")
    bed.status |= NO_HEART
    expect(page.locator("#findings [data-tone=notice]")).to_have_text(re.compile("No heart sound"))


def twenty_minutes(history, now):
    """80 bpm, wheezing for the first half; nothing is heard from 5 to 4 minutes ago."""
    for second in (*range(-1200, -300), *range(-240, 0)):
        fields = {"heart_rate_bpm": 80, "s3": "present", "wheeze": "present" if second < -600 else "absent"}
        history.hear(StatusMessage(bed="a", run="r", t=0, time=0, state="running", **fields), now + second)
        for kind in ("s2", "s3")[: 1 + (second % 4 == 0)]:
            history.hear(Event(kind, 0, level_db=-14), now + second)


@pytest.mark.slow
def test_a_late_or_reloaded_page_has_the_history_and_its_holes(fake_bed, dashboard_with_a_past, page, wait_until):
    def strokes(canvas):
        """The lengths of the green stretches, and of the gaps between them."""
        columns = "".join("#" if green else " " for green in canvas.evaluate(GREEN_COLUMNS)).strip()
        return [len(list(run)) for _, run in itertools.groupby(columns)]

    beds = [fake_bed("a"), fake_bed("b")]
    for bed in beds:
        bed.status |= {"heart_rate_bpm": None, "s3": "unknown"}
    page.goto(dashboard_with_a_past(beds, twenty_minutes, 1200))
    wait_until(lambda: len(strokes(page.locator(".tile .trend").first)) == 3)
    page.locator(".tile").first.click()
    reading = page.locator("#lanes p")
    expect(reading.first).to_have_text("80 bpm")
    _, hole, after = strokes(page.locator("#lanes canvas").first)
    assert hole / after == pytest.approx(60 / 240, abs=0.04)
    page.locator("#trends").get_by_role("button", name="1 h").click()
    page.reload()
    readings = [
        "80 bpm",
        "Not known",
        "25% of beats",
        "\u221214 dB against S1",
        "Not known",
        "53% of time",
        "Not known",
    ]
    expect(reading).to_have_text(readings)
    width = (plot := page.locator("#lanes canvas").first).bounding_box()["width"]
    plot.hover(position={"x": width - (width - 32) * 900 / 3600, "y": 9})
    expect(reading.nth(5)).to_have_text("100% of time")
    page.mouse.move(0, 0)
    beds[0].close()
    fake_bed("a", beds[0].endpoint)
    expect(page.locator("#restarted")).to_contain_text("another patient")
    expect(reading.first).to_have_text("61 bpm")
