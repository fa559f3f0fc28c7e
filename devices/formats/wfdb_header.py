"""Which files a WFDB header names. This is read before the library is given the record, or is even installed."""

import re
from pathlib import Path

UNKNOWN_LENGTH = 1 << 36  # more than any record has
_DEFAULT_RATE = "250"
_LARGEST = 1 << 20  # bytes; real headers have a line for each signal or segment
_FIRST_LINE = re.compile(r"[^\s/]+(/\d+)?\s+\d+(\s|$)")


def header_lines(header: Path) -> list[str]:
    """Without comments. Nothing, if this is no header."""
    try:
        if not header.is_file():
            return []
        with header.open("rb") as file:
            text = file.read(_LARGEST + 1).decode("ascii", "ignore")  # as the library decodes it
    except OSError:
        return []
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    return lines if len(text) <= _LARGEST and lines and _FIRST_LINE.match(lines[0]) else []


def named_files(header: Path) -> list[str]:
    """The signal files, or the headers of the segments."""
    if not (lines := header_lines(header)):
        return []
    names = (line.split()[0] for line in lines[1:])
    return list(dict.fromkeys(f"{name}.hea" if _has_segments(lines) else name for name in names if name != "~"))


def restated(lines: list[str], length: int | None = None) -> list[str]:
    """The lines as the library needs them. It reads a rate of `4e3` as 4, and takes a length of 0 at its word.

    The format means that the length is not known. It becomes `length`, or the segments' sum, or `UNKNOWN_LENGTH`.
    """
    name, count, *rest = lines[0].split()
    rest = rest or [_DEFAULT_RATE]
    rate, slash, counter = rest[0].partition("/")
    if not re.fullmatch(r"[\d.]+", rate):
        rest[0] = f"{float(rate):.12f}{slash}{counter}"
    if _has_segments(lines):
        length = sum(segment_lengths(lines).values())
    if not rest[1:] or (rest[1].isdigit() and not int(rest[1])):
        rest[1:2] = [str(UNKNOWN_LENGTH if length is None else length)]
    return lines if lines[0].split()[2:] == rest else [" ".join([name, count, *rest]), *lines[1:]]


def segment_lengths(lines: list[str]) -> dict[str, int]:
    """By the name of each segment's header. The gaps, all called `~`, are added up."""
    lengths: dict[str, int] = {}
    for name, length, *_ in (line.split() for line in lines[1:] if _has_segments(lines)):
        lengths[f"{name}.hea"] = lengths.get(f"{name}.hea", 0) + int(length)
    return lengths


def _has_segments(lines: list[str]) -> bool:
    return "/" in lines[0].split()[0]


def header_of(path: Path) -> Path | None:
    """The header beside a signal file that names it."""
    header = path.with_suffix(".hea")
    return header if path.name in named_files(header) else None
