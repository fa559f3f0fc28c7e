"""A bed's list of events, for people."""

import itertools
import time
from collections import deque
from typing import Any

_LENGTH = 100
_SAME_SPELL_S = 12.0  # a little over a breath at the slowest rate
_line_numbers = itertools.count()


class Log:
    """`changed` holds the lines that await the next update, by their `id`."""

    def __init__(self) -> None:
        self.lines: deque[dict[str, Any]] = deque(maxlen=_LENGTH)
        self.changed: dict[int, dict[str, Any]] = {}

    def note(self, kind: str, **details: Any) -> None:
        """Add a line. With a `count`, it joins a spell of its kind, which keeps its place and the time of its start."""
        line = {"type": kind, "time": time.time(), **details}
        if "count" in line and (spell := self._spell(kind, line["time"])):
            line |= {"id": spell["id"], "since": spell["since"], "count": spell["count"] + line["count"]}
            spell.clear()
            spell |= line
        else:
            if len(self.lines) == _LENGTH:
                self.changed.pop(self.lines[0]["id"], None)
            line |= {"id": next(_line_numbers), "since": line["time"]}
            self.lines.append(line)
        self.changed[line["id"]] = line

    def _spell(self, kind: str, at: float) -> dict[str, Any] | None:
        """Spells of several kinds may go on together, but any other line ends them all."""
        for line in itertools.takewhile(lambda line: "count" in line, reversed(self.lines)):
            if line["type"] == kind:
                return line if abs(at - line["time"]) < _SAME_SPELL_S else None
        return None
