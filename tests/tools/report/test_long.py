import io
import os
import re
from base64 import b64decode

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.events import Event
from stethos.stream import Run
from stethos.stream.recording.clock import Clock, lasting
from stethos.stream.run.trends import TRENDS
from stethos.tools.report import study as studying
from stethos.tools.report.clips import KINDS, Clip
from stethos.tools.report.document import document
from stethos.tools.report.study import Study
from stethos.tools.report.time_axis import steady_start, ticks
from stethos.tools.report.trend_figure import trend_figure

pytestmark = pytest.mark.slow  # long recordings take a while to make and to draw


@pytest.fixture(scope="module")
def studied(stored_night):
    return Study(Run(stored_night))


@pytest.mark.parametrize("pages", [(360, 120, 20), (10, 6, 3)], ids=["all of the sound", "a little of it"])
def test_each_finding_gets_its_clearest_seconds(stored_night, monkeypatch, pages):
    monkeypatch.setitem(studying._PAGES, "stored", pages)
    studied = Study(Run(stored_night))
    assert studied.spectra_s == (900 if pages[0] > 90 else 60) and studied.heard_s == 900
    starts = {name: clip.start_s for name, clip in studied.clips.items()}
    breath = starts.pop("breath")
    assert not any(start < breath < end for start, end in ((236, 360), (596, 660), (716, 780)))
    assert starts == pytest.approx({"s3": 90, "murmur": 150, "rhythm": 450, "wheeze": 630, "crackles": 750}, abs=2)


def test_no_trend_is_drawn_through_the_time_when_nothing_was_heard(studied):
    lanes = dict(zip(TRENDS, trend_figure(studied.trends, 900, Clock(), marks=studied.marks).axes, strict=True))
    for name, axes in lanes.items():
        times, values = axes.lines[0].get_data()
        assert np.isnan(values[(times > 240) & (times < 360)]).all()
        (holes,) = [found for found in axes.collections if found.get_hatch()]
        unknown = (0, 900) if name == "emat_ms" else (240, 360)  # this night has no ECG
        assert [tuple(path.get_extents().intervalx) for path in holes.get_paths()] == [unknown]
    at = {name: dict(zip(*axes.lines[0].get_data(), strict=True)) for name, axes in lanes.items()}
    assert (at["heart_rate_bpm"][22.5], at["breaths_per_min"][22.5]) == pytest.approx((60, 15))
    assert (at["s3_percent"][22.5], at["s3_percent"][72.5], at["wheeze_percent"][622.5]) == (0, 100, 100)
    assert (at["coughs"][22.5], at["snore_percent"][812.5], at["murmur_percent"][132.5]) == (2, 20, 100)
    assert (at["s3_strength_db"][22.5], at["s3_strength_db"][92.5], at["systole_ms"][22.5]) == pytest.approx(
        (-35, -12, 300)
    )
    assert [(text.get_text(), text.xy[0]) for text in lanes["heart_rate_bpm"].texts] == [("1", 20), ("2", 500)]
    assert at["s3_level_db"][92.5] == pytest.approx(-9.5, abs=0.1)


def test_the_page_opens_with_its_episodes_plays_and_prints(studied, time_zone, require):
    from playwright.sync_api import sync_playwright

    chromium = os.fspath(require("chromium"))
    time_zone("CET-1")
    html = document(studied)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 375, "height": 700})
        page.set_content(html)
        assert page.locator("h2").all_inner_texts()[:6] == [
            "Episodes",
            "By the hour",
            "Overall",
            "Trends",
            "Notes",
            "Irregular rhythm",
        ]
        assert page.locator(".episodes audio").last.evaluate("async audio => (await audio.play(), audio.duration)") == 6
        assert (
            "for 2 min of 15 min; the longest spell, of 2 min, began at 00:59:00"
            in page.locator(".warning").last.inner_text()
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        wheeze = page.locator("section", has=page.locator("h2", has_text="Wheeze"))
        assert "01:05:30 CET on 2026-12-21 (0:10:30 from the start), 440 Hz. Present for 60 s" in wheeze.inner_text()
        assert wheeze.locator("audio").evaluate("async audio => (await audio.play(), audio.duration)") == 6
        sound, rate = soundfile.read(io.BytesIO(b64decode(wheeze.locator("audio").get_attribute("src").split(",")[1])))
        assert np.abs(np.fft.rfft(sound)).argmax() * rate / len(sound) == pytest.approx(440, abs=2)

        # Between the margins, Letter paper is 710 by 950 pixels, and A4 688 by 1017.
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 710, "height": 950})
        boxes = [section.bounding_box() for section in page.locator("section").all()]
        assert boxes[2]["y"] + boxes[2]["height"] + page.evaluate("scrollY") < 950
        assert not wheeze.locator("audio").is_visible()
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 5


def test_ticks_fall_on_round_times_of_day_even_when_the_clocks_change(time_zone):
    time_zone("CET-1CEST,M3.5.0,M10.5.0/3")
    labels = ticks(Clock([(0, 1_792_882_200)]), 6 * 3600)  # from 00:50 on 2026-10-25
    assert list(labels.items())[:4] == [(600, "01:00"), (4200, "02:00"), (7800, "02:00"), (11_400, "03:00")]
    assert list(ticks(Clock(), 8 * 3600).values())[:2] == ["0:00:00", "1:00:00"]
    assert [lasting(s) for s in (0.25, 59.6, 3599, 5400)] == ["0.2 s", "60 s", "1 h", "1 h 30 min"]


@pytest.mark.parametrize(
    ("time_of", "of_day"),
    [
        (lambda t: 1e9 + 1.003 * t + 0.6 * (t % 7 > 3), True),
        (lambda t: 1e9 + t / 40, False),
        (lambda t: 1e9 + t + 3600 * (t > 100), False),
        (lambda t: 1e9 + t - 29 * (100 < t < 130), False),
    ],
    ids=["drift and jitter", "a fast replay", "a sleep", "a stall of an earlier release"],
)
def test_ticks_are_even_and_tell_the_time_of_day_only_if_the_clock_kept_pace(time_of, of_day):
    clock = Clock([(t, time_of(t)) for t in range(251)])
    seconds = [np.dot(list(map(int, label.split(":"))), (3600, 60, 1)) for label in ticks(clock, 250).values()]
    assert set(np.diff(seconds)) == {30} and bool(steady_start(clock, 250)) == of_day


@given(st.floats(120, 1e9), st.none() | st.floats(0, 1e11))
def test_any_length_gets_a_few_ticks(duration_s, started):
    labels = ticks(Clock([] if started is None else [(0, started)]), duration_s)
    assert 3 <= len(labels) <= 11 and all(0 <= t <= duration_s for t in labels)


def test_a_rub_makes_a_murmur_less_clear():
    t = np.arange(6 * 4000) / 4000
    heart = np.sin(2 * np.pi * 150 * t) * np.select([t % 1 < 0.05, t % 1 < 0.3, t % 1 < 0.35], [0.3, 0.05, 0.3], 0.002)
    events = [Event(kind, n + at, 1.0) for n in range(6) for kind, at in (("s1", 0.025), ("s2", 0.325))]
    rub = 0.1 * np.sin(2 * np.pi * 400 * t) * ((t > 2.1) & (t < 2.9))
    plain, rubbed = (
        KINDS["murmur"].clarity(Clip(0, {"heart": x, "lung": 0 * t}, events)) for x in (heart, heart + rub)
    )
    assert plain > 5 * rubbed
