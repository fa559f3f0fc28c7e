"""A spreadsheet with a row for each file, or for each stretch of one."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from stethos.devices.formats.text.encoding import HEAD_BYTES
from stethos.tools.display.console import needs_extra
from stethos.tools.research.labels.label import BEAT_PARTS, NORMAL, Label, Origin, Unused
from stethos.tools.research.labels.text import read_text
from stethos.tools.research.labels.timed import BAD_TIMES, Line, are_in_order, at_times, seconds_in
from stethos.tools.research.labels.vocabulary import UNKNOWN, answer_in, labels_in, plain, with_normal_as

Table = list[tuple[int, list[str]]]  # each row with its number
Find = Callable[[str], list[str]]  # from a cell to the sounds that it may name

_TITLES = {
    "file": r"(sound |audio |wav )?(file|path|recording|record|sound|audio|wav|clip)s? ?(name|path|id)?",
    "person": r"(subject|patient|person|participant|child|volunteer|study code)( ?(id|no|number|code|name))?|pid",
    "verdict": r"(heart |lung )?(verdict|label|finding|diagnosis|class|result|annotation|rhythm|sounds?)s?"
    r"|present|value|answer|status|heard",
    "start": r"(start|begin|onset|from|time)( time)?( s| sec| seconds)?",
    "end": r"(end|stop|offset|to)( time)?( s| sec| seconds)?",
}
_OUR_COLUMNS = ({"row_check"}, {"t", "confidence"})  # of the tables that Stethos writes
_NO_FINDING = "does not say of what; head its column with the finding, such as murmur"
_NOT_AN_ANSWER = "is neither yes nor no; write one of those, or leave the cell empty"


class Row(NamedTuple):
    sound: str
    person: str
    labels: list[Label]


class Sheet(NamedTuple):
    rows: list[Row]
    columns: str  # how they were taken, in words


def read_tables(path: Path) -> list[tuple[str, Table]]:
    """Each with what to put after the file's name, where a workbook has several."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        sheets = _workbook(path)
        return [(f" ({title})" * (len(sheets) > 1), _numbered(rows)) for title, rows in sheets]
    text = re.sub(r"(?i)\Asep=.(?=[\r\n])", "", read_text(path))
    try:
        splits = [
            _numbered(list(csv.reader(io.StringIO(text, newline=None), delimiter=mark, skipinitialspace=True)))
            for mark in "\t;,|"
        ]
    except csv.Error as error:
        raise ValueError(f"cannot be read as a table ({error}); save it as CSV") from None
    return [("", max(splits, key=lambda table: sum(len(cells) > 1 for _, cells in table)))]


def _workbook(path: Path) -> list[tuple[str, list[list[str]]]]:
    with needs_extra("records"):
        from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # it warns of styles that it lacks
            book = load_workbook(file, data_only=True)
    except (BadZipFile, KeyError, ParseError, TypeError, ValueError):
        raise ValueError("is damaged, or has a password; save it as CSV") from None
    return [(one.title, [["" if x is None else str(x) for x in row] for row in one.values]) for one in book.worksheets]


def _numbered(rows: list[list[str]]) -> Table:
    stripped = ([cell.strip() for cell in row] for row in rows)
    return [(number, cells) for number, cells in enumerate(stripped, 1) if any(cells)]


def is_ours(table: Table) -> bool:
    """Whether it holds Stethos's own answers, which must never pass for the truth."""
    return any(columns <= set(cells) for _, cells in table[:1] for columns in _OUR_COLUMNS)


def has_label_titles(path: Path) -> bool:
    """Tells a long sheet of numbers from a table of samples."""
    cells = re.split(r"[,;|\t\r\n]", read_text(path)[:HEAD_BYTES])
    return any(_role(cell) in ("finding", "verdict", "person") for cell in cells)


