"""Which value each finding had at any moment. The table's numbers are not here: they ride on events."""

import math
from bisect import bisect_right
from collections.abc import Container, Iterator, Mapping
from operator import itemgetter
from typing import Any

from stethos.dsp.events import Event, change_event, change_in, extra_change_in
from stethos.dsp.findings import CHANGES, FINDINGS

MOST_EXTRAS = 40  # findings of the user's own
STARTS = {row.name: row.start for row in CHANGES.values()}
_time = itemgetter(0)


class Spells:
    """Of each finding, at least the last `kept` changes. Before those it is as if nothing had been heard.

    Other threads may read it while one adds to it.
    """

    def __init__(self, kept: int = 100_000) -> None:
        self.kept = kept
        self._changes: dict[str, list[tuple[float, Any]]] = {name: [] for name in STARTS}

    def add(self, event: Event) -> None:
        if not (change := change_in(event) or extra_change_in(event)):
            return
        name, value = change
        if name in STARTS and value not in FINDINGS[name].values:
            return
        if name not in self._changes:
            if len(self._changes) >= len(STARTS) + MOST_EXTRAS:
                return
            self._changes = self._changes | {name: []}
        if not (changes := self._changes[name]) or changes[-1][1] != value:
            changes.append((max(event.t, changes[-1][0]) if changes else event.t, value))
            if len(changes) > 2 * self.kept:
                self._changes[name] = changes[self.kept :]

    def at(self, t: float) -> dict[str, Any]:
        """The fields of `Findings` that are not numbers."""
        found, extra = dict[str, Any](STARTS), dict[str, Any]()
        for name, changes in self._changes.items():
            if n := bisect_right(changes, t, key=_time):
                (found if name in STARTS else extra)[name] = changes[n - 1][1]
        return found | {"extra": extra or None}

    def next_change(self, t: float) -> float:
        """When `at` next gives anything else, or infinity."""
        places = ((changes, bisect_right(changes, t, key=_time)) for changes in self._changes.values())
        return min((changes[n][0] for changes, n in places if n < len(changes)), default=math.inf)

    def events_for(self, found: Mapping[str, Any], t: float) -> list[Event]:
        """The changes at `t` that would make the latest values those of `found`, which is as `at` gives it."""
        now, extra = self.at(math.inf), found.get("extra") or {}
        was = now["extra"] or {}
        own = [name for name in [*was, *(name for name in extra if name not in was)] if name not in FINDINGS]
        changed = {name: value for name in STARTS if (value := found.get(name, STARTS[name])) != now[name]}
        changed |= {name: extra.get(name) for name in own[:MOST_EXTRAS] if extra.get(name) != was.get(name)}
        return [change_event(name, t, value) for name, value in changed.items()]

    def between(self, name: str, start: float, end: float) -> Iterator[tuple[float, float, str]]:
        """The start, end and value of each spell, cut to fit."""
        changes = self._changes[name]
        n = bisect_right(changes, start, key=_time)
        value = changes[n - 1][1] if n else STARTS[name]
        while start < end:
            until, following = changes[n] if n < len(changes) else (end, value)
            if until > start:
                yield start, min(until, end), str(value)
            start, value, n = until, following, n + 1

    def seconds(self, name: str, values: Container[str], start: float, end: float) -> float:
        return sum(until - since for since, until, value in self.between(name, start, end) if value in values)

    def share(self, name: str, values: Container[str], start: float, end: float) -> float:
        return self.seconds(name, values, start, end) / max(end - start, 1e-9)

    def times(self) -> list[float]:
        """When any of the table's findings changed, in order."""
        return sorted({t for name in STARTS for t, _ in self._changes[name]})

    def cropped(self, start: float, end: float) -> "Spells":
        """Those of a stretch, timed from its start."""
        cropped = Spells(self.kept)
        for name, changes in self._changes.items():
            inside = changes[
                max(bisect_right(changes, start, key=_time) - 1, 0) : bisect_right(changes, end, key=_time)
            ]
            cropped._changes[name] = [(round(max(t - start, 0), 4), value) for t, value in inside]
        return cropped

    def begin_with(self, earlier: "Spells", until: float) -> None:
        """Take what came before `until` from `earlier`."""
        self.kept, changes = earlier.kept, dict(self._changes)
        for name, theirs in earlier._changes.items():
            ours = changes.get(name, [])
            held = ours[n - 1][1] if (n := bisect_right(ours, until, key=_time)) else STARTS.get(name)
            changes[name] = [*(change for change in theirs if change[0] < until), (until, held), *ours[n:]]
        self._changes = changes
