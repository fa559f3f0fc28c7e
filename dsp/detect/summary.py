"""One set of findings for a whole recording, from the events that a live run would have sent."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

from stethos.dsp.detect.breath_periods import KEPT_S
from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import CHANGES, FINDINGS, Findings, Verdict

_LEAST_S = 0.5  # of verdicts
_STARTING_S = 4.0  # that it takes to hear anything, and so no evidence that nothing could be heard
_SURELY_S = 30.0  # present for this long is worth reporting, however long the recording
_SHARE = {"lung": 0.15}  # of the time judged, for a sound that belongs to some breaths only; otherwise half
_IRREGULAR_SHARE = 0.15  # of the regular time: it takes longer to show that a rhythm is uneven
_SURE = 0.7  # the confidence of an S1 that counts as a beat even when it is early or late
_LONGEST_S = 3.0  # between beats
_BEATS_AMONG_BREATHS = 15  # fewer may have been the breaths themselves
_RATED_SHARE, _RATED = 0.25, 20  # of the breaths, or so many of them, must have come with a rate


class _BeatCount:
    """The beats over the time that they took. The live rate says how many an interval between two S1s holds."""

    def __init__(self) -> None:
        self._last = Event("s1", -math.inf)
        self._waiting: deque[tuple[float, bool]] = deque(maxlen=8)  # intervals from before the rhythm was known
        self.beats = self.seconds = 0.0

    def add(self, s1: Event, rhythm: str) -> None:
        interval_s, sure = s1.t - self._last.t, min(s1.confidence or 0, self._last.confidence or 0) >= _SURE
        self._last = s1
        if 0 < interval_s < _LONGEST_S:
            self._waiting.append((interval_s, sure))
        while s1.heart_rate_bpm and rhythm != "unknown" and self._waiting:
            interval_s, sure = self._waiting.popleft()
            expected = interval_s * s1.heart_rate_bpm / 60
            shortest, longest = (0.45, 1.75) if rhythm == "irregular" or sure else (0.72, 1.4)
            self.beats += 1 if shortest < expected < longest else expected
            self.seconds += interval_s


class Summary:
    """Its memory does not grow with the recording."""

    def __init__(self) -> None:
        self._now = {row.name: (str(row.start), 0.0) for row in CHANGES.values()}
        self._seconds = {name: defaultdict[str, float](float) for name in self._now}
        self._numbers = {name: defaultdict[float, float](float) for name in FINDINGS if name not in self._now}
        self._count, self._breaths = _BeatCount(), 0.0

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.type == "s1":
                self._count.add(event, self._now["rhythm"][0])
            weight = 1.0
            if event.type == "breath":  # the first rates rest on few breaths
                weight = min(max(event.t, 1) / KEPT_S, 1) ** 2
                self._breaths += weight
            for name, counts in self._numbers.items():
                if (number := getattr(event, name)) is not None:
                    counts[round(number, 1)] += weight
            if change := change_in(event):
                name, new = change
                state, since = self._now[name]
                since = since if self._seconds[name] else _STARTING_S
                self._seconds[name][state] += max(event.t - since, 0)
                self._now[name] = new, event.t

    def findings(self, duration_s: float) -> Findings:
        """The beats counted, the median breathing rate, the verdicts that held, and the commonest of the rest."""
        found: dict[str, Any] = {name: _median(counts) for name, counts in self._numbers.items()}
        for name, (state, since) in self._now.items():
            seconds = self._seconds[name].copy()
            seconds[state] += max(duration_s - since, 0)
            row = FINDINGS[name]
            is_verdict = row.event_field == "verdict"
            found[name] = _overall(seconds, _SHARE.get(row.group, 0.5)) if is_verdict else _commonest(seconds)
            if name == "rhythm" and seconds["irregular"] > max(_IRREGULAR_SHARE * seconds["regular"], _LEAST_S):
                found[name] = "irregular"
        if self._count.beats >= (_BEATS_AMONG_BREATHS if found["hearing"] == "lung" else 3):
            found["heart_rate_bpm"] = round(60 * self._count.beats / self._count.seconds, 1)
        if sum(self._numbers["breaths_per_min"].values()) < min(_RATED_SHARE * self._breaths, _RATED):
            found["breaths_per_min"] = None
        if found["murmur"] != "present":
            found["murmur_timing"] = "unknown"
        return Findings(**found)


def _median(counts: dict[float, float]) -> float | None:
    left = sum(counts.values()) / 2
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


def _overall(seconds: defaultdict[str, float], share: float) -> Verdict:
    judged_s = seconds["present"] + seconds["absent"]
    if judged_s < _LEAST_S:
        return "unknown"
    return "present" if seconds["present"] >= min(share * judged_s, _SURELY_S) else "absent"
