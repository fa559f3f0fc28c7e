"""CSV for spreadsheets, in which people's text is never taken for a formula."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import IO, TYPE_CHECKING

import msgspec

from stethos.tools.display.console import printable

if TYPE_CHECKING:
    from stethos.stream.run.run import Run

WHOSE = ("time", "bed", "source", "code")

# Where a spreadsheet would see a formula: at the start, and after a separator that some countries' settings split on.
_FORMULA = re.compile(r"""(^|[;,])(?=[\s"]*[=+\-@＝＋－＠])""")


@lru_cache(256)
def text_cell(text: str) -> str:
    return _FORMULA.sub(r"\1'", printable(text))


def whose(run: "Run", t: float) -> dict[str, object]:
    """The cells of `WHOSE`, for a row about a moment."""
    moment, about = run.time_of(t), run.about
    time = moment.isoformat(timespec="milliseconds") if moment else None
    return {
        "time": time,
        "bed": about.bed,
        "source": about.source + " (simulated)" * about.simulated,
        "code": about.code,
    }


def write_rows(file: IO[str], columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    writer = csv.writer(file)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, dict):
        value = msgspec.json.encode(value).decode()
    return text_cell(value) if isinstance(value, str) else value
