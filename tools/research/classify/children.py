"""Labelled recordings of children: CirCor as PhysioNet gives it, or a folder with a recordings.csv."""

import csv
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from stethos.dsp.stage import Samples
from stethos.tools.research.corpus import read_recordings
from stethos.tools.research.short_files import read_start

LONGEST_S = 30  # of a recording
_COLUMNS = ("Patient ID", "Murmur", "Murmur locations", "Additional ID")


class Labelled(NamedTuple):
    child: str
    murmur: str  # `present` at this site, `elsewhere` on this child, or `absent`
    samples: Samples


def read_children(folder: Path, split: str, warn: Callable[[str], None]) -> Iterator[Labelled]:
    if (folder / "training_data.csv").is_file():
        return _physionet(folder, warn)
    if not (folder / "recordings.csv").is_file():
        raise ValueError(
            f"{folder} has neither CirCor's training_data.csv nor a recordings.csv; see docs/evaluation.md"
        )
    return (
        Labelled(recording.subject or recording.name, recording.murmur, recording.samples)
        for recording in read_recordings(folder, split)
        if recording.murmur in ("present", "elsewhere", "absent")
    )


def _physionet(folder: Path, warn: Callable[[str], None]) -> Iterator[Labelled]:
    index = folder / "training_data.csv"
    try:
        reader = csv.DictReader(io.StringIO(index.read_text("utf-8-sig")), restval="")
        visits = {row.get("Patient ID"): row for row in reader}
    except (UnicodeDecodeError, csv.Error):
        raise ValueError(f"cannot read {index}; use it as it was downloaded, or save it as CSV in UTF-8") from None
    if missing := [column for column in _COLUMNS if column not in (reader.fieldnames or ())]:
        raise ValueError(f"{index} lacks the columns {', '.join(missing)}; use it as it was downloaded")
    for path in sorted((folder / "training_data").glob("*_*.wav")):
        patient, site = path.stem.split("_")[:2]
        visit = visits.get(patient)
        if visit and visit["Murmur"] in ("Present", "Absent"):
            # A child who came to both campaigns has two numbers, and must be left out under both.
            other = visit["Additional ID"].removesuffix(".0")
            child = min(patient, other) if other.isdigit() else patient
            here = "present" if site in visit["Murmur locations"].split("+") else "elsewhere"
            yield Labelled(child, here if visit["Murmur"] == "Present" else "absent", read_start(path, LONGEST_S, warn))
