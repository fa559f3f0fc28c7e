import base64
import io
import tracemalloc
from html.parser import HTMLParser

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Run
from stethos.tools.export.new_file import new_text_file
from stethos.tools.report import beat_figures, time_figures
from stethos.tools.report.cards import card_grid, cards
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.document import document
from stethos.tools.report.opening import cautions, warnings_of
from stethos.tools.report.pages import page_count, pages
from stethos.tools.report.study import Study


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def embedded(self, wanted):
        return [base64.b64decode(found["src"].partition(",")[2]) for tag, found in self.tags if tag == wanted]


def known_beats(run_of, seconds, more=(), own=None):
    """Each second has S1 at 0.2, S2 at 0.5, and a 40 Hz S3 160 ms later."""
    t = np.arange(4000) / 4000
    sounds = ((0.2, 70, 0.5), (0.5, 110, 0.4), (0.66, 40, 0.1))
    beat = sum(size * np.exp(-(((t - at) / 0.02) ** 2)) * np.cos(2 * np.pi * hz * (t - at)) for at, hz, size in sounds)
    events = list(more)
    for n in range(seconds):
        events += [Event("s1", n + 0.2, 1, 60), Event("s2", n + 0.5, 1), Event("s3", n + 0.66, 1, None, 160, 40)]
    return run_of([(0, np.tile(beat, seconds)), (0, own or {})], sorted(events, key=lambda event: event.t), seconds)


@pytest.mark.posix
def test_the_command_writes_one_private_page_that_needs_nothing_else(stethos, tmp_path):
    name = "<script>é $x$ & 'y'.wav"
    soundfile.write(tmp_path / name, SimulatedPatient(s3=True).render(14).samples, 4000)
    stethos("report", name, cwd=tmp_path, check=True)
    page = Parsed((path := tmp_path / name.replace(".wav", "-report.html")).read_text())
    assert not path.stat().st_mode & 0o077
    for words in (name, "not a medical device", "Present", "ms after S2", "The average beat", "Spectra"):
        assert words in page.text
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    assert all(found["src"].startswith("data:") for _, found in page.tags if "src" in found)
    assert {image[:4] for image in page.embedded("img")} == {b"\x89PNG"}
    durations = [soundfile.info(io.BytesIO(sound)).duration for sound in page.embedded("audio")]
    assert (durations[0], durations[-4:]) == (6, [10] * 4)
    assert "Third heart sound (S3)Clearest at 0:00:0" in page.text and "Trends" not in page.text


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [np.zeros(12_000), np.array([0.5])], ids=["silence", "one sample"])
def test_a_sound_with_no_beats_gets_an_honest_page(tmp_path, samples):
    soundfile.write(tmp_path / "a.wav", samples, 4000)
    text = Parsed(document(Study(Run(tmp_path / "a.wav")))).text
    assert (text.count("? Unknown"), "Too few whole beats" in text) == (9, True)
    assert "no heart or breath sound was heard; check with a longer sound" in text and "Clearest" not in text


def test_on_the_back_the_lungs_are_reported_and_a_missing_heart_is_no_fault(tmp_path):
    soundfile.write(tmp_path / "a.wav", SimulatedPatient(heartbeat=False, wheeze=True).render(20).samples, 4000)
    study = Study(Run(tmp_path / "a.wav"))
    text = Parsed(card_grid(study) + cautions(study)).text
    assert all(words in text for words in ("Wheeze▲ Present", "✓ Lungs", "○ No heart sound")) and "⚠" not in text
    assert list(study.clips) == ["wheeze", "breath"]


def test_the_average_beat_and_its_picture_put_the_s3_where_it_is(run_of):
    study = Study(known_beats(run_of, 35))
    beat = study.run.average_beat()
    assert [(one.s2 - one.s1, one.s3_ms) for one in beat.beats] == [(pytest.approx(0.3), 160)] * 34
    late = np.where(beat.times > 0.38, beat.low, -999)
    assert beat.times[late.argmax()] - beat.systole_s == pytest.approx(0.16, abs=0.005)
    (image,) = beat_figures.picture_figure(beat, *beat_figures.mean_picture(beat, np.zeros(9))).axes[0].images
    (left, right, _, top), level = image.get_extent(), image.get_array()
    times = np.linspace(left, right, level.shape[1])
    row, column = np.unravel_index(np.where(times > 80, level, -99).argmax(), level.shape)
    assert (times[column], row * top / len(level)) == (pytest.approx(160, abs=12), pytest.approx(40, abs=8))
    power = np.mean(study.run.sound("raw") ** 2)
    assert study.spectra["raw"].sum() * 4000 / 1024 == pytest.approx(power, rel=0.1)
    assert np.nanmax(study.outline.ranges["raw"]) == pytest.approx(0.5)


@pytest.fixture
def studied_with(run_of):
    """`known_beats`, with these events too, and any outputs of a user's `own`."""
    return lambda events, seconds=20, own=None: Study(known_beats(run_of, seconds, events, own))


def changes(t, **values):
    return [change_event(name, t, value) for name, value in values.items()]


