"""Prints figures as they come."""

import csv
import json
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Literal

from stethos.tools.display.console import say
from stethos.tools.export.spreadsheet import text_cell
from stethos.tools.research.accuracy import tables
from stethos.tools.research.accuracy.figures import Figure


class Output:
    """With `names_weights`, CSV and JSON say which weights each figure is of."""

    def __init__(self, form: Literal["markdown", "csv", "json"], names_weights: bool) -> None:
        self._form, self._names_weights, self._has_header = form, names_weights, False

    def begin(self, line: str) -> None:
        """Before the figures: `line` for a reader of Markdown, or the header of a CSV."""
        if self._form == "markdown":
            say(line)
        elif self._form == "csv" and not self._has_header:
            say(",".join([*tables.COLUMNS, *["weights"] * self._names_weights]))
            self._has_header = True

    def remark(self, *lines: str) -> None:
        """Beside CSV or JSON, it goes to standard error."""
        with redirect_stdout(sys.stdout if self._form == "markdown" else sys.stderr):
            for line in lines:
                say(line)

    def section(self, name: str, figures: Mapping[str, list[Figure]], by_collection: bool) -> None:
        """`figures` go by the name of their weights."""
        each = [(title, figure) for title, some in figures.items() for figure in some]
        if self._form == "markdown":
            lines = tables.markdown(*figures.values()) if by_collection else tables.markdown_side_by_side(figures)
            say("\n".join([f"\n### {name}\n", *lines]))
        elif self._form == "json":
            for title, figure in each:
                say(json.dumps(tables.record(name, figure) | ({"weights": title} if self._names_weights else {})))
        else:
            table, width = csv.writer(sys.stdout, lineterminator="\n"), len(tables.COLUMNS) + self._names_weights
            table.writerows([*row, text_cell(title)][:width] for title, one in each for row in tables.rows(name, one))
