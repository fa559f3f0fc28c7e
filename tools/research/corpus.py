"""Reads the `train` split of a folder of recordings, and sets some of its subjects aside for validation."""

import csv
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from stethos.dsp.stage import RATE, Samples

S1, SYSTOLE, S2, DIASTOLE = 1, 2, 3, 4  # the states of a segmentation; 0 is unannotated
_COLUMNS = ("path", "kind", "source", "subject", "split", "label", "s3", "murmur", "reference")
_KINDS = ("heart", "lung", "chest", "cry", "noise")
_ONE_IN = 7  # subjects kept for validation


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    kind: str
    source: str
    subject: str
    label: str
    s3: str
    murmur: str
    clear: bool
    samples: Samples
    states: Samples | None  # rows of start, end and state


def _read(folder: Path, row: dict[str, str]) -> Recording:
    path = folder / row["path"]
    if row["kind"] not in _KINDS:
        raise ValueError(f"{path} is listed with the kind {row['kind']!r}. Choose from {', '.join(_KINDS)}.")
    try:
        samples, rate = soundfile.read(path, always_2d=True)
        table = path.with_suffix(".tsv")
        states = np.loadtxt(table, ndmin=2) if table.exists() else None
        if states is not None and states.shape[1] != 3:
            raise ValueError("each line of a .tsv must hold a start, an end and a state")
        if not np.isfinite(samples).all():
            raise ValueError("some samples are not finite")
    except (soundfile.LibsndfileError, ValueError) as error:
        raise ValueError(f"Cannot read {path} or its .tsv ({error}). Mend it, or remove its row.") from None
    mono = samples[:, 0] if rate == RATE else soxr.resample(samples[:, 0], rate, RATE)
    described = (row[column] for column in ("path", "kind", "source", "subject", "label", "s3", "murmur"))
    return Recording(*described, row["reference"] == "1", np.ascontiguousarray(mono), states)  # type: ignore[call-arg, arg-type]


def read_recordings(folder: Path, split: str) -> list[Recording]:
    """The recordings of one split, less any that are silent or under 1 s."""
    index = folder / "recordings.csv"
    if not index.is_file():
        raise ValueError(f"{folder} has no recordings.csv. docs/model-card.md describes the folder to give.")
    try:
        reader = csv.DictReader(io.StringIO(index.read_text("utf-8-sig")), restval="")
        rows = [row for row in reader if row.get("split") == split]
    except (UnicodeDecodeError, csv.Error):
        raise ValueError(f"Cannot read {index}. Save it as CSV in UTF-8.") from None
    if missing := [column for column in _COLUMNS if column not in (reader.fieldnames or ())]:
        raise ValueError(f"{index} lacks the columns {', '.join(missing)}. Add them; most may be left empty.")
    recordings = (_read(folder, row) for row in rows)
    return [recording for recording in recordings if len(recording.samples) >= RATE and recording.samples.any()]


def read_corpus(folder: Path, leave_out: str | None = None) -> tuple[list[Recording], list[Recording]]:
    """The recordings to fit, and those to validate on: a seventh of the subjects and all of source `leave_out`."""
    recordings = read_recordings(folder, "train")
    sources = sorted({recording.source for recording in recordings})
    if leave_out and leave_out not in sources:
        raise ValueError(f"{folder} has no source {leave_out!r} to leave out. Choose from {', '.join(sources)}.")
    fit: list[Recording] = []
    held: list[Recording] = []
    for recording in recordings:
        aside = recording.source == leave_out or zlib.crc32(recording.subject.encode()) % _ONE_IN == 0
        (held if aside else fit).append(recording)
    return fit, held
