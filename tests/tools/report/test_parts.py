"""Reports of one stretch, and of several sites."""

import io
import os
import re
from base64 import b64decode
from html import unescape
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.dsp.events import Event, Findings, change_event
from stethos.dsp.stage import OUTPUTS
from stethos.tools.report import drawing
from stethos.tools.report.making import comparing_report, part_report
from stethos.tools.report.sites import loudest_murmur, side_by_side, sites_in, sites_report, studied
from stethos.tools.report.spells import Spells
from stethos.tools.report.stretch import stretch_report
from stethos.tools.stored.excerpt import Excerpt
from stethos.tools.stored.inputs import start_in, subject_of
from stethos.tools.stored.subject import About
from stethos.tools.stored.tracks import as_outputs


def words(html):
    return unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", html, flags=re.S)).replace("\xa0", " ")


def in_memory(blocks, events, length):
    blocks = [(first, dict.fromkeys(OUTPUTS, x.astype("f4"))) for first, x in blocks]
    return SimpleNamespace(
        about=About(Path(), "a", "bedside", []), outputs=lambda: as_outputs(OUTPUTS, blocks, events, length)
    )


def choose_sites(night, sites):
    with (night / "events.jsonl").open("ab") as file:
        file.write(msgspec.json.Encoder().encode_lines([Event("site", t, value=name) for t, name in sites.items()]))
    return subject_of(night, pytest.fail)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(1, 9)), min_size=1, max_size=4),
    st.dictionaries(st.integers(0, 60), st.sampled_from(["present", "absent", "unknown"])),
    st.data(),
)
def test_an_excerpt_has_the_samples_and_findings_of_its_own_time(stretches, changes, data):
    blocks, length = [], 0
    for gap, seconds in stretches:
        blocks.append((4000 * (length + gap), np.arange(4000 * (length + gap), 4000 * (length + gap + seconds))))
        length += gap + seconds
    start = data.draw(st.integers(0, length - 1))
    end = data.draw(st.integers(start + 1, length))
    events = [change_event("s3", t, value) for t, value in sorted(changes.items())]
    outputs = list(Excerpt(in_memory(blocks, events, 4000 * length), start, end).outputs())
    whole = np.concatenate([x for _, x in blocks])
    inside = whole[(whole >= 4000 * start) & (whole < 4000 * end)]
    np.testing.assert_array_equal(np.concatenate([output.audio["lung"] for output in outputs]), inside)
    assert all(x[0] == 4000 * start + one.first_sample["lung"] for one in outputs if len(x := one.audio["lung"]))
    assert outputs[-1].first_sample["clean"] + len(outputs[-1].audio["clean"]) == 4000 * (end - start)
    before, after = Spells(), Spells()
    for spells, found in ((before, events), (after, [event for output in outputs for event in output.events])):
        for event in found:
            spells.add(event)
    for t in range(start, end):
        assert before.seconds("s3", {"present"}, t, t + 1) == after.seconds("s3", {"present"}, t - start, t - start + 1)


def test_a_stretch_has_its_own_findings_notes_and_sound(night, time_zone):
    time_zone("UTC")
    subject = choose_sites(night, {10: "apex"})
    html = part_report(subject, start_in(subject.about, "2026-12-20T23:55:18"), 8).html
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
        (["--out", "x.pdf"], "end the name in .html; for a PDF, print"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(stethos, night, options, said):
    done = stethos("report", "night", *options, cwd=night.parent)
    assert done.returncode and said in done.stderr
    assert [path.name for path in night.parent.iterdir()] == ["night"]


def test_a_stretch_in_memory_may_have_gaps_but_not_be_long():
    sound = np.random.default_rng(0).normal(0, 0.1, 4000)
    assert "1 s of it missing" in words(stretch_report(in_memory([(0, sound), (8000, sound)], [], 12_000)))
    with pytest.raises(ValueError, match="at most 60 s"):
        stretch_report(in_memory([(0, sound)], [], 4000 * 90))


def test_each_site_has_its_own_findings_and_the_last_try_counts(night):
    sites = {0: "<aortic>", 60: "mitral", 120: "apex", 148: "<aortic>", 158: "back", 158.2: "mitral", 180: "back"}
    named = sites_in(choose_sites(night, sites | {200: "spare"}))[:-1]
    assert [(name, one.about.clock.offset_s) for name, one in named] == [
        *(("<aortic>", 148), ("mitral", 158.2), ("apex", 120), ("back", 180))
    ]
    html = side_by_side(studied(named[::3] + named[2:3]))
    assert "<aortic>" not in html and html.count("<audio") == 3 and html.count("<img") == 6
    assert "The murmur is loudest at <aortic> (30.0 dB), then apex (10.0 dB)." in words(html)
    assert "Murmur: present at <aortic> and apex; absent at back." in words(html) and "S3: absent in all." in html


def test_near_levels_are_not_ranked_and_none_is_made_up():
    levels = {"a": 10.2, "b": None, "c": 10.9, "d": 3}
    said = loudest_murmur({name: Findings(murmur_level_db=level) for name, level in levels.items()})
    assert said == "The murmur is loudest, about equally, at c (10.9 dB) and a (10.2 dB), then d (3.0 dB)."
    assert loudest_murmur({"a": Findings(murmur="present")}) is None
    with pytest.raises(ValueError, match="1 to 32 sites"):
        sites_report([], "nothing")


@pytest.mark.parametrize("loud", [Findings(quality="clipped"), Findings(murmur="present", quality="good")])
def test_a_site_that_could_not_be_measured_may_be_the_loudest(loud):
    said = loudest_murmur({"a": Findings(murmur="present", murmur_level_db=9), "b": loud, "back": Findings()})
    assert said.startswith("Where it could be measured, the murmur is loudest at a (9.0 dB).")
    assert "not be measured at b, and may be louder there" in said


def test_files_of_one_name_are_told_apart_by_their_folders():
    given = [(Path(day, "exam.wav"), in_memory([], [], 8000)) for day in ("monday", "tuesday")]
    made = comparing_report(given)
    named = [warning.partition(": ")[0].replace(os.sep, "/") for warning in made.warnings]
    assert named == ["monday/exam.wav", "tuesday/exam.wav"]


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
