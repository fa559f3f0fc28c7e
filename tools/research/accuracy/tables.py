"""Figures as Markdown, JSON and CSV."""

import math
import re
from collections.abc import Iterator
from typing import Any

from stethos.tools.research.accuracy.figures import Estimate, Figure
from stethos.tools.spreadsheet import text_cell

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
