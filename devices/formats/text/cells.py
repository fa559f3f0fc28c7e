"""Reads one cell: a number as any country writes it, or a time of day."""

import math
import re
import unicodedata
from collections.abc import Iterable

DAY_S = 86_400

_TIDY = str.maketrans({"−": "-", "–": "-", "\ufeff": None, "\u200b": None, "'": None, "’": None, '"': None})
# A number may have a name before it, as for Arduino's plotter, and a unit after it.
_NUMBER = re.compile(r"(?:>?[^\W\d][\w ]*[:=]\s*)?([-+]?[.,]?\d[\d.,\s]*(?:[eE][-+]?\d+)?)\s*(?:([mμunk]?)(?:V|s|Pa))?")
_ACCOUNTED = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # a negative number, as a spreadsheet may show it
_PREFIXES = {"m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "k": 1e3}
_CLOCK = re.compile(
    r"\[?(?:[\w,./ -]{6,30}?[T, ]+)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?([AP]M)?(?:Z|[-+]\d\d:?\d\d)?]?",
    re.IGNORECASE,
)
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf", "+inf", "[-inf]", "ovf"}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}


def is_missing(cell: str) -> bool:
    text = cell.strip().strip('"')
    return text.lower() in _MISSING or bool(_SHEET_ERROR.fullmatch(text))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(_tidy(cell)))


def read_cell(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for words. A time of day is seconds since midnight."""
    text = _tidy(cell)
    if number := _NUMBER.fullmatch(text):
        whole, mark, fraction = "".join(number[1].split()).partition(decimal)
        grouping = "," if decimal == "." else "."
        if grouping in whole and not _GROUPED[grouping].fullmatch(whole):
            return None
        try:
            return float(whole.replace(grouping, "") + "." * len(mark) + fraction) * _PREFIXES.get(number[2], 1)
        except ValueError:
            return None
    if clock := _CLOCK.fullmatch(text):
        hours = float(clock[1] or 0)
        if clock[4]:
            hours = hours % 12 + 12 * (clock[4].upper() == "PM")
        return 3600 * hours + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
    return math.nan if is_missing(text) else None


def decimal_mark(cells: Iterable[str]) -> str:
    """Of one column. `1,234` is over a thousand only if all such cells could be, and others are plain `987`."""
    numbers = [found[1].strip() for cell in cells if (found := _NUMBER.fullmatch(_tidy(cell)))]
    if both := [text for text in numbers if "." in text and "," in text]:
        return "," if both[0].rfind(",") > both[0].rfind(".") else "."
    mark, other = sorted(".,", key=lambda mark: -sum(mark in text for text in numbers))
    marked = [text for text in numbers if mark in text]
    if marked and all(_GROUPED[mark].fullmatch(text) for text in marked):
        plain = (text.lstrip("+-") for text in numbers if mark not in text)
        if any(text.count(mark) > 1 for text in marked) or any(len(text) == 3 for text in plain):
            return other
    return mark


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).translate(_TIDY).strip()
    return f"-{negative[1] or negative[2]}" if (negative := _ACCOUNTED.fullmatch(text)) else text
