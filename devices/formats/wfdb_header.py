"""Which files a WFDB header names. This is read before the library is given the record, or is even installed."""

import re
from pathlib import Path

_LARGEST = 1 << 20  # bytes; real headers have a line for each signal or segment
_FIRST_LINE = re.compile(r"[^\s/]+(/\d+)?\s+\d+(\s|$)")


def named_files(header: Path) -> list[str]:
    """The signal files, or the headers of the segments. Nothing, if this is no header."""
    try:
        if not header.is_file():
            return []
        with header.open("rb") as file:
            text = file.read(_LARGEST + 1).decode("ascii", "ignore")  # as the library decodes it
    except OSError:
        return []
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    if len(text) > _LARGEST or not lines or not (first := _FIRST_LINE.match(lines[0])):
        return []
    names = (line.split()[0] for line in lines[1:])
    return list(dict.fromkeys(f"{name}.hea" if first[1] else name for name in names if name != "~"))


def header_of(path: Path) -> Path | None:
    """The header beside a signal file that names it."""
    header = path.with_suffix(".hea")
    return header if path.name in named_files(header) else None
