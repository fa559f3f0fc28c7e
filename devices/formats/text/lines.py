"""The lines of a text file as a table has them, a moment on each, however the file was laid out."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from stethos.devices.formats.text.table import ARROW, is_blank
from stethos.devices.raw.plotter import in_turn, named_value
from stethos.devices.source import MAX_CHANNELS

SAMPLE_LINES = 4000  # that the layout is judged by
MOST_CHARACTERS = 60_000_000  # of a file that has a signal on each line, which is held whole
TOO_LONG = "(too long)"  # stands for a line that is, so that it counts as a bad one
_LONGEST_ROW = 4096  # characters; 64 channels take under half of it
_WIDE = 500  # cells; a line with more is a signal, and not a moment
_CHUNK = 1 << 16  # characters


class Lines:
    """Each pass starts from the top. No line is longer than `_LONGEST_ROW`, so memory is bounded."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._encoding = path, encoding
        self._title: list[str] = []
        self._signals: list[list[str]] = []  # each in chunks
        self._separator = ","
        start = list(islice(self._rows(), SAMPLE_LINES))
        wide, filled = sum(map(_is_wide, start)), sum(not is_blank(line) for line in start)
        if wide and filled / 20 <= wide <= MAX_CHANNELS + 1:
            self._turn(start)
        named = [found[0] for line in start if (found := named_value(line.rpartition(ARROW)[2]))]
        self._names = in_turn(named) if len(named) > filled / 2 and not self._signals else []
        if len(self._names) > MAX_CHANNELS or any(named.count(name) < 3 for name in self._names):
            self._names = []  # they are notes
        self._final = max(self._names, key=named.index, default=None)  # its line ends a moment

    def __iter__(self) -> Iterator[str]:
        if self._signals:
            columns = (_cells(chunks, self._separator) for chunks in self._signals)
            rows = ("\t".join(cells) + "\t" for cells in zip(*columns, strict=False))
            return chain(self._title, (row if len(row) < _LONGEST_ROW else TOO_LONG for row in rows))
        return self._regrouped() if self._names else self._rows()

    def _open(self) -> TextIO:
        return self._path.open(encoding=self._encoding, errors="replace")

    def _rows(self) -> Iterator[str]:
        with self._open() as file:
            skipped = 0
            while line := file.readline(_LONGEST_ROW):
                if len(line) < _LONGEST_ROW or line.endswith("\n"):
                    yield line
                    continue
                for chunk in _rest_of_line(file):
                    if (skipped := skipped + len(chunk)) > MOST_CHARACTERS:
                        raise ValueError(
                            f"{self._path} has over {MOST_CHARACTERS // 10**6} million characters in long lines, "
                            "which is the limit; save it with one sample a line"
                        )
                yield "#" if line.startswith("#") else TOO_LONG

    def _turn(self, start: list[str]) -> None:
        """A signal on each line, as MATLAB saves a row vector."""
        signals = []
        with self._open() as file:
            for line in start:
                chunks = list(_rest_of_line(file))
                if _is_wide(line):
                    chunks[0] = chunks[0].lstrip(" \t[\ufeff")
                    signals.append(chunks)
        head = signals[0][0].strip()
        self._separator = next((mark for mark in ("\t", ";", ", ", " ") if mark in head), ",")
        if all(len(list(islice(_cells(chunks, self._separator), _WIDE))) == _WIDE for chunks in signals):
            self._signals, self._title = signals, [line for line in start if is_blank(line)]

    def _regrouped(self) -> Iterator[str]:
        """A line that gives no row becomes a blank one, so that a warning has the right line's number."""
        latest: dict[str, str] = {}
        for line in self._rows():
            stamp, arrow, rest = line.rpartition(ARROW)
            if not (found := named_value(rest)):
                yield line
                continue
            name, ms, value = found
            if name in self._names:
                latest[name] = value
            if name != self._final or len(latest) < len(self._names):
                yield ""
                continue
            cells = (f"{'_'.join(re.findall(r'[A-Za-z0-9]+', name)) or 'x'}:{latest[name]}" for name in self._names)
            yield "\t".join([*[stamp] * bool(arrow), *[f"ms:{ms}"] * bool(ms), *cells])


def _is_wide(line: str) -> bool:
    return line == TOO_LONG or (len(line) > 2 * _WIDE and not is_blank(line))


def _rest_of_line(file: TextIO) -> Iterator[str]:
    while chunk := file.readline(_CHUNK):
        yield chunk
        if chunk.endswith("\n"):
            return


def _cells(chunks: list[str], separator: str) -> Iterator[str]:
    """Only a chunk's are made at a time: as strings, all of them would take twenty times the file's size."""
    between = re.compile(r"\s+" if separator == " " else separator)
    if chunks[0].startswith('"'):  # a cell may hold a decimal comma
        between = re.compile(rf'(?<="){between.pattern}(?=")')
    held = ""
    for chunk in chunks:
        *whole, held = between.split(held[-_LONGEST_ROW:] + chunk)
        yield from filter(None, whole) if separator == " " else whole
    if last := held.strip().rstrip("]"):
        yield last
