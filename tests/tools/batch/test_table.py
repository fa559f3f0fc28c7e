"""summary.csv."""

import csv
import os
from pathlib import Path

import pytest

from stethos.dsp.findings import FINDINGS, Findings
from stethos.tools.batch.job import Job, Result
from stethos.tools.batch.table import row_of, write_table


def row(name, **result):
    job = Job(Path(name), Path("out", Path(name).stem), Path(), "bedside", None, None, None)
    return row_of(Path(name), job, Result(**result))


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_has_every_finding_and_a_failure_has_none(tmp_path):
    made = [row("Zoë.wav", findings=Findings(71.5, "present"), warnings=["a", "b"]), row("b.wav", error="is empty")]
    good, bad = rows(write_table(tmp_path, made, make=True))
    assert good.items() >= {"input": "Zoë.wav", "heart_rate_bpm": "71.5", "s3": "present", "warnings": "a | b"}.items()
    assert (bad["status"], bad["error"], {bad[name] for name in FINDINGS}) == ("failed", "is empty", {""})
    assert os.name != "posix" or (tmp_path / "summary.csv").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("name", ["=1+1.wav", "-2.wav", "@a.wav", "a;=1.wav", "\t=1.wav", "a\n=1.wav", "caf\udce9.wav"])
def test_no_cell_is_a_formula(tmp_path, name):
    path = write_table(tmp_path, [row(name, warnings=[f"{name} is odd"]), row(f"{name}2", error=name)], make=True)
    for separator in ",;\t":
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for line in csv.reader(file, delimiter=separator) for cell in line]
        assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
    assert write_table(tmp_path, [row("b.wav")], make=True) == path


@pytest.mark.parametrize("name", ["007", "1e5", "2024-03-01", "mar1", "TRUE"])
def test_a_name_does_not_become_a_number_or_a_date(tmp_path, name):
    (found,) = rows(write_table(tmp_path, [row(name)], make=True))
    assert (found["input"], found["results"]) == (f"./{name}", f"{name}/")


def test_a_later_run_keeps_the_rows_of_other_inputs(tmp_path):
    assert write_table(tmp_path, [row("a.wav")], make=False) is None
    write_table(tmp_path, [row("a.wav", error="is empty"), row("b.wav")], make=True)
    write_table(tmp_path, [row("c.wav"), row("d.wav")], make=True)
    path = write_table(tmp_path, [row("a.wav")], make=False)
    assert [(found["input"], found["status"]) for found in rows(path)] == [(f"{n}.wav", "ok") for n in "abcd"]
    assert sorted(tmp_path.iterdir()) == [tmp_path / "beats.csv", path]


@pytest.mark.parametrize(
    "change",
    [
        lambda content: b"patient,age\n1,54\n",
        lambda content: b"",
        lambda content: content.replace(b"unknown", b"present", 1),
        lambda content: content.replace(b"\r\n", b",note\r\n"),
        lambda content: content + b"checked on Monday\r\n",
        lambda content: content.decode("utf-8-sig").encode("utf-16"),
    ],
)
def test_a_table_that_someone_made_or_changed_is_left_alone(tmp_path, change):
    theirs = write_table(tmp_path, [row("a.wav"), row("b.wav")], make=True)
    theirs.write_bytes(content := change(theirs.read_bytes()))
    for _ in range(2):
        assert write_table(tmp_path, [row("a.wav"), row("b.wav")], make=True).name == "summary-2.csv"
    assert theirs.read_bytes() == content
