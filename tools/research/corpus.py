"""Reads a listed folder of recordings, which dataset/README.md describes, for every research tool."""

import csv
import io
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import resample_poly

from stethos.devices.channels import choose_channels
from stethos.devices.file import AudioFile
from stethos.dsp.stage import RATE, Samples
from stethos.tools.display.console import warn
from stethos.tools.research.labels.timed import Line, read_lines, state_in

S1, SYSTOLE, S2, DIASTOLE = 1, 2, 3, 4  # the states of a segmentation; 0 is unannotated
_COLUMNS = ("path", "kind", "source", "subject", "split", "label", "s3", "murmur", "reference")
_KINDS = ("heart", "lung", "chest", "cry", "noise", "contact")
_HEARD = ("normal", "wheeze", "crackles", "both")
_LABELS = {
    "s3": ("yes", "no"),
    "s3_by": ("source", "model"),
    "murmur": ("present", "faint", "elsewhere", "absent", "unknown"),
}


class Breath(NamedTuple):
    start_s: float
    end_s: float
    heard: str  # normal, wheeze, crackles or both

    def has(self, sound: str) -> bool:
        return self.heard in (sound, "both")


class PatientRhythm(NamedTuple):
    name: str  # sinus, fibrillation or early beats
    intervals_s: list[float]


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
    s3_by: str = ""  # who gave the S3 label: `source`, `model`, or nobody named
    breaths_per_min: float | None = None
    breaths: tuple[Breath, ...] = ()

    @property
    def described(self) -> bool:
        """Whether a lung recording's label says what is heard in it. A diagnosis does not."""
        return self.label.lower() not in ("", "copd")

    @property
    def annotated(self) -> Samples:
        """The rows of `states` that say something."""
        return np.zeros((0, 3)) if self.states is None else self.states[self.states[:, 2] > 0]


def _read(folder: Path, row: dict[str, str]) -> Recording:
    path = folder / row["path"]
    if row["kind"] not in _KINDS:
        raise ValueError(f"{path} is listed with the kind {row['kind']!r}. Choose from {', '.join(_KINDS)}.")
    labels = {name: row.get(name, "").strip().lower() for name in _LABELS}
    for name, known in _LABELS.items():
        if labels[name] not in ("", *known):
            warn(f"{path} has the {name} label {row[name]!r}, which is not used; give {', '.join(known)} or nothing")
            labels[name] = ""
    try:
        samples, rate = soundfile.read(path, always_2d=True)
        samples = samples[:, _chest_column(path) if samples.shape[1] > 1 and samples.any() else 0]
        if not np.isfinite(samples).all():
            raise ValueError("some samples are not finite")
        states, breaths = _states(path.with_suffix(".tsv")), _breaths(path.with_suffix(".txt"))
        breaths_per_min = _breathing_rate(row.get("breaths_per_min", "").strip())
    except (soundfile.LibsndfileError, ValueError) as error:
        raise ValueError(f"Cannot read {path} or its labels ({error}). Mend it, or remove its row.") from None
    return Recording(
        name=row["path"],
        kind=row["kind"],
        source=row["source"],
        subject=row["subject"],
        label=row["label"],
        s3=labels["s3"],
        murmur=labels["murmur"],
        clear=row["reference"] == "1",
        samples=at_our_rate(samples, rate),
        states=states,
        s3_by=labels["s3_by"],
        breaths_per_min=breaths_per_min,
        breaths=breaths,
    )


def _chest_column(path: Path) -> int:
    """The one that `stethos process` listens to."""
    column = choose_channels(sound := AudioFile(path), None, None)[0]
    for warning in sound.warnings:
        warn(warning.removesuffix(" (--channel chooses)"))
    return column


def at_our_rate(samples: Samples, rate: int) -> Samples:
    return np.ascontiguousarray(samples if rate == RATE or not len(samples) else resample_poly(samples, RATE, rate))


def _lines(path: Path) -> list[Line]:
    return read_lines(path, path.name) if path.exists() else []


def _states(path: Path) -> Samples | None:
    states = np.array([(line.start_s, line.end_s, state_in(line)) for line in _lines(path)], float)
    if not np.isfinite(states).all():
        raise ValueError("each line of a .tsv must hold a start, an end and a state")
    return states if len(states) else None


def _breaths(path: Path) -> tuple[Breath, ...]:
    breaths = tuple(Breath(start_s, end_s, origin.text) for start_s, end_s, origin in _lines(path))
    if all(0 <= one.start_s <= one.end_s < math.inf and one.heard in _HEARD for one in breaths):
        return breaths
    raise ValueError(f"each line of a .txt must hold a start, a later end, and one of {', '.join(_HEARD)}")


def _breathing_rate(text: str) -> float | None:
    if text and not 0 < float(text) < math.inf:
        raise ValueError("breaths_per_min must be empty or more than 0")
    return float(text) if text else None


def _rows(index: Path, split: str) -> list[dict[str, str]]:
    try:
        reader = csv.DictReader(io.StringIO(index.read_text("utf-8-sig")), restval="")
        rows = [row for row in reader if row.get("split") == split]
    except (UnicodeDecodeError, csv.Error):
        raise ValueError(f"Cannot read {index}. Save it as CSV in UTF-8.") from None
    if missing := [column for column in _COLUMNS if column not in (reader.fieldnames or ())]:
        raise ValueError(f"{index} lacks the columns {', '.join(missing)}. Add them; most may be left empty.")
    return rows


def is_listed(folder: Path) -> bool:
    """Whether it has our own kind of recordings.csv. A study's spreadsheet may have that name too."""
    index = folder / "recordings.csv"
    titles = index.read_text("utf-8-sig", "replace").partition("\n")[0] if index.is_file() else ""
    return {"path", "kind", "split"} <= set(re.findall(r"\w+", titles))


def names_in(folder: Path, split: str) -> set[str]:
    """Of the recordings that a listed folder has in one split."""
    return {PurePosixPath(row["path"]).as_posix() for row in _rows(folder / "recordings.csv", split)}


def read_recordings(folder: Path, split: str) -> list[Recording]:
    """The recordings of one split, less any that are silent or under 1 s."""
    if not (folder / "recordings.csv").is_file():
        raise ValueError(f"{folder} has no recordings.csv. tools/research/dataset/README.md describes it.")
    indexes = (index for name in ("recordings.csv", "contact.csv") if (index := folder / name).is_file())
    recordings = (_read(folder, row) for index in indexes for row in _rows(index, split))
    return [recording for recording in recordings if len(recording.samples) >= RATE and recording.samples.any()]


def read_rhythms(folder: Path, split: str) -> list[PatientRhythm]:
    """The stretches of one split in rhythms.jsonl; none if there is no such file."""
    path = folder / "rhythms.jsonl"
    try:
        rows = [json.loads(line) for line in path.read_text("utf-8-sig").splitlines() if line.strip()]
        found = [PatientRhythm(r["rhythm"], [*map(float, r["intervals_s"])]) for r in rows if r["split"] == split]
        if not all(one.intervals_s and all(0.1 < s < 10 for s in one.intervals_s) for one in found):
            raise ValueError
    except FileNotFoundError:
        return []
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"Cannot read {path}. Give each line a split, a rhythm, and intervals_s in seconds.") from None
    return found
