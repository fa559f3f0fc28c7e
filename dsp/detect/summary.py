"""One set of findings for a whole recording, from the events that a live run would have sent."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import CHANGES, FINDINGS, Findings, Verdict

_LEAST_S = 0.5  # of verdicts
_SURELY_S = 30.0  # present for this long is worth reporting, however long the recording


class Summary:
    """Its memory does not grow with the recording."""

    def __init__(self) -> None:
        self._now = {row.name: (str(row.start), 0.0) for row in CHANGES.values()}
        self._seconds = {name: defaultdict[str, float](float) for name in self._now}
        self._numbers = {name: Counter[float]() for name in FINDINGS if name not in self._now}

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            for name, counts in self._numbers.items():
                if (number := getattr(event, name)) is not None:
                    counts[round(number, 1)] += 1
            if change := change_in(event):
                name, new = change
                state, since = self._now[name]
                self._seconds[name][state] += max(event.t - since, 0)
                self._now[name] = new, event.t

    def findings(self, duration_s: float) -> Findings:
        """The median of each number, the verdicts that held longest, and the commonest value of the others."""
        found: dict[str, Any] = {name: _median(counts) for name, counts in self._numbers.items()}
        for name, (state, since) in self._now.items():
            seconds = self._seconds[name].copy()
            seconds[state] += max(duration_s - since, 0)
            found[name] = _overall(seconds) if FINDINGS[name].event_field == "verdict" else _commonest(seconds)
        if found["murmur"] != "present":
            found["murmur_timing"] = "unknown"
        return Findings(**found)


def _median(counts: Counter[float]) -> float | None:
    left = counts.total() / 2
    for number in sorted(counts):
        left -= counts[number]
        if left <= 0:
            return number
    return None


def _commonest(seconds: dict[str, float]) -> str:
    """`unknown` only if nothing else was said for long enough."""
    known = {value: held_s for value, held_s in seconds.items() if value != "unknown"}
    if "unknown" in seconds and sum(known.values()) < _LEAST_S:
        return "unknown"
    return max(known, key=known.__getitem__)


def _overall(seconds: defaultdict[str, float]) -> Verdict:
    if seconds["present"] + seconds["absent"] < _LEAST_S:
        return "unknown"
    return "present" if seconds["present"] >= min(seconds["absent"], _SURELY_S) else "absent"
