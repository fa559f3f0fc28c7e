"""Turns each collection's own marks of beats and breaths into the lines that lie beside a recording."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.io import loadmat

Span = tuple[float, float, str]  # start, end, and state or what was heard

_CINC_RATE = 2000
_STATES = {"S1": "1", "systole": "2", "S2": "3", "diastole": "4"}
_HEARD = {(False, False): "normal", (True, False): "wheeze", (False, True): "crackles", (True, True): "both"}
_CONTINUOUS = ("wheeze", "rhonchi", "stridor")


def write_spans(source: str, stem: str, files: dict[str, Path], cut_s: tuple[float, float], recording: Path) -> None:
    """`stem` is the original's, and `files` are its collection's by name. With no marks, nothing is written."""
    kind = source.partition("-")[0]
    if kind not in _READERS or not (path := files.get(stem + _READERS[kind][0])):
        return
    _, read, suffix = _READERS[kind]
    first_s, last_s = cut_s
    lines = []
    for start, end, what in sorted(read(path)):
        is_whole = start > first_s - 0.001 and end < last_s + 0.001
        if kind == "cinc" and not is_whole:
            continue
        if (start := max(start, first_s)) < (end := min(end, last_s)):
            lines.append(f"{start - first_s:.3f}\t{end - first_s:.3f}\t{what}\n")
    recording.with_suffix(suffix).write_text("".join(lines))


def _circor(path: Path) -> Iterator[Span]:
    return ((start, end, str(int(state))) for start, end, state in np.loadtxt(path, ndmin=2))


def _cinc(path: Path) -> Iterator[Span]:
    """A mark is the sample at which a state begins. The first is only part of a state, and `(N` to `N)` is noise."""
    marks, is_noise = loadmat(path, simplify_cells=True)["state_ans"], False
    for number, ((start, name), (end, _)) in enumerate(pairwise(marks)):
        is_noise = str(name) == "(N" or (is_noise and str(name) != "N)")
        state = "0" if is_noise or not number else _STATES.get(str(name), "0")
        yield (int(start) - 1) / _CINC_RATE, (int(end) - 1) / _CINC_RATE, state


def _icbhi(path: Path) -> Iterator[Span]:
    rows = np.loadtxt(path, ndmin=2)
    return ((start, end, _HEARD[bool(wheeze), bool(crackles)]) for start, end, crackles, wheeze in rows)


def _sprsound(path: Path) -> Iterator[Span]:
    for event in json.loads(path.read_bytes())["event_annotation"]:
        kind = event["type"].lower()
        heard = _HEARD[any(word in kind for word in _CONTINUOUS), "crackle" in kind]
        yield float(event["start"]) / 1000, float(event["end"]) / 1000, heard


_READERS = {
    "circor": (".tsv", _circor, ".tsv"),
    "cinc": ("_StateAns.mat", _cinc, ".tsv"),
    "icbhi": (".txt", _icbhi, ".txt"),
    "sprsound": (".json", _sprsound, ".txt"),
}
