"""Notes and sites, on their way from any thread, or from a recording, to the processing thread."""

import threading
import unicodedata
from collections import deque
from collections.abc import Iterable

from stethos.dsp.events import Event

LONGEST_NOTE, LONGEST_SITE, LONGEST_CODE = 500, 64, 40  # characters
_ROUNDING_S = 1e-3  # of a stored time, which must not move a site before the gap that it follows


def one_line(text: object, what: str, longest: int) -> str:
    if not isinstance(text, str):
        raise ValueError(f"{what} must be text, not {type(text).__name__}")
    line = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text).strip()
    if not 0 < len(line) <= longest:
        raise ValueError(f"{what} must have 1 to {longest} characters, not {len(line)}")
    return line


def study_code(code: str) -> str:
    return "" if isinstance(code, str) and not code.strip() else one_line(code, "a study code", LONGEST_CODE)


class Annotations:
    """`asked` holds (type, text, sample time or None for now). `stored` are a recording's own, in the order of time."""

    def __init__(self, stored: Iterable[Event] = ()) -> None:
        self.asked: deque[tuple[str, str | None, float | None]] = deque()
        self.stored = deque(stored)
        self._lock, self._closed = threading.Lock(), False

    def ask(self, kind: str, text: str | None, t: float | None = None) -> None:
        what, longest = ("a note", LONGEST_NOTE) if kind == "note" else ("a site's name", LONGEST_SITE)
        line = None if text is None and kind == "site_end" else one_line(text, what, longest)
        with self._lock:
            if self._closed:
                raise ValueError(f"the run has ended, so {what} can no longer be stored")
            self.asked.append((kind, line, t))

    def close(self) -> None:
        """Whatever has been accepted is in `asked` once this returns."""
        with self._lock:
            self._closed = True

    def stored_before(self, t: float) -> list[Event]:
        due = []
        while self.stored and self.stored[0].t + _ROUNDING_S < t:
            due.append(self.stored.popleft())
        return due
