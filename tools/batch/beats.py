"""`beats.csv`: every beat of each input whose results are in a folder."""

import csv
import io
import itertools
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from stethos.dsp.events import Event
from stethos.dsp.measures.table import BEAT_COLUMNS
from stethos.stream.recording.layout import Lines
from stethos.tools.batch.layout import EVENTS, draft_of

NAME = "beats.csv"
# The last row's `table_check` is the CRC-32 of all before it, by which a table that someone has changed is known.
_COLUMNS = ("input", "results", *BEAT_COLUMNS, "table_check")
_HEADER = "\ufeff".encode() + ",".join(_COLUMNS[:3]).encode()
_CHECK_BYTES = len(b"x00000000\r\n")


def write_beats(out: Path, inputs: list[tuple[str, str, Path]]) -> None:
    """`inputs` has the `input` and `results` cells of each summary row, and its folder. A changed table is left."""
    names = (out / (NAME if number == 1 else f"beats-{number}.csv") for number in itertools.count(1))
    path = next(path for path in names if not os.path.lexists(path) or _is_unchanged(path))
    with draft_of(path) as handle, os.fdopen(handle, "w+b") as file:
        text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        rows = itertools.chain([_COLUMNS], *(_rows(*one) for one in inputs))
        csv.writer(text).writerows(rows)
        text.detach()
        end = file.tell() - len(b"\r\n")
        check = _check_of(file, end)
        file.seek(end - 1)
        if file.read(1) == b",":  # it has a row
            file.seek(end)
            file.write(check)


def is_beat_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_HEADER)) == _HEADER
    return False


def _rows(name: str, results: str, folder: Path) -> Iterator[list[object]]:
    with suppress(FileNotFoundError):
        for beat in Lines(folder / EVENTS).read(Event, holding=(b'"beat"',)):
            if beat.type == "beat":
                yield [name, results, *(getattr(beat, column) for column in BEAT_COLUMNS), ""]


def _is_unchanged(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not is_beat_table(path):
        return False
    with path.open("rb") as file:
        if file.readline().rstrip().endswith(b"table_check") and not file.read(1):
            return True
        return _check_of(file, path.stat().st_size - _CHECK_BYTES) == file.read()


def _check_of(file: IO[bytes], end: int) -> bytes:
    """Of the bytes before `end`, where it leaves the file."""
    file.seek(crc := 0)
    while block := file.read(max(min(end - file.tell(), 1 << 20), 0)):
        crc = zlib.crc32(block, crc)
    return f"x{crc:08x}\r\n".encode()