@pytest.mark.parametrize(("timing", "span"), [("systolic", (0.24, 0.46)), ("diastolic", (0.54, 1.16))])
def test_a_clip_marks_its_murmur_and_names_a_disturbance(studied_with, timing, span):
    speech = Event("disturbance", 2, value="speech", duration_s=1.5)
    study = studied_with([*changes(0, murmur="present", murmur_timing=timing), speech], 6)
    trace = clip_figure(study.clips["murmur"], "heart", "murmur").axes[0]
    shaded = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in trace.patches]
    assert (shaded[0], shaded[-1]) == (pytest.approx(span), (2, 3.5))
    assert {"murmur", "speech"} < {text.get_text() for text in trace.texts}


def test_a_clip_avoids_a_disturbance(studied_with):
    coughs = [Event("disturbance", t, value="cough", duration_s=0.5) for t in (1, 6, 9, 19)]
    assert 10 <= studied_with([*changes(0, s3="present"), *coughs]).clips["s3"].start_s <= 13


def test_cards_give_times_and_measures_and_never_hide_what_came_and_went(studied_with):
    events = [
        *changes(0, hearing="heart", murmur="absent", s3="absent", rhythm="irregular", irregularity="early_beats")
    ]
    events += [*changes(5, murmur="present"), *changes(11, murmur="absent"), Event("beat", 3, rmssd_ms=41)]
    study = studied_with(events)
    shown = {card.name: (card.value, card.details) for card in cards(study)["Heart"]}
    assert shown["murmur"] == ("▲ At times", ["Present for 6 s of the 20 s judged"])
    assert shown["rhythm"][1] == ["Irregular for 20 s of the 20 s judged", "Early beats", "Variability 41 ms"]
    assert shown["s3"][1][0] == "Present for 0 s of the 20 s judged"
    assert [warning[:28] for warning in warnings_of(study)] == ["a murmur was present for 6 s"]


@pytest.mark.parametrize(
    ("events", "advice"),
    [
        ([], "check the patient"),
        ([Event("disturbance", t, value="snore", duration_s=3) for t in range(0, 20, 4)], "snoring filled most"),
        (changes(1, quality="clipped"), "turn down"),
    ],
)
def test_advice_fits_what_was_heard(studied_with, events, advice):
    study = studied_with(events)
    (warning,) = warnings_of(study)
    assert advice in warning


def test_a_verdict_that_came_with_the_last_beat_is_not_passed_off_as_unheard(studied_with):
    study = studied_with([*changes(0, s3="absent"), *changes(9.9, s3="present")], 10)
    assert [card.value for card in cards(study)["Heart"] if card.name == "s3"] == ["▲ Only at the end"]


def test_a_murmur_that_is_absent_is_not_of_unknown_timing(studied_with):
    study = studied_with(changes(2, murmur="absent"))
    assert [card.value for card in cards(study)["Heart"] if card.name == "murmur_timing"] == ["No murmur"]
    axes = time_figures.course(study, is_long=False).axes[-1]
    row = [label.get_text() for label in axes.get_yticklabels()].index("Systolic murmur")
    hatched = [patch.get_path() for patch in axes.patches if patch.get_hatch()]
    assert [t for t in (1, 3, 19) if any(path.contains_point((t, row)) for path in hatched)] == [1]


def test_over_the_lungs_the_missing_heart_is_not_called_noisy(studied_with):
    _, quality = cards(studied_with(changes(1, hearing="lung", quality="noisy")))["Listening"]
    assert (quality.value, quality.notice) == ("○ No heart sound", False)


@pytest.mark.slow
def test_a_users_stage_is_shown_even_if_it_was_dropped_part_way(studied_with):
    events = [Event("rub", 2, extra={"side": "<left>"}), change_event("risk", 1, "<high>")]
    study = studied_with(events, 60, {"envelope": np.hanning(20_000)})
    page = Parsed(document(study))
    assert all(said in page.text for said in ("risk<high>", "rub: 1 in all", "side <left>", "Envelope"))
    assert study.heard_s == 60 and len(page.embedded("audio")) == 5


def test_memory_does_not_grow_with_the_sound(run_of):
    def peak(seconds):
        run = known_beats(run_of, seconds)
        tracemalloc.start()
        Study(run)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(800) < 1.2 * peak(300)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 99_999), st.integers(1, 299_999)), min_size=1, max_size=4))
def test_pages_hold_every_sample_once_and_in_line(run_of, stretches):
    expected, start = [], 0
    for gap, length in stretches:
        expected.append(np.arange(start + gap, start + gap + length, dtype=np.float32))
        start += gap + length
    run = run_of([(int(samples[0]), samples) for samples in expected], [], start / 4000)
    found = list(pages(run, range(page_count(run))))
    for name in OUTPUTS:
        np.testing.assert_array_equal(np.concatenate([page.sound(name) for page in found]), np.concatenate(expected))
    assert all(page.sound("lung")[0] == page.start for page in found)


def test_a_file_is_replaced_only_when_asked_and_never_by_half(tmp_path):
    (source := tmp_path / "a.flac").write_text("sound")
    (out := tmp_path / "a.html").write_text("old")
    with pytest.raises(FileExistsError, match="--force"), new_text_file(out, False, source):
        pass
    with pytest.raises(ValueError, match="never replaced"), new_text_file(source, True, source):
        pass
    with pytest.raises(KeyboardInterrupt), new_text_file(out, True, source):
        raise KeyboardInterrupt
    assert {path.read_text() for path in tmp_path.iterdir()} == {"sound", "old"}
    with new_text_file(out, True, source) as file:
        file.write("new")
    assert out.read_text() == "new"
