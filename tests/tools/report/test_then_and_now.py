import os

import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event
from stethos.tools.report.then_and_now import Measure, change_words, measures, then_and_now


@pytest.mark.parametrize(
    ("now", "said"),
    [
        (Measure(-20, (-22, -18), False), "▲ -10 dB, beyond the usual spread"),
        (Measure(-13, (-16, -11), False), "-3 dB, within the usual spread"),
        (Measure(-20, None, False), "-10 dB; too short for a spread"),
        (Measure(-20, (-22, -18), True), "?"),
        (Measure(None, None, False), "?"),
    ],
)
def test_a_change_is_marked_only_beyond_the_spread_and_never_from_a_bound(now, said):
    assert change_words(Measure(-10, (-12, -8), False), now, "dB") == said


def test_stray_beats_where_no_heart_was_heard_are_not_compared(run_of):
    stray = [Event("beat", t, systole_ms=261) for t in range(20)]
    assert measures(run_of([], stray, 20))["systole_ms"].value is None


def test_two_patients_are_refused(run_of):
    with pytest.raises(ValueError, match="two patients, A and B"):
        then_and_now(run_of([], [], 5, code="A"), run_of([], [], 5, code="B"))


@pytest.mark.slow
def test_two_stretches_of_a_night(stethos, night, time_zone):
    time_zone("UTC")
    stethos("compare", "night", "--then", "23:56/23:57", "--now", "00:03-00:04", cwd=night.parent, check=True)
    html = (night.parent / "night-then-and-now.html").read_text("utf-8")
    assert all(said in html for said in ("▲ Gone", "under -35 dB", "+0 bpm, within", "59 beats then and 59 beats now"))
    assert "two stretches of one" in stethos("compare", night, "--then", "23:56/23:57").stderr
    assert "a slash between" in stethos("compare", night, "--then", "23:56", "--now", "00:03/").stderr


@pytest.mark.slow
def test_two_sounds_on_a_phone(stethos, tmp_path, require):
    from playwright.sync_api import sync_playwright

    for name, bpm in (("before", 100), ("after", 70)):
        soundfile.write(
            tmp_path / f"{name}.wav", SimulatedPatient(heart_rate_bpm=bpm, s3=bpm > 70).render(30).samples, 4000
        )
    stethos("compare", "before.wav", "after.wav", "--out", "a.html", cwd=tmp_path, check=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.fspath(require("chromium")), args=["--disable-gpu"])
        (page := browser.new_page(viewport={"width": 360, "height": 640})).goto((tmp_path / "a.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert "▲ -30 bpm, beyond" in page.locator("tr", has_text="Heart rate").inner_text()
        assert "▲ Gone" in page.locator("tr", has_text="Third").inner_text() and page.locator("img").count() == 1
