"""Figures as Markdown, JSON and CSV."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from stethos.tools.export.spreadsheet import text_cell
from stethos.tools.research.accuracy.figures import Estimate, Figure

COLUMNS = ("section", "figure", "collection", "value", "low", "high", "cases", "subjects")
KEY = "Each figure has its 95% interval in brackets, then the number of cases and, if that differs, of subjects."


def markdown(figures: list[Figure]) -> Iterator[str]:
    yield "| Figure | Overall | By collection |"
    yield "|---|---|---|"
    for figure in figures:
        parts = figure.by_collection
        cells = [f"{_plain(name)} {_cell(part, figure.form)}" for name, part in parts.items()]
        if len(parts) == 1:
            cells = [f"All from {_plain(name)}" for name in parts]
        yield f"| {figure.name} | {_cell(figure.overall, figure.form)} | {'; '.join(cells)} |"


def side_by_side(figures: Mapping[str, list[Figure]]) -> Iterator[list[str]]:
    """A row for each figure: its name, and then its overall value for each set of weights."""
    columns = [{figure.name: figure for figure in some} for some in figures.values()]
    for name in dict.fromkeys(name for column in columns for name in column):
        yield [name, *(_cell(one[name].overall, one[name].form) if name in one else "no case" for one in columns)]


def markdown_side_by_side(figures: Mapping[str, list[Figure]]) -> Iterator[str]:
    yield f"| Figure | {' | '.join(map(_plain, figures))} |"
    yield "|---" * (1 + len(figures)) + "|"
    yield from (f"| {' | '.join(row)} |" for row in side_by_side(figures))


def record(section: str, figure: Figure) -> dict[str, Any]:
    def fields(estimate: Estimate) -> dict[str, Any]:
        return estimate._asdict() | ({} if math.isfinite(estimate.value) else {"value": None})

    collections = {name: fields(part) for name, part in figure.by_collection.items()}
    return {"v": 1, "section": section, "figure": figure.name, **fields(figure.overall), "collections": collections}


def rows(section: str, figure: Figure) -> Iterator[list[object]]:
    """Under `COLUMNS`: one for the whole, and one for each collection if there are several."""
    parts = figure.by_collection
    for name, part in ({"all": figure.overall} | parts if len(parts) > 1 else parts).items():
        numbers = ("" if x is None or not math.isfinite(x) else f"{x:z.3f}" for x in part[:3])
        yield [section, figure.name, text_cell(name), *numbers, part.cases, part.subjects]


def _cell(estimate: Estimate, form: str) -> str:
    value = f"{estimate.value:{form}}" if math.isfinite(estimate.value) else "undefined"
    if estimate.low is not None:
        value += f" ({estimate.low:{form}} to {estimate.high:{form}})".replace("%", "")
    return f"{value}, n = {estimate.cases}" + f" from {estimate.subjects}" * (estimate.subjects != estimate.cases)


def _plain(name: str) -> str:
    return re.sub(r"([\\|<>\[\]*_`&])", r"\\\1", " ".join(name.split()))
