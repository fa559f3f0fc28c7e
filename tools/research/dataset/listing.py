"""The committed list: how it is made from a folder of recordings, and how a folder is checked against it."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from stethos.tools.research.dataset.fingerprint import ALIKE_DB, best_start, checksum, checksum_of_samples, envelope

HERE = Path(__file__).parent
RECORDINGS, CONTACT, RHYTHMS, R_WAVES = "recordings.csv", "contact.csv", "rhythms.csv", "r_waves.json"
DESCRIBING = ("original", "rate", "frames", "peak", "peak_at", "envelope", "sha256", "spans", "spans_sha256")

Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path: Path, rows: list[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def labels_of(row: Row) -> Row:
    """The columns that a folder's own recordings.csv has."""
    return {name: cell for name, cell in row.items() if name not in DESCRIBING}


def write_list(folder: Path, out: Path) -> None:
    write_rows(out / RECORDINGS, [row | _described(folder, row) for row in read_rows(folder / RECORDINGS)])
    if (folder / CONTACT).exists():
        write_rows(out / CONTACT, read_rows(folder / CONTACT))
    if rhythms := _rhythms(folder):
        write_rows(out / RHYTHMS, rhythms)
    if (folder / R_WAVES).exists():
        lines = (f"{json.dumps(name)}: {times}" for name, times in json.loads((folder / R_WAVES).read_text()).items())
        (out / R_WAVES).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def verify(folder: Path, listed: Path = HERE) -> Iterator[tuple[str, str]]:
    """Each path, and whether it is `exact`, `alike`, `different`, `missing` or `unlisted`."""
    has_table = (folder / RECORDINGS).exists()
    own = {row["path"]: row for row in (read_rows(folder / RECORDINGS) if has_table else [])}
    for row in read_rows(listed / RECORDINGS):
        yield row["path"], _compared(folder, row, own.pop(row["path"], None))
    yield from ((path, "unlisted") for path in own)
    if (listed / CONTACT).exists():  # only the table, since the clips cannot be cut again exactly
        yield CONTACT, _same((folder / CONTACT).exists() and read_rows(folder / CONTACT), read_rows(listed / CONTACT))
    if (listed / RHYTHMS).exists():
        yield "rhythms.jsonl", _same(_rhythms(folder), read_rows(listed / RHYTHMS))
    if (listed / R_WAVES).exists():
        found, wanted = (
            path.exists() and json.loads(path.read_text()) for path in (folder / R_WAVES, listed / R_WAVES)
        )
        yield R_WAVES, _same(found, wanted)


def _same(found: object, wanted: object) -> str:
    return "missing" if not found else "exact" if found == wanted else "different"


def _compared(folder: Path, row: Row, own: Row | None) -> str:
    if not own or not (folder / row["path"]).is_file():
        return "missing"
    try:
        found = own | _described(folder, row)
    except (soundfile.SoundFileError, ValueError):
        return "different"
    if found == row:
        return "exact"
    if labels_of(found) != labels_of(row) or any(found[name] != row[name] for name in ("rate", "frames", "spans")):
        return "different"
    x = soundfile.read(folder / row["path"])[0]
    is_as_loud = 0.9 < int(found["peak"]) / max(int(row["peak"]), 1) < 1.1
    return "alike" if is_as_loud and best_start(x, len(x), row["envelope"])[0] < ALIKE_DB else "different"


def _described(folder: Path, row: Row) -> Row:
    path = folder / row["path"]
    samples, rate = soundfile.read(path, dtype="int16")
    if samples.ndim != 1 or len(samples) < rate // 10:
        raise ValueError(f"{path} must hold one channel, and at least 0.1 s")
    size = np.abs(samples.astype(int))
    spans = [line.split() for line in _lines(path.with_suffix(suffix) for suffix in (".tsv", ".txt"))]
    labelled = [f"{float(start):.3f} {float(end):.3f} {what}\n" for start, end, what in spans if what != "0"]
    described = _original(row), rate, len(samples), size.max(), size.argmax(), envelope(samples / 2**15)
    sums = checksum_of_samples(samples), len(labelled) or "", checksum("".join(labelled).encode()) * bool(labelled)
    return dict(zip(DESCRIBING, map(str, (*described, *sums)), strict=True))


def _lines(paths: Iterable[Path]) -> list[str]:
    return [line for path in paths if path.exists() for line in path.read_text().splitlines() if line.strip()]


def _original(row: Row) -> str:
    """A pattern for the end of the file's path in its collection, without the suffix."""
    stem = Path(row["path"]).stem
    first, _, rest = stem.partition("-")
    patterns = {
        "donateacry": row["subject"].removeprefix("cry-") + "*",
        "esc10": f"{stem}*",
        "esc50": f"{stem}*",
        "hls": rest,
        "kauh": f"{stem}_*",
        "michigan": "*",
        "music": "*",
        "rrujo": re.sub(r"(\w+)-(\d+)-(\d+)", r"*\1*/\3/\2", stem),
        "sprsound": f"{rest}_*_{first}",
    }
    return patterns.get(row["source"], stem)


def _rhythms(folder: Path) -> list[Row]:
    """The first intervals say where in a patient's record the stretch begins."""
    return [
        {name: line[name] for name in ("subject", "split", "rhythm")}
        | {"intervals": str(len(line["intervals_s"])), "first_s": " ".join(map(str, line["intervals_s"][:4]))}
        | {"sha256": checksum(json.dumps([line["beats"], line["intervals_s"]]).encode())}
        for line in map(json.loads, _lines([folder / "rhythms.jsonl"]))
    ]
