"""A stretch of a run, and what a store of the past must give."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import RATE
from stethos.tools.dashboard.past.changes import Changes
from stethos.tools.dashboard.sounds import Fields, Joiner, is_drawn

Audio = dict[str, NDArray[np.float32]]

LONGEST_S = 60.0
MOST_OUTPUTS = 8  # our four, and those of the user's own stages
BEFORE_S = 15.0  # a rate outlasts its event by no more, and no piece of a sound is longer
_RATES = {"heart_rate_bpm": ("s1", 3.0, "heart"), "breaths_per_min": ("breath", BEFORE_S, "lung")}
_MEASURED_S = 10.0


class Store(Protocol):
    def read(self, first: int, count: int) -> Audio:
        """`count` samples of each output, with NaN where there are none."""

    def events(self, start_s: float, end_s: float) -> Iterable[Event]: ...


def nothing(count: int) -> NDArray[np.float32]:
    return np.full(count, np.nan, np.float32)


def spans_of(chosen: NDArray[np.bool_]) -> list[list[int]]:
    """The start and end of each run of True."""
    return list(np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist())


@dataclass(frozen=True)
class Stretch:
    """`events` begin `BEFORE_S` before the sound. `findings` are those with named values that held at its start."""

    first: int
    count: int
    audio: Audio
    events: list[Event]
    findings: dict[str, Any]

    @property
    def start_s(self) -> float:
        return self.first / RATE

    @property
    def end_s(self) -> float:
        return (self.first + self.count) / RATE

    def sounds(self) -> list[Fields]:
        joiner = Joiner()
        joined = (joiner.join(event)[0] for event in self.events if is_drawn(event))
        return list({(sound["type"], sound["t"]): sound for sound in joined}.values())

    def moments(self, changes: Changes) -> list[dict[str, Any]]:
        """All the findings at each whole second, and at the end."""
        seconds = [*range(int(self.start_s), int(self.end_s) + 1), self.end_s]
        return [self._numbers(t, changes.at(t)) | {"t": t} for t in seconds]

    def _numbers(self, t: float, found: dict[str, Any]) -> dict[str, Any]:
        since = max((event.t for event in self.events if event.type == "site" and event.t <= t), default=0.0)
        before = [event for event in self.events if max(t - BEFORE_S, since) <= event.t <= t]
        for name, (kind, lasts_s, organ) in _RATES.items():
            carried = [getattr(event, name) for event in before if event.type == kind and event.t > t - lasts_s]
            found[name] = carried[-1] if carried and found["hearing"] in (organ, "both") else None
        beats = [event for event in before if event.type == "beat" and event.t > t - _MEASURED_S]
        for name in (row.name for row in FINDINGS.values() if row.detail):
            values = [value for beat in beats if (value := getattr(beat, name, None)) is not None]
            found[name] = median(values) if values and found["heart_rate_bpm"] else None
        if found["murmur"] != "present":
            found |= {"murmur_level_db": None, "murmur_pitch_hz": None}
        return found | ({"rmssd_ms": None} if found["irregularity"] == "no_pattern" else {})
