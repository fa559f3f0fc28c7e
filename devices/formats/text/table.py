"""Finds the table in the first lines of a text: its separator, its columns of numbers, and their names."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from stethos.devices.formats.text.cells import decimal_mark, is_clock, is_missing, read_cell
from stethos.devices.raw.scale import Values

_SEPARATORS = ("\t", ";", "|", ",", " ")  # a space stands for any run of blanks
_COMMENTS = ("#", "%", "//", "```")
_MOSTLY = 0.8  # of the rows
_RUN = 8  # rows of numbers, after which the title is surely over
_LOOK = 400  # rows that the shape is judged by
ARROW = " -> "  # after the time, in Arduino's serial monitor
_PAIR = re.compile(r"\s*([-+−]?\d+),(\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Table:
    """`columns` are the places in a row of its numbers, and `decimals`, `names` and `is_clock` go with them."""

    separator: str
    columns: list[int]
    decimals: list[str]
    names: list[str]
    is_clock: list[bool]
    first_line: int  # counting from 0
    title: list[str]  # the lines before it
    has_words: bool  # a column of words that vary, as labels do
    has_events: bool = False  # a few words, which change from row to row

    def row(self, line: str) -> list[float] | None:
        """None if this is no row of the table."""
        cells = split(line, self.separator)
        if len(cells) <= self.columns[-1]:
            return None
        values = [read_cell(cells[n], mark) for n, mark in zip(self.columns, self.decimals, strict=True)]
        return None if None in values else values  # type: ignore[return-value]

    def plain_rows(self, lines: list[str]) -> Values | None:
        """All the rows at once, many times as fast, if each line is one and needs no tidying."""
        if len(set(self.decimals)) > 1 or any(self.is_clock):
            return None
        if self.decimals[0] == ",":
            if self.separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        delimiter = None if self.separator == " " else self.separator
        try:
            return np.loadtxt(lines, delimiter=delimiter, usecols=self.columns, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None


def is_blank(line: str) -> bool:
    """Empty, a spreadsheet's empty row, or a comment."""
    text = line.strip(' \t\r\n,;|"\ufeff\x1a\0')
    return not text or (text.startswith(_COMMENTS) and not is_missing(text))


