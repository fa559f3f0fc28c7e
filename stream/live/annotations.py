"""Notes and sites, on their way from any thread, or from a recording, to the processing thread."""

import threading
import unicodedata
from collections import deque
from collections.abc import Iterable

from stethos.dsp.events import Event

ANNOTATIONS = ("note", "site")
LONGEST_NOTE, LONGEST_SITE = 500, 64  # characters
_ROUNDING_S = 1e-3  # of a stored time, which must not move a site before the gap that it follows


class Annotations:
    """`asked` holds (type, text, sample time or None for now). `stored` are a recording's own, in the order of time."""

    def __init__(self, stored: Iterable[Event] = ()) -> None:
        self.asked: deque[tuple[str, str, float | None]] = deque()
        self.stored = deque(stored)
        self._lock, self._closed = threading.Lock(), False

    def ask(self, kind: str, text: str, t: float | None = None) -> None:
        what, longest = ("a note", LONGEST_NOTE) if kind == "note" else ("a site's name", LONGEST_SITE)
        if not isinstance(text, str):
            raise ValueError(f"{what} must be text, not {type(text).__name__}")
        line = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text).strip()
        if not 0 < len(line) <= longest:
            raise ValueError(f"{what} must have 1 to {longest} characters, not {len(line)}")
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
