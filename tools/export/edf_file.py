"""Writes EDF+ a data record at a time, as Kemp and Olivan (2003) specify it at edfplus.info.

edfio needs the whole of every signal in memory, and so cannot write a night.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import IO

import numpy as np
from numpy.typing import NDArray

from stethos.tools.display.console import printable

_MOST = 32767
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # in every locale
_YEARS = range(1985, 2085)  # that two digits stand for
_LABEL = 16  # characters
_MOST_TEXT_BYTES = 500  # of an annotation. EDFlib, and so pyEDFlib and EDFbrowser, cut one off at 512


@dataclass(frozen=True)
class Signal:
    """`rate` samples a second, from -`reach` to `reach` `unit`s. `reach` must fit in seven characters."""

    label: str
    description: str
    unit: str
    rate: int
    reach: float


def reach_of(peak: float) -> float:
    """A little more than `peak`, which the header can state exactly."""
    return min(math.ceil(peak), 999_999) if peak >= 1 else max(math.ceil(peak * 1e5), 1) / 1e5


class EdfWriter:
    """Each record lasts 1 s, and has `room` bytes for annotations. `start` is local time, if the time is known."""

    def __init__(self, start: datetime | None) -> None:
        # The header has whole seconds. EDF+ can put a fraction in every onset, but Luna then misplaces annotations.
        nearest = start and (start + timedelta(seconds=0.5)).replace(microsecond=0)
        self._start = nearest if nearest and nearest.year in _YEARS else None
        self._error_s = (start - self._start).total_seconds() if start and self._start else 0.0

    def annotation(self, t: float, text: str, duration_s: float | None = None) -> bytes:
        """A long text becomes several, which are cut between characters."""
        lasting = f"\x15{duration_s:.4f}" if duration_s and duration_s > 0 else ""
        rest, pieces = printable(text), list[str]()
        while rest or not pieces:
            lead = f"{printable(text).partition(':')[0][:64]}, continued: " * bool(pieces)
            pieces.append((lead + rest).encode()[:_MOST_TEXT_BYTES].decode(errors="ignore"))
            rest = (lead + rest)[len(pieces[-1]) :]
        return "".join(f"+{max(t, 0):.4f}{lasting}\x14{piece}\x14\0" for piece in pieces).encode()

    def begin(
        self,
        file: IO[bytes],
        signals: Sequence[Signal],
        records: int,
        room: int,
        about: Sequence[str],
        patient: str = "",
    ) -> None:
        """`about` is the investigation's code, the equipment, and any further words. `patient` is a code."""
        self._file, self._signals, self._number = file, signals, 0
        self._room = 2 * -(-(room + len(self.annotation(records, ""))) // 2)
        start = self._start or datetime(_YEARS[0], 1, 1)
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if self._start else "X"
        code, *others = (re.sub(r"[^!-~]", "_", word)[:24] or "X" for word in about)
        count, labels = len(signals) + 1, _labels([signal.label for signal in signals])
        exactly = f"; begins {self._error_s:+.3f} s from the start time" * bool(self._error_s)
        columns: list[tuple[int, Sequence[object], object]] = [
            (_LABEL, labels, "EDF Annotations"),
            (80, [signal.description[: 80 - len(exactly)] + exactly for signal in signals], ""),
            (8, [signal.unit for signal in signals], ""),
            (8, [f"-{_number(signal.reach)}" for signal in signals], "-1"),
            (8, [_number(signal.reach) for signal in signals], "1"),
            (8, [-_MOST] * len(signals), -_MOST - 1),
            (8, [_MOST] * len(signals), _MOST),
            (80, [""] * len(signals), ""),
            (8, [signal.rate for signal in signals], self._room // 2),
            (32, [""] * len(signals), ""),
        ]
        fields: list[tuple[int, object]] = [
            (8, 0),
            (80, f"{re.sub(r'[^!-~]', '_', patient) or 'X'} X X X"),  # then the sex, birth and name, which are unknown
            (80, " ".join(("Startdate", date, code, "X", *others))),
            (16, f"{start:%d.%m.%y%H.%M.%S}"),
            (8, 256 * (count + 1)),
            (44, "EDF+C"),
            (8, records),
            (8, 1),
            (4, count),
            *((width, value) for width, values, last in columns for value in (*values, last)),
        ]
        file.write(b"".join(str(value).encode("ascii", "replace")[:width].ljust(width) for width, value in fields))

    def write(self, samples: Sequence[NDArray[np.float32]], annotations: bytes) -> None:
        """The next second of each signal."""
        for signal, values in zip(self._signals, samples, strict=True):
            self._file.write(np.rint(values * (_MOST / signal.reach)).clip(-_MOST, _MOST).astype("<i2").tobytes())
        self._file.write((self.annotation(self._number, "") + annotations).ljust(self._room, b"\0"))
        self._number += 1


def _number(value: float) -> str:
    return f"{value:.5f}".rstrip("0").rstrip(".")


def _labels(wanted: list[str]) -> list[str]:
    """Those that would be alike once they are cut to fit are numbered."""
    cut = [label[:_LABEL] for label in wanted]
    return [label if cut.count(label) == 1 else f"{label[: _LABEL - 3]}~{n}" for n, label in enumerate(cut, 1)]
