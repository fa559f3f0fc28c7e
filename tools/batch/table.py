"""`summary.csv`: a row for each input whose results are in a folder, or that failed."""

import csv
import itertools
import json
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import asdict

from stethos.dsp.findings import Findings
from stethos.tools.batch.beats import write_beats
from stethos.tools.batch.job import Job, Result
from stethos.tools.batch.layout import LOCK, SUMMARY, draft_of, owner_of, source_of
from stethos.tools.batch.lock import locked
from stethos.tools.export.spreadsheet import text_cell

NAME = "summary.csv"
_FINDINGS = Findings.__struct_fields__
_FIRST_FINDINGS, _TO_S4 = 10, _FINDINGS.index("s4") + 1  # later ones go last, so that no column moves
_TIMED = ("s3", "murmur", "rhythm", "wheeze", "crackles")
_TIMES = tuple(f"{name}_{part}" for name in _TIMED for part in ("judged_s", "present_s"))
_COLUMNS = (
    *("input", "status", *_FINDINGS[:_FIRST_FINDINGS], "duration_s", "warnings", "error"),
    *("results", "preset", "source", "v", "row_check", *_TIMES, *_FINDINGS[_FIRST_FINDINGS:_TO_S4]),
    *("s4_judged_s", "s4_present_s", *_FINDINGS[_TO_S4:]),
)
_ENCODING = "utf-8-sig"  # without the mark, Excel reads a name such as Zoë in the system's code page
# A spreadsheet would turn these into numbers, dates or truth values.
_NOT_WORDS = re.compile(
    r"[\W\d_]*([eET]|[ap]m|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)?[\W\d_]*|true|false", re.I
)

Row = dict[str, str]


def row_of(path: Path, job: Job, result: Result) -> Row:
    """A failure has no findings, so that it cannot be counted as `unknown` or as `no_heart_sound`."""
    row = {"input": _name_cell(path), "status": "failed" if result.error else "ok", "preset": text_cell(job.preset)}
    if result.error:
        row["error"] = text_cell(result.error)
    else:
        row |= {name: _finding_cell(value) for name, value in asdict(result.findings).items()}
        row |= {f"{name}_{part}": str(s) for name, parts in result.times.items() for part, s in parts.items()}
        row |= {"duration_s": str(result.duration_s), "results": text_cell(f"{result.folder_name or job.folder.name}/")}
    return _checked(row | {"warnings": text_cell(" | ".join(result.warnings)), "source": text_cell(source_of(path))})


def failure_row(path: Path, error: str) -> Row:
    """For a folder that could not be searched, or held nothing."""
    row = {"input": _name_cell(path), "status": "failed", "error": text_cell(error)}
    return _checked(row | {"source": text_cell(source_of(path))})


def write_table(out: Path, rows: list[Row], make: bool, spare: Sequence[Row] = ()) -> Path | None:
    """Put `rows` into the folder's table, in place of earlier rows for the same inputs. Returns the table's path.

    Those of them that are `spare` do not replace a row whose status is `ok`.
    A table that anyone has changed is theirs, and the next free name is used. Without `make`, no new one is begun.
    """
    with locked(out / LOCK):
        return _write(out, rows, make, spare)


def has_results(path: Path, folder: Path) -> bool:
    """Whether `folder` holds results of `path`, which has not changed since."""
    try:
        made_at = (folder / SUMMARY).stat().st_mtime
        changed_at = max((status := path.stat()).st_mtime, status.st_ctime) if path.exists() else 0
    except OSError:
        return False
    return owner_of(folder) == source_of(path) and changed_at <= made_at


def _write(out: Path, rows: list[Row], make: bool, spare: Sequence[Row]) -> Path | None:
    for number in itertools.count(1):
        path = out / (NAME if number == 1 else f"summary-{number}.csv")
        if not os.path.lexists(path):
            earlier: list[Row] | None = []
            if not make:
                return None
            break
        if (earlier := _our_rows(path)) is not None:
            break
    good = {row["source"] for row in earlier or () if row.get("status") == "ok"}
    new = [row for row in rows if not (row in spare and row["source"] in good)]
    places = {text_cell(f"{place.name}/"): place for place in out.iterdir()}
    owners = {cell: text_cell(owner) for cell, place in places.items() if (owner := owner_of(place))}
    merged = [_unlinked(row, owners) for row in {row["source"]: row for row in [*(earlier or ()), *new]}.values()]
    with draft_of(path) as handle, os.fdopen(handle, "w", encoding=_ENCODING, newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS)
        writer.writeheader()
        writer.writerows(merged)
    kept = (row for row in merged if row.get("results") in owners)
    write_beats(out, [(row["input"], row["results"], places[row["results"]]) for row in kept])
    return path


def _unlinked(row: Row, owners: dict[str, str]) -> Row:
    """If an input's results were deleted and another's took their name, its row must not lead there."""
    is_taken = owners.get(row.get("results", ""), row["source"]) != row["source"]
    return _checked(row | {"results": ""}) if is_taken else row


def _our_rows(path: Path) -> list[Row] | None:
    """None unless the file is just as it was written, by this release or an earlier one."""
    try:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open(encoding=_ENCODING, newline="") as file:
            reader = csv.DictReader(file)
            if not set(_COLUMNS) >= set(reader.fieldnames or ()) >= {"source", "row_check"}:
                return None
            rows = list(reader)
    except (OSError, ValueError, csv.Error):
        return None
    whole = all(None not in row and None not in row.values() and row == _checked(row) for row in rows)
    return rows if rows and whole and len({row["source"] for row in rows}) == len(rows) else None


def _checked(row: Row) -> Row:
    row = row | {"v": "1"}
    filled = sorted((name, cell) for name, cell in row.items() if cell and name != "row_check")
    return row | {"row_check": f"x{zlib.crc32(ascii(filled).encode()):08x}"}


def _finding_cell(value: object) -> str:
    if isinstance(value, dict):  # of a user's stage
        return text_cell(json.dumps(value, ensure_ascii=False))
    return "" if value is None else str(value)


def _name_cell(path: Path) -> str:
    name = str(path)
    return text_cell(f"./{name}" if _NOT_WORDS.fullmatch(name) and not path.is_absolute() else name)
