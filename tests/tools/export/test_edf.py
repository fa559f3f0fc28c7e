"""Each export is read back by pyEDFlib, whose EDFlib refuses a file that breaks the specification, and by edfio."""

import json
import re
import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.stream import process
from stethos.stream.recording.clock import Clock
from stethos.tools.export.edf import write_edf


@pytest.fixture(scope="session")
def exported(run_of):
    def export(path, blocks, events, length, **about):
        with path.open("wb") as file:
            write_edf(run_of(blocks, events, length / 4000, **about), file, path.parent)
        return path

    return export


def read(path):
    with pyedflib.EdfReader(str(path)) as file:
        signals = {label: file.readSignal(n) for n, label in enumerate(file.getSignalLabels())}
        return signals, list(zip(*file.readAnnotations(), strict=True))


def test_a_quiet_sound_comes_back_with_its_rates_and_events(stethos, tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.01 * SimulatedPatient(s3=True).render(12.5).samples, 4000, "FLOAT")
    stethos("export", "a.wav", "--out", "a.EDF", cwd=tmp_path, check=True)
    results, (signals, annotations) = process(tmp_path / "a.wav"), read(tmp_path / "a.EDF")
    for name, sound in results.audio.items():
        np.testing.assert_allclose(signals[f"Sound {name}"][:50_000], sound, atol=np.abs(sound).max() / 30_000)
    assert signals["Heart rate"][0] == pytest.approx(0, abs=1e-6)
    assert signals["Heart rate"][-3 * 4000] == pytest.approx(results.findings.heart_rate_bpm, abs=5)
    thirds = [event.t for event in results.events if event.type == "s3"]
    assert [t for t, _, text in annotations if text == "Third heart sound (S3)"] == pytest.approx(thirds) and thirds
    assert (12.5, 0.5, "No sound") in annotations
    assert "Third heart sound (S3): present" in [text for *_, text in annotations]
    assert not [text for *_, text in annotations if re.match(r"S\d", text)], "these are sleep stages"
    assert len({len(signal) for signal in signals.values()}) == 1, "MNE would resample the slower ones"
    assert edfio.read_edf(tmp_path / "a.EDF").labels == tuple(signals)
    assert {path.name for path in tmp_path.iterdir()} == {"a.wav", "a.EDF"}


@pytest.mark.slow
def test_a_run_keeps_its_time_of_day_its_notes_and_its_gaps(stethos, night, tmp_path, time_zone):
    time_zone("CET-1")
    for path in night.glob("*-0001.wav"):
        path.unlink()
    out = tmp_path / "n.edf"
    assert (
        "missing or damaged sound files, which count as gaps (5 min from 00:55:00)"
        in stethos("export", night, "--out", out, check=True).stderr
    )
    signals, annotations = read(out)
    assert edfio.read_edf(out).startdatetime == datetime(2026, 12, 21, 0, 55)
    for expected in ((0, 300, "No sound"), (20, -1, "Note: =lay down"), (22, 1, "Disturbance: cough")):
        assert expected in annotations
    assert not signals["Sound heart"][: 300 * 4000].round(9).any()
    part, _ = soundfile.read(night / "heart-0003.wav")
    np.testing.assert_allclose(signals["Sound heart"][600 * 4000 :], part, atol=1e-5)
    rates = [signals[name][::4000][[100, 241, 359, 400]] for name in ("Heart rate", "Breathing rate")]
    np.testing.assert_allclose(rates, [[60, 0, 0, 60], [15, 0, 0, 15]], atol=0.01)

    stethos("export", night, "--out", out, "--part", 3, "--force", check=True)
    signals, annotations = read(out)
    np.testing.assert_allclose(signals["Sound heart"], part, atol=1e-5)
    assert (0, -1, "Wheeze: present") in annotations and edfio.read_edf(out).starttime.minute == 5


