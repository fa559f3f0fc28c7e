"""Reports of one stretch, and of several sites."""

import io
import os
import re
from base64 import b64decode
from html import unescape
from pathlib import Path

import msgspec
import numpy as np
import pytest
import soundfile

from stethos.dsp.events import Event, Findings
from stethos.stream import Run
from stethos.stream.run.opening import store_of
from stethos.tools.inputs.choices import SpanOptions
from stethos.tools.inputs.runs import cropped
from stethos.tools.report import drawing
from stethos.tools.report.making import comparing_report, part_report, whole_report
from stethos.tools.report.sites import column_of, loudest_murmur, side_by_side


def words(html):
    return unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.S)).replace("\xa0", " ")


def choose_sites(night, sites, *more):
    with (night / "events.jsonl").open("ab") as file:
        file.write(
            msgspec.json.Encoder().encode_lines([Event("site", t, value=name) for t, name in sites.items()] + [*more])
        )
    return Run(night)


def test_a_stretch_has_its_own_findings_notes_and_sound(night, time_zone):
    time_zone("UTC")
    choose_sites(night, {10: "apex"})
    html = part_report(cropped(store_of(night), SpanOptions("2026-12-20T23:55:18", 8))).html
    for said in (
        "2026-12-20 23:55:18 UTC",
        "8.0 s",
        "Site: apex",
        "=lay down",
        "Also heard: coughing for 2 s",
        "60 bpm",
    ):
        assert said in words(html)
    assert "diuretic" not in html and "▲" not in html and len(html) < 1_000_000
    heart = re.search(r'Heart<audio controls src="data:audio/flac;base64,([^"]*)', html)[1]
    played, rate = soundfile.read(io.BytesIO(b64decode(heart)))
    stored, _ = soundfile.read(night / "heart-0001.wav", 8 * 4000, 18 * 4000)
    assert rate == 8000 and np.corrcoef(played[::2], stored)[0, 1] > 0.999


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--start", "2:00:00"], "lasts 900.0 s, so it cannot start at 7200 s"),
        (["--start", "2020-01-01T00:00"], "runs from 2026-12-2"),
        (["--duration", "nan"], "more than 0"),
        (["night", "--start", "1"], "one input"),
        (["night"], "given twice"),
        (["--start", "1", "--to", "00:05"], "both say where to begin"),
        (["--from", "2020-01-01T00:00", "--to", "2020-01-02T00:00"], "has nothing from"),
        (["--out", "x.pdf"], "end the name in .html; for a PDF, print"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(stethos, night, options, said):
    done = stethos("report", "night", *options, cwd=night.parent)
    assert done.returncode and said in done.stderr
    assert [path.name for path in night.parent.iterdir()] == ["night"]


def test_a_stretch_may_have_gaps(run_of):
    sound = np.random.default_rng(0).normal(0, 0.1, 4000)
    assert "1 s of it missing" in words(part_report(run_of([(0, sound), (8000, sound)], [], 3)).html)


def columns_of(run):
    return [column_of(visit.site, run, visit) for visit in run.visits()]


def test_each_site_has_its_own_findings_and_the_last_try_that_had_enough_counts(night):
    sites = {0: "<aortic>", 60: "mitral", 120: "apex", 144: "<aortic>", 162: "back", 162.2: "mitral", 170: "back"}
    run = choose_sites(night, sites | {182: "back", 210: "spare"}, Event("site_end", 160, value="<aortic>"))
    assert [(visit.site, visit.start_s, visit.end_s) for visit in run.visits()[:-1]] == [
        *(("<aortic>", 144, 160), ("mitral", 60, 75), ("apex", 120, 136), ("back", 182, 202))
    ]
    html = side_by_side([one for one in columns_of(run) if one.name not in ("mitral", "spare")])
    assert "<aortic>" not in html and html.count("<audio") == 6 and html.count("<img") == 6
    assert "The murmur is loudest, about equally, at <aortic> (10.0 dB) and apex (10.0 dB)." in words(html)
    assert "Murmur: present at <aortic> and apex; absent at back." in words(html) and "S3: absent in all." in html
    assert words(html).count("No end of listening was stored, so its last 8 s are left out") == 2


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_site_does_not_get_what_was_heard_on_the_way_to_the_next(night, is_stored):
    """The wheeze begins at 600 s, and its site is named 7 s later. The note comes just after there was enough."""
    ends = [Event("site_end", 595, value="right upper back")] * is_stored
    sites = {575: "right upper back", 607: "left upper back", 640: "spare"}
    clear, wheezy, _ = columns_of(choose_sites(night, sites, Event("note", 597, text="dull here"), *ends))
    assert (clear.findings.wheeze, clear.at_times, wheezy.findings.wheeze) == ("absent", set(), "present")
    assert "Note: dull here" in clear.html and ("left out" in clear.html) != is_stored
    assert all("s of the lung at" in one.html and "<label>Lung" in one.html for one in (clear, wheezy))


def test_a_site_that_was_heard_for_a_moment_rules_nothing_out(night):
    (site,) = columns_of(choose_sites(night, {355: "mitral"}, Event("site_end", 360.9)))
    assert (site.findings.murmur, site.findings.s3, site.findings.rhythm) == ("unknown",) * 3
    assert "only 0.9 s of good sound" in site.warnings[-1] and "○ Absent" not in site.html


def test_the_study_code_heads_a_report_as_text(run_of):
    html = whole_report(run_of([], [], 5, code="<S-17>")).html
    assert "<h1><bdi>&lt;S-17&gt;</bdi>" in html and "<title>&lt;S-17&gt; · a" in html


def test_near_levels_are_not_ranked_and_none_is_made_up():
    levels = {"a": 10.2, "b": None, "c": 10.9, "d": 3}
    said = loudest_murmur({name: Findings(murmur_level_db=level) for name, level in levels.items()})
    assert said == "The murmur is loudest, about equally, at c (10.9 dB) and a (10.2 dB), then d (3.0 dB)."
    assert loudest_murmur({"a": Findings(murmur="present")}) is None


@pytest.mark.parametrize("loud", [Findings(quality="clipped"), Findings(murmur="present", quality="good")])
def test_a_site_that_could_not_be_measured_may_be_the_loudest(loud):
    said = loudest_murmur({"a": Findings(murmur="present", murmur_level_db=9), "b": loud, "back": Findings()})
    assert said.startswith("Where it could be measured, the murmur is loudest at a (9.0 dB).")
    assert "not be measured at b, and may be louder there" in said


def test_files_of_one_name_are_told_apart_by_their_folders(run_of):
    given = [(Path(day, "exam.wav"), run_of([], [], 2)) for day in ("monday", "tuesday")]
    made = comparing_report(given)
    named = [warning.partition(": ")[0].replace(os.sep, "/") for warning in made.warnings]
    assert named == ["monday/exam.wav", "tuesday/exam.wav"]
    with pytest.raises(ValueError, match="at most 32 sounds"):
        comparing_report([(Path(str(n)), given[0][1]) for n in range(33)])


@pytest.mark.slow
def test_a_run_with_sites_is_readable_at_every_width(stethos, night, require):
    from playwright.sync_api import sync_playwright

    chromium = os.fspath(require("chromium"))
    choose_sites(night, {60: "apex", 120: "a" * 64, 180: "back"})
    stethos("report", night, "--out", out := night.parent / "a.html", check=True)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"]).new_page()
        page.goto(out.as_uri())
        for width, across in ((360, 1), (768, 2), (1300, 3)):
            page.set_viewport_size({"width": width, "height": 700})
            page.evaluate("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
            page.wait_for_function("[...document.images].every(image => image.complete)")
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert len({site.bounding_box()["x"] for site in page.locator("article").all()}) == across
            images = page.evaluate("[...document.images].map(image => [image.width, image.naturalWidth])")
            inches = {1500: drawing.WIDE, 840: drawing.NARROW}
            assert min(drawing.FONT / 72 * shown / inches[pixels] for shown, pixels in images) > 10
        assert page.locator("h2").first.inner_text() == "All sites together"
        assert page.locator("ol li").last.inner_text().startswith("<b>diuretic</b> given")
