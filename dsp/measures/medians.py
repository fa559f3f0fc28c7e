"""The findings that are numbers of beats, as running medians. A live run and a stored one get them by this one rule."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from stethos.dsp.events import Event

COUNTS_AFTER_S = 1.45  # from its S1. Every beat has been sent by then, so its time alone says when it counts
_MEDIAN_OF = {"systole_ms": 8, "murmur_level_db": 8, "murmur_pitch_hz": 8, "s3_strength_db": 1, "rmssd_ms": 1}  # beats
_MEDIAN_OF |= {"emat_ms": 8}
# A number that no beat has renewed for so long is withdrawn. The lead's goes by the time that the lead is warned of.
_LAPSES_S = dict.fromkeys(_MEDIAN_OF, 10.0) | {"emat_ms": 5.0}
_FEWEST = 3  # beats in a median
RESTS_ON_S = max(_LAPSES_S[name] * beats for name, beats in _MEDIAN_OF.items())  # at most


def has_pattern(found: Mapping[str, Any]) -> bool:
    """Variability means something only where ordinary beats can be told from the others."""
    return found["rhythm"] == "regular" or (found["rhythm"], found["irregularity"]) == ("irregular", "early_beats")


class BeatMedians:
    """Of the beats from `since_s` on. `due_s` is when its numbers will next change, if nothing is added."""

    def __init__(self, since_s: float = -math.inf) -> None:
        self._since_s, self._waiting, self.due_s = since_s, deque[Event](), math.inf
        self._values = {name: deque[float](maxlen=count) for name, count in _MEDIAN_OF.items()}
        self._medians: dict[str, tuple[float, float]] = {}  # each with the time of its last beat

    def add(self, beat: Event) -> None:
        if beat.t >= self._since_s:
            self._waiting.append(beat)
            self.due_s = min(self.due_s, beat.t + COUNTS_AFTER_S)

    def numbers(self, now_s: float, found: Mapping[str, Any], is_last: bool = False) -> dict[str, float | None]:
        """`found` holds the findings with named values. If the input has ended, no beat has to wait."""
        while self._waiting and (is_last or self._waiting[0].t + COUNTS_AFTER_S <= now_s):
            self._count(self._waiting.popleft())
        fresh = {name: pair for name, pair in self._medians.items() if now_s - pair[1] < _LAPSES_S[name]}
        lapses_s = min((t + _LAPSES_S[name] for name, (_, t) in fresh.items()), default=math.inf)
        self.due_s = min(lapses_s, self._waiting[0].t + COUNTS_AFTER_S) if self._waiting else lapses_s
        numbers: dict[str, float | None] = dict.fromkeys(_MEDIAN_OF)
        if found["quality"] not in ("no_heart_sound", "clipped"):
            numbers |= {name: value for name, (value, _) in fresh.items() if not math.isnan(value)}
        if not has_pattern(found):
            numbers["rmssd_ms"] = None
        if found["murmur"] != "present":
            numbers["murmur_level_db"] = numbers["murmur_pitch_hz"] = None
        return numbers

    def _count(self, beat: Event) -> None:
        for name, values in self._values.items():
            if (value := getattr(beat, name)) is not None:
                if values and beat.t - self._medians[name][1] >= _LAPSES_S[name]:
                    values.clear()
                values.append(value)
                is_enough = len(values) >= min(_FEWEST, _MEDIAN_OF[name])
                self._medians[name] = round(median(values), 1) if is_enough else math.nan, beat.t