def read_sheet(table: Table, name: str, find: Find, unused: list[Unused], own: str = "") -> Sheet | None:
    """None if no column names a sound. A table that lies beside its `own` sound needs no such column."""
    width = max((len(cells) for _, cells in table), default=0)
    table = [(number, cells + [""] * (width - len(cells))) for number, cells in table]
    titled = [(sum(map(bool, map(_role, cells))), -at) for at, (_, cells) in enumerate(table[:20]) if _is_header(cells)]
    first = 1 - max(titled)[1] if titled else 0
    titles, body = table[first - 1][1] if first else [""] * width, table[first:]
    roles = [_role(title) if first else "verdict" for title in titles]
    # A column of numbers may match numbered files by chance, so its title counts first.
    counts = [sum(bool(find(cells[n])) for _, cells in body) for n in range(width)]
    file = max(range(width), key=lambda n: (bool(counts[n]), roles[n] == "file", counts[n]), default=0)
    if own and "file" not in roles and "start" in roles:
        file = -1
    elif any(counts):
        roles[file] = "person" if roles[file] == "person" else "file"
    else:
        return None
    if "start" not in roles and (times := [t for t in titles if re.match(r"(start|onset|begin|end)\b", plain(t))]):
        raise ValueError(f"has the column {times[0]!r}; give times in seconds, under the titles start and end")
    body = [(number, cells) for number, cells in body if cells != titles]
    said = [list(_said(cells, Origin(name, number), titles, roles, body, unused)) for number, cells in body]
    named = list(dict.fromkeys(one.name for labels in said for one in labels if one.name not in (NORMAL, *BEAT_PARTS)))
    rows = []
    for (number, cells), labels in zip(body, said, strict=True):
        cell = dict(zip(reversed(roles), reversed(cells), strict=True))
        found, origin = [own] if file < 0 else find(cells[file]), Origin(name, number, cells[file])
        if not named:
            unused += (Unused(one.origin, _NO_FINDING) for one in labels if one.name == NORMAL)
        # What a row says outright stands before its "normal".
        labels = with_normal_as(labels, [one for one in named if all(label.name != one for label in labels)])
        if len(found) == 1:
            rows.append(Row(found[0], cell.get("person", ""), _timed(labels, cell, unused)))
        elif found:
            unused.append(Unused(origin, f"may be {found[0]} or {found[1]}; write its folder and ending too"))
        elif labels:
            unused.append(Unused(origin, "is not a sound in this folder" if origin.text else "names no file"))
    unread = ", ".join(repr(title) for title, role in zip(titles, roles, strict=True) if title and not role)
    meanings = (asked.words if (asked := _asked(title)) else role for title, role in zip(titles, roles, strict=True))
    taken = ", ".join(f"{title!r} as {meant}" for title, meant in zip(titles, meanings, strict=True) if title and meant)
    return Sheet(rows, (taken or "no titles") + f"; not read: {unread}" * bool(unread))


def _role(title: str) -> str:
    words = " ".join(re.sub(r"[()\[\]?]", " ", plain(title)).split())
    return "finding" if _asked(title) else next((r for r, p in _TITLES.items() if re.fullmatch(p, words)), "")


def _asked(title: str) -> Label | None:
    """What a yes means under a title such as "Murmur (y/n)?"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    labels = labels_in(re.sub(r"\?|\(?\b(y/n|yes/no|0/1|1/0)\b\)?|^is ", "", plain(spaced)))
    return labels[0] if len(labels) == 1 and labels[0].name not in (NORMAL, *BEAT_PARTS) else None


def _is_header(cells: list[str]) -> bool:
    """A row such as "a.wav, murmur" has a finding's name too, so that alone makes no header."""
    roles = set(map(_role, cells))
    return bool(roles - {"", "finding"}) or ("finding" in roles and bool({"id", "name"} & set(map(plain, cells))))


def _said(
    cells: list[str], origin: Origin, titles: list[str], roles: list[str], body: Table, unused: list[Unused]
) -> Iterator[Label]:
    verdicts = [cell for cell, role in zip(cells, roles, strict=True) if role == "verdict" and cell]
    answers = [cell for cell in verdicts if answer_in(cell) is not None]
    if answers and len(verdicts) > 1:  # as in "murmur", "no"
        verdicts = [": ".join(sorted(verdicts, key=answers.__contains__))]
        if answers[0][0].isdigit() and "present" not in map(plain, titles):  # it may be the number of a class
            unused.append(Unused(origin._replace(text=verdicts.pop()), _NOT_AN_ANSWER))
    for text in verdicts:
        if not (labels := labels_in(text)):
            unused.append(Unused(origin._replace(text=text), UNKNOWN if answer_in(text) is None else _NO_FINDING))
        yield from (label._replace(origin=origin._replace(text=text)) for label in labels)
    for n, (text, title, role) in enumerate(zip(cells, titles, roles, strict=True)):
        if role == "finding" and text and (asked := _asked(title)):
            here = origin._replace(text=f"{title}: {text}")
            if label := _answered(asked, text, (row[n] for _, row in body)):
                yield label._replace(origin=here)
            else:
                unused.append(Unused(here, _NOT_AN_ANSWER))


def _answered(asked: Label, text: str, column: Iterator[str]) -> Label | None:
    answer = answer_in(text)
    if text in ("+", "-", "−"):  # without any plus, a dash may mean that nobody listened
        answer = text == "+" if "+" in column else None
    elif text[0].isdigit() and any(re.fullmatch(r"-1|2([.,]0+)?", cell) for cell in column):
        answer = None  # beside a 2 or a -1, nobody can tell what 1 means
    if answer is not None:
        return asked._replace(present=answer == asked.present)
    labels = with_normal_as(labels_in(text) or labels_in(f"{text} {asked.name}"), [asked.name])
    return labels[0] if [label.name for label in labels] == [asked.name] else None


def _timed(labels: list[Label], cell: dict[str, str], unused: list[Unused]) -> list[Label]:
    start, end = cell.get("start", ""), cell.get("end") or cell.get("start", "")
    if not (start or end):
        unused += (Unused(label.origin, BAD_TIMES) for label in labels if label.name in BEAT_PARTS)
        return [label for label in labels if label.name not in BEAT_PARTS]
    if are_in_order(seconds_in(start), seconds_in(end)):
        return [at_times(label, Line(seconds_in(start), seconds_in(end), label.origin)) for label in labels]
    unused += (Unused(label.origin, BAD_TIMES) for label in labels)
    return []
