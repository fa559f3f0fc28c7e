"""When each finding with named values had which, and when each kind of disturbance was heard."""

import math
from bisect import bisect_right
from collections.abc import Container, Iterator

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import CHANGES, FINDINGS
from stethos.tools.report.drawing import disturbance_name


class Spells:
    def __init__(self) -> None:
        self._times = {row.name: [0.0] for row in CHANGES.values()}
        self._values = {row.name: [str(row.start)] for row in CHANGES.values()}

    def add(self, event: Event) -> None:
        if (change := change_in(event)) and change[1] in FINDINGS[name := change[0]].values:
            self._times[name].append(max(event.t, self._times[name][-1]))
            self._values[name].append(change[1])

    def between(self, name: str, start: float, end: float) -> Iterator[tuple[float, float, str]]:
        """The start, end and value of each spell, cut to fit."""
        times, values = self._times[name], self._values[name]
        for n in range(max(bisect_right(times, start) - 1, 0), len(times)):
            if times[n] >= end:
                break
            yield max(times[n], start), min(times[n + 1], end) if n + 1 < len(times) else end, values[n]

    def seconds(self, name: str, values: Container[str], start: float, end: float) -> float:
        return sum(until - since for since, until, value in self.between(name, start, end) if value in values)

    def share(self, name: str, values: Container[str], start: float, end: float) -> float:
        return self.seconds(name, values, start, end) / max(end - start, 1e-9)


class Disturbances:
    """`spans` has the start and end of each, by its name in words. Pieces that touch are joined."""

    def __init__(self) -> None:
        self.spans: dict[str, list[tuple[float, float]]] = {}

    def add(self, event: Event) -> None:
        if event.type == "disturbance" and (event.duration_s or 0) > 0:
            spans = self.spans.setdefault(disturbance_name(event), [])
            start, end = event.t, event.t + (event.duration_s or 0)
            if spans and spans[-1][0] <= start <= spans[-1][1]:
                start, end = spans[-1][0], max(spans.pop()[1], end)
            spans.append((start, end))

    def seconds(self, start: float = 0.0, end: float = math.inf) -> dict[str, float]:
        """Of each kind that was heard between two times, the longest first."""
        found = {
            name: sum(max(min(until, end) - max(since, start), 0) for since, until in spans)
            for name, spans in self.spans.items()
        }
        return {name: found[name] for name in sorted(found, key=lambda name: -found[name]) if found[name]}
