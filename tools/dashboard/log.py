"""A bed's list of events, for people."""

import itertools
from collections import Counter, deque
from typing import Any

from stethos.dsp.events import ANNOTATIONS, Event, change_in, extra_change_in
from stethos.dsp.summary import weighted_median
from stethos.stream.run.run import Run
from stethos.tools.dashboard.sounds import Fields, Joiner

_SAME_SPELL_S = 12.0  # a little over a breath at the slowest rate
_UNLISTED = ("s1", "s2", "beat", "breath", "r_wave")
_line_numbers = itertools.count()
_MOST_SPELLS, _MOST_VALUES = 100, 2000
# The field of a sound, that of its spell's line, and the decimals that are kept.
_MEDIANS = (*((name, name, 0) for name in ("delay_ms", "frequency_hz", "level_db")), ("duration_s", "usual_s", 2))


class _Medians:
    """Of a spell's sounds, in memory that does not grow with it."""

    def __init__(self) -> None:
        self._counts: dict[str, Counter[float]] = {}
        self._last: dict[str, float] = {}

    def add(self, sound: Fields) -> Fields:
        """Returns the medians so far. A further piece of a long sound takes the place of the piece before."""
        for name, value in () if sound["count"] else self._last.items():
            self._counts[name] -= Counter([value])
        self._last = {name: round(sound[field], digits) for field, name, digits in _MEDIANS if field in sound}
        for name, value in self._last.items():
            if len(counts := self._counts.setdefault(name, Counter())) < _MOST_VALUES:
                counts[value] += 1
        return {name: weighted_median(counts) for name, counts in self._counts.items() if counts}


class Log:
    """The latest `length` lines, and as many notes and sites, which a night of other lines must not push out.

    `changed` holds the lines that await the next update, by their `id`. A line has its sample time `t` and its time
    of day; a spell has those of its last sound, and `start` and `since` of its first. Its other
    figures are medians.
    """

    def __init__(self, length: int) -> None:
        self.lines: deque[Fields] = deque(maxlen=length)
        self.remarks: deque[Fields] = deque(maxlen=length)
        self.changed: dict[int, Fields] = {}
        self._earlier: list[Fields] | None = None
        self._joiner, self._on_lungs, self._earlier_from_s = Joiner(), False, 0.0
        self._medians: dict[tuple[str, str | None], _Medians] = {}  # of the latest spell of each kind

    def everything(self) -> list[Fields]:
        oldest = self.lines[0]["id"] if self.lines else 0
        return [*(self._earlier or ()), *(line for line in self.remarks if line["id"] < oldest), *self.lines]

    def start_s(self, heard_from_s: float) -> float:
        """The sample time from which no line is missing."""
        if len(self.lines) == self.lines.maxlen:
            return float(self.lines[0]["start"])
        return heard_from_s if self._earlier is None else self._earlier_from_s

    def lengthen(self, length: int) -> None:
        self.lines, self.remarks = deque(self.lines, length), deque(self.remarks, length)

    def begin_with(self, earlier: "Log") -> None:
        """Take the lines from before `start_s`."""
        known = {(line["type"], line["t"]) for line in self.remarks}
        lines = [line for line in earlier.everything() if (line["type"], line["t"]) not in known]
        self._earlier = [line | {"id": n - len(lines)} for n, line in enumerate(lines)]
        self._earlier_from_s = earlier.start_s(0)
        self.changed |= {line["id"]: line for line in self._earlier}

    def hear(self, event: Event, time: float) -> Fields:
        """List `event` if people would look for it. Returns its fields, with those of a long sound's earlier pieces."""
        fields, goes_on = self._joiner.join(event)
        time += fields["t"] - event.t
        if (change := change_in(event)) and change[0] == "hearing":
            self._on_lungs = change[1] == "lung"
        # The rhythm's line tells the first. The second is of a heart sound that is not expected there.
        if change == ("irregularity", "unknown") or (self._on_lungs and change == ("quality", "noisy")):
            return fields
        if event.type in _UNLISTED:
            return fields
        if event.type in ANNOTATIONS:
            self.remarks.append(self.note(event.type, time, **fields))
        elif change or (extra_change_in(event) and event.number is None):
            self.note(event.type, time, **fields)
        else:
            self.note(event.type, time, count=int(not goes_on), **fields)
        return fields

    def note(self, kind: str, time: float, t: float, **details: Any) -> Fields:
        """Add a line. With a `count`, it joins a spell of its kind, which keeps its place and its start."""
        line = {"type": kind, "time": time, "t": t, **details}
        spell = self._spell(line) if "count" in line else None
        if "count" in line:
            earlier = self._medians.pop(key := (kind, line.get("value")), None)
            self._medians[key] = (spell and earlier) or _Medians()
            line |= self._medians[key].add(line)
            if len(self._medians) > _MOST_SPELLS:
                del self._medians[next(iter(self._medians))]
        if spell:
            line |= {name: spell[name] for name in ("id", "since", "start")} | {"count": spell["count"] + line["count"]}
            spell.clear()
            spell |= line
        else:
            if len(self.lines) == self.lines.maxlen:
                self.changed.pop(self.lines[0]["id"], None)
            line |= {"id": next(_line_numbers), "since": time, "start": t}
            self.lines.append(line)
        self.changed[line["id"]] = line
        return line

    def _spell(self, new: Fields) -> Fields | None:
        """Spells of several kinds may go on together, but any other line ends them all."""
        for line in itertools.takewhile(lambda line: "count" in line, reversed(self.lines)):
            if (line["type"], line.get("value")) == (new["type"], new.get("value")):
                return line if abs(new["t"] - line["t"]) - line.get("duration_s", 0) < _SAME_SPELL_S else None
        return None


def log_of(run: Run, until_s: float, length: int) -> Log:
    """Of a stored run. What it has lost is listed too."""
    log, time_of = Log(length), run.clock.unix if run.clock.is_dated else float
    for event in run.events(-1, until_s):
        if event.type not in _UNLISTED:
            log.hear(event, time_of(event.t))
            log.changed.clear()
    for title, (start_s, end_s) in ((flaw.title, span) for flaw in run.flaws if flaw.title for span in flaw.spans):
        if start_s < until_s and len(log.remarks) < length // 2:
            log.remarks.append(log.note("lost", time_of(start_s), start_s, title=title, duration_s=end_s - start_s))
    return log
