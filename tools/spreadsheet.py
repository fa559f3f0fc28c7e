"""Keeps people's text from being taken for a formula in a CSV file."""

import re

from stethos.tools.console import printable

# Where a spreadsheet would see a formula: at the start, and after a separator that some countries' settings split on.
_FORMULA = re.compile(r"""(^|[;,])(?=[\s"]*[=+\-@＝＋－＠])""")


def text_cell(text: str) -> str:
    return _FORMULA.sub(r"\1'", printable(text))
