import csv
import io
import json

import msgspec
import numpy as np
import pytest
import soundfile
from hypothesis import example, given
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event, change_event
from stethos.dsp.measures.table import beat_table
from stethos.tools.export.events import silence_warning, write_csv, write_labels


@pytest.fixture
def recording(tmp_path):
    about = {"v": 1, "bed": "=1+1", "run": "r", "source": "é, a", "simulated": False, "preset": "bedside"}
    files = {
        "recording.json": [about | {"rate": 8000, "channels": 1}],
        "index.jsonl": [{"frame": 0, "time": 0, "part": 1}, {"frame": 80_000, "time": 60, "part": 2}],
        "events.jsonl": [
            {"type": "quality", "t": 1.5, "quality": "no_heart_sound"},
            {"type": "s1", "t": 1.25, "heart_rate_bpm": 70},
            {"type": "s3", "t": 12.5, "delay_ms": 150, "frequency_hz": 40, "confidence": 0.9},
        ],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("".join(json.dumps(line) + "\n" for line in lines))
    return tmp_path


def rows(text):
    return [{name: cell for name, cell in row.items() if cell} for row in csv.DictReader(io.StringIO(text))]


def test_a_recording_as_csv(stethos, recording):
    first, _, last = rows(stethos("export", recording, check=True).stdout)
    assert (first["type"], first["heart_rate_bpm"]) == ("s1", "70.0")
    assert last == {
        **{"type": "s3", "t": "12.5", "confidence": "0.9", "delay_ms": "150.0", "frequency_hz": "40.0"},
        **{"time": "1970-01-01T00:01:02.500+00:00", "bed": "'=1+1", "source": "é, a"},
    }


def test_labels_line_up_with_a_parts_own_files(stethos, recording):
    stethos("export", recording, "--out", out := recording / "labels.txt", "--part", 1, check=True)
    assert out.read_text() == "1.2500\t1.2500\tS1\n1.5000\t1.5000\tSignal: no heart sound\n"
    assert stethos("export", recording, "--format", "audacity", "--part", 2).stdout == "2.5000\t2.5000\tS3\n"
    assert "no part 3" in stethos("export", recording, "--part", 3).stderr
    assert "never replaced" in stethos("export", recording, "--out", recording / "events.jsonl", "--force").stderr


@pytest.mark.slow
def test_a_sound_file_and_its_results_give_the_same_table(stethos, tmp_path):
    soundfile.write(tmp_path / "a.wav", SimulatedPatient().render(8).samples, 4000)
    stethos("process", "a.wav", "--out", "out", cwd=tmp_path, check=True)
    tables = [rows(stethos("export", path, cwd=tmp_path, check=True).stdout) for path in ("a.wav", "out/a")]
    assert tables[0] == tables[1]
    assert len(tables[0]) > 10


@given(st.text(st.sampled_from("=+-@\t\r\n \"';,a＝"), min_size=1, max_size=8))
@example("a;=1")
def test_no_name_becomes_a_formula_or_a_line_of_its_own(run_of, name):
    write_csv(table := run_of([], [Event(name, 1.0)], 2, source=name, bed=name, code=name), file := io.StringIO())
    for separator in ",;":
        _, row = csv.reader(io.StringIO(file.getvalue()), delimiter=separator)
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@", "＝")) for cell in row)
    write_labels(table, file := io.StringIO())
    assert [line.count("\t") for line in file.getvalue().splitlines()] == [2, 2]


LUNG_EVENTS = [
    Event("hearing_verdict", 1.0, value="lung"),
    Event("breath", 2.0, 0.9, duration_s=1.5, breaths_per_min=14.0),
    Event("wheeze_verdict", 5.0, verdict="present"),
    Event("wheeze", 2.5, 0.8, frequency_hz=410.0, duration_s=2.25),
    Event("crackles", 6.0, 0.7, duration_s=0.5),
    Event("s3", 7.0, level_db=-12.5),
    Event("rhythm_verdict", 8.0, value="irregular"),
]


def test_labels_carry_durations_and_the_new_findings(run_of):
    write_labels(run_of([], LUNG_EVENTS, 10), file := io.StringIO())
    assert file.getvalue().splitlines() == [
        "1.0000\t1.0000\tHearing: lung",
        "2.0000\t3.5000\tBreath",
        "2.5000\t4.7500\tWheeze",
        "5.0000\t5.0000\tWheeze: present",
        "6.0000\t6.5000\tCrackles",
        "7.0000\t7.0000\tS3",
        "8.0000\t8.0000\tRhythm: irregular",
    ]


def test_the_table_loses_no_field_of_any_event(run_of):
    write_csv(run_of([], LUNG_EVENTS, 10), file := io.StringIO())
    read = [msgspec.convert(row, Event, strict=False) for row in rows(file.getvalue())]
    assert read == sorted(LUNG_EVENTS, key=lambda event: event.t)


@pytest.mark.parametrize(
    ("events", "warned"),
    [
        (LUNG_EVENTS, False),
        ([Event("quality", 1.0, quality="good")], False),
        ([Event("quality", 1.0, quality="clipped"), Event("hearing_verdict", 2.0, value="neither")], True),
        ([], True),
    ],
)
def test_only_hearing_nothing_is_a_warning(run_of, events, warned):
    assert bool(silence_warning(run_of([], events, 10))) == warned


def test_notes_take_their_place_in_time_however_late_they_were_written(stethos, night):
    table = rows(stethos("export", night, check=True).stdout)
    assert (times := [float(row["t"]) for row in table]) == sorted(times)
    assert [(row["t"], row["text"][:4]) for row in table if "text" in row] == [("20.0", "'=la"), ("500.0", "<b>d")]
    labels = stethos("export", night, "--format", "audacity", "--part", 2, check=True).stdout
    assert labels.count("Note") == 1 and "200.0000\t200.0000\tNote: <b>diuretic" in labels and "Beat" not in labels


def test_beats_are_the_rows_of_the_library(stethos, night):
    stethos("export", night, "--beats", "--out", out := night / "beats.txt", check=True)
    table = list(csv.DictReader(io.StringIO(out.read_text())))
    expected = beat_table(msgspec.json.Decoder(Event).decode_lines((night / "events.jsonl").read_bytes()))
    *released, added = expected
    assert list(table[0]) == [*released, "time", "bed", "source", "code", added] and len(table) == 780
    np.testing.assert_equal(
        {name: np.array([float(row[name] or "nan") for row in table]) for name in expected}, expected
    )


def test_a_recording_from_before_beats_were_measured_says_so(stethos, recording):
    done = stethos("export", recording, "--beats", check=True)
    assert rows(done.stdout) == [] and "has no measured beats" in done.stderr


def test_a_users_events_and_findings_keep_their_fields(run_of):
    events = [Event("rub", 1, extra={"side": "left", "db": -3.5}), change_event("risk", 2, 0.5)]
    write_csv(run_of([], events, 10), file := io.StringIO())
    rub, risk = rows(file.getvalue())
    assert (json.loads(rub["extra"]), risk["number"]) == (events[0].extra, "0.5")
    write_labels(run_of([], events, 10), file := io.StringIO())
    assert [line.split("\t")[2] for line in file.getvalue().splitlines()] == ["Rub: side left, db -3.5", "risk: 0.5"]


@pytest.mark.parametrize(
    "options",
    [
        ["--out", "x.xlsx"],
        ["--out", "x.edf", "--format", "csv"],
        ["--out", "x.csv", "--format", "audacity"],
        ["--out", "x.csv", "--format", "edf"],
        ["--out", "x.edf", "--beats"],
    ],
)
def test_a_file_never_gets_another_format_than_its_name_says(stethos, night, options):
    done = stethos("export", night, *options, cwd=night.parent)
    assert done.returncode and "would not hold what its name says" in done.stderr
    assert not list(night.parent.glob("x.*"))


@pytest.mark.parametrize(
    ("mark", "said"), [({"unrecorded": True}, "the disk could not take"), ({}, "where its input was lost")]
)
def test_sound_that_a_recording_lacks_is_a_warning(stethos, night, time_zone, mark, said):
    time_zone("UTC")
    with (night / "index.jsonl").open("a") as index:
        index.write(json.dumps({"frame": 4000 * 960, "time": 1_797_811_860} | mark) + "\n")
    warning = stethos("export", night, check=True).stderr
    assert said in warning and "60 s from 00:10:00" in warning