def split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n").replace(ARROW, separator)
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def find_table(lines: list[str]) -> Table | None:
    """None if the lines are not mostly numbers."""
    filled = [line for line in lines if not is_blank(line)]
    body = filled[len(filled) // 2 :]  # past any title
    body = body[:: (len(body) // _LOOK) | 1]
    if not body:
        return None
    separator = _separator(body, filled)
    cells = list(zip_longest(*(split(line, separator) for line in body), fillvalue=""))
    early = [row for line in filled[: _LOOK // 8] if len(row := split(line, separator)) == len(cells)]
    columns, decimals, has_words, has_events = [], [], False, False
    for place, column in enumerate(cells):
        mark = decimal_mark([*column, *(row[place] for row in early)])
        values = [read_cell(cell, mark) for cell in column]
        words, numbers = values.count(None), sum(value is not None and not math.isnan(value) for value in values)
        if numbers >= len(body) / 2 and words <= (1 - _MOSTLY) * len(body):
            columns.append(place)
            decimals.append(mark)
        elif words >= _MOSTLY * len(body) and Counter(column).most_common(1)[0][1] < _MOSTLY * len(body):
            has_words = True
            has_events |= len(set(column)) < 30 and sum(a != b for a, b in pairwise(column)) > len(column) / 3
    if not columns:
        return None
    # A column of whole numbers has no say.
    marks = {mark for n, mark in zip(columns, decimals, strict=True) if re.search("[.,]", "".join(cells[n]))}
    decimals = [*marks] * len(columns) if len(marks) == 1 else decimals
    clocks = [is_clock(cells[n][len(body) // 2]) for n in columns]
    table = Table(separator, columns, decimals, [], clocks, 0, [], has_words)
    first = _first_row(table, lines, len(cells))
    names = _names(table, lines[:first], lines[first])
    return Table(separator, columns, decimals, names, clocks, first, lines[:first], has_words, has_events)


def _separator(body: list[str], filled: list[str]) -> str:
    for separator in _SEPARATORS[:3]:
        if sum(separator in line.strip() for line in body) >= _MOSTLY * len(body):
            return separator
    if sum(ARROW in line for line in body) >= _MOSTLY * len(body):
        return ","
    plain = [line.strip().rstrip(",") for line in body]
    # Blanks part the columns, unless they follow a comma, lie within a time and date, or come before a unit.
    spaced = [line.split() for line in plain if not re.search(r",\s|\s,|:\d\d.*,.*[,.]|^\S+ \S+:\S+,", line)]
    if sum(len(cells) > 1 and read_cell(cells[-1], decimal_mark(cells[-1:])) is not None for cells in spaced) >= (
        _MOSTLY * len(body)
    ) and not any(re.match(r"-?\d{1,3}[\u00a0\u202f]\d{3}", line) for line in plain):
        return " "
    commas = sum("," in line for line in body)
    if commas < _MOSTLY * len(body) or _one_column(body, filled):
        return "\t"  # one column
    return ","


def _one_column(body: list[str], filled: list[str]) -> bool:
    """Whether `0,125` is one number, and not two. Only a fraction has zeros in front, and only a number a sign."""
    pairs = [_PAIR.fullmatch(line) for line in body if "," in line]
    if sum(map(bool, pairs)) < _MOSTLY * len(pairs) or any(re.search(",[-+ ]", line) for line in body):
        return False
    if len(pairs) < 0.97 * len(body):
        return True  # whole numbers have no comma
    found = [pair for line in filled if (pair := _PAIR.fullmatch(line))]
    if all(int(after[1]) - int(before[1]) == 1 for before, after in zip(found[-9:-1], found[-8:], strict=False)):
        return False  # a count, and the samples
    return any(pair[3] or pair[1] in ("-0", "−0") or (len(pair[2]) > 1 and pair[2][0] == "0") for pair in found) or all(
        pair[1] == "0" for pair in found
    )


def _first_row(table: Table, lines: list[str], width: int) -> int:
    """A title may hold numbers too, so the table begins at the first run of rows."""
    start, run = 0, 0
    for number, line in enumerate(lines):
        if is_blank(line):
            continue
        row = table.row(line)
        named = width == 1 and not run and re.search("[:=]", line) and not re.search("[:=]", lines[-1])
        if row is None or named or (not run and math.isnan(row[0])):
            run = 0
            continue
        start, run = start if run else number, run + 1
        if run == _RUN:
            break
    return start


def _is_faulty_row(table: Table, line: str) -> bool:
    cells = split(line, table.separator)
    values = [
        read_cell(cells[n], mark) for n, mark in zip(table.columns, table.decimals, strict=True) if n < len(cells)
    ]
    return 2 * sum(value is not None and not math.isnan(value) for value in values) >= len(table.columns)


def _names(table: Table, title: list[str], first_row: str) -> list[str]:
    """From the last lines of the title that have a cell for each column. Oscilloscopes put units on a second line."""
    cells = split(first_row, table.separator)
    if len(cells) > table.columns[-1] and all(
        re.match(r"\s*>?[^\W\d][\w ]*[:=]", cells[n]) for n in table.columns[-1:]
    ):
        return [re.sub(r"[:=].*", "", cells[n]).strip(" >") for n in table.columns]
    headers: list[list[str]] = []
    title = [line for line in title if line.strip(" \t\r\n,;|")]
    while title and _is_faulty_row(table, title[-1]):
        title.pop()
    for line in reversed(title[-2:]):
        line = line.lstrip("#%/ \ufeff")
        if table.separator == " ":  # `Time (s)` is one name
            line = re.sub(r"\s+([(\[])", r"\1", line.replace(",", " "))
        header = split(line, table.separator)
        if len(header) <= table.columns[-1] or not all(header[n].strip() for n in table.columns[1:]):
            break
        if table.separator == " " and len(header) != len(cells):
            break
        headers.insert(0, header)
        if not all(
            re.fullmatch(r"\W*([mµμun]?(s|v|sec\w*|volts?)|sequence|a\.u)?\W*", header[n], re.I) for n in table.columns
        ):
            break
    return [" ".join(header[n].strip(' "') for header in headers).strip() for n in table.columns]