@settings(max_examples=25, deadline=None)
@given(st.text(max_size=60), st.floats(1e-9, 1e4), st.none() | st.floats(0, 5e9))
def test_any_text_level_and_date_make_a_valid_file(exported, tmp_path_factory, text, peak, time):
    sound = np.linspace(-peak, peak, 8000, dtype=np.float32)
    clock = Clock([] if time is None else [(0, time)])
    path = tmp_path_factory.mktemp("edf") / "a.edf"
    exported(
        path, [(0, {"clean": sound})], [Event("note", 1.25, text=text)], 8000, bed=text, code=text[:40], clock=clock
    )
    signals, ((t, _, said),) = read(path)
    np.testing.assert_allclose(signals["Sound clean"], sound, atol=(peak + 1e-5) / 30_000)
    assert t == pytest.approx(1.25, abs=1e-4) and said.startswith("Note")
    if text.isprintable() and text:
        assert edfio.read_edf(path).annotations[0].text == f"Note: {text}"


def test_it_starts_on_a_whole_second_and_a_long_note_is_whole(exported, tmp_path, time_zone):
    time_zone("UTC")
    text, sound = "心雑音あり。" * 83, [(0, {"clean": np.ones(8000, np.float32)})]
    path = exported(tmp_path / "a.edf", sound, [Event("note", 1.25, text=text)], 8000, clock=Clock([(0, 1e9 + 0.7)]))
    pieces = read(path)[1]
    assert "".join(said.partition(": ")[2] for *_, said in pieces) == text and {t for t, *_ in pieces} == {1.25}
    assert edfio.read_edf(path).startdatetime == datetime(2001, 9, 9, 1, 46, 41)
    assert all(found in path.read_bytes() for found in (b"+0.0000\x14\x14", b"+1.2500\x14Note", b"begins -0.300 s"))


@pytest.mark.slow
def test_it_starts_by_the_clock_as_it_was_last_set(stethos, night, tmp_path, time_zone):
    time_zone("UTC")
    first, *rest = (night / "index.jsonl").read_text().splitlines()
    (night / "index.jsonl").write_text("\n".join([json.dumps(json.loads(first) | {"time": 1e9}), *rest]))
    done = stethos("export", night, "--out", tmp_path / "n.edf", "--part", 1, check=True)
    assert edfio.read_edf(tmp_path / "n.edf").startdatetime == datetime(2026, 12, 20, 23, 55)
    assert "clock was set forward" in done.stderr


def test_a_users_outputs_events_and_findings_are_there(exported, tmp_path):
    names = ("clean", "envelope_of_the_first", "envelope_of_the_second")
    audio = {name: np.full(4000 * (3 - n), 0.1 * (n + 1), np.float32) for n, name in enumerate(names)}
    events = [Event("rub", 1, duration_s=0.5, extra={"grade": 2}), change_event("risk", 2, 0.25)]
    signals, annotations = read(exported(tmp_path / "a.edf", [(0, audio)], events, 12_000))
    np.testing.assert_allclose([x[6000] for x in list(signals.values())[:3]], [0.1, 0.2, 0], atol=1e-4)
    assert annotations == [(1, 0.5, "Rub: grade 2"), (2, -1, "risk: 0.25")]


def test_the_study_code_is_the_patients(exported, tmp_path):
    path = exported(tmp_path / "a.edf", [(0, np.ones(4000))], [], 4000, code="S 17")
    assert edfio.read_edf(path).patient.code == "S_17"


def test_memory_does_not_grow_with_the_sound(run_of, tmp_path):
    def peak(seconds):
        beats = (Event("s1", n / 4, 1, 60) for n in range(4 * seconds))
        run = run_of([(0, {"clean": np.ones(4000 * seconds, np.float32)})], beats, seconds)
        tracemalloc.start()
        with (tmp_path / "a.edf").open("wb") as file:
            write_edf(run, file, tmp_path)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(900) < 1.3 * peak(300)
