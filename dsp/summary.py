"""One set of findings for a whole recording, from the events that a live run would have sent."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from datetime import timedelta
from heapq import nlargest
from typing import Any

from stethos.dsp.events import EVENT_TYPES, Event, change_in, extra_change_in
from stethos.dsp.findings import CHANGES, FINDINGS, Findings

# The findings that are either there or not, and the value of each that says it is not.
_CLEAR = {
    row.name: next(value for value in row.values if value not in (*row.notable, row.start))
    for row in CHANGES.values()
    if len(row.notable) == 1 and len(row.values) == 3
}
_LEAST_S = 0.5  # of verdicts
_STARTING_S = 4.0  # that it takes to hear anything, and so no evidence that nothing could be heard
_LAG_S = 5.0  # about the time that a verdict takes to follow its sound
_A_WHILE_S = 3.0  # a few beats, or a breath; a shorter spell may be one stray sound
_RARE = 0.15  # of the time: several times the share for which a healthy chest is given a false finding
_LONG_S = 60.0  # outlasts what one disturbance leaves behind
_SUBJECTS = {
    "s3": "an S3 was",
    "s4": "an S4 was",
    "murmur": "a murmur was",
    "wheeze": "a wheeze was",
    "crackles": "crackles were",
}
CLIPPED_SOUND = "some or all of the sound is clipped, which hides findings; record it again with less gain"
NOT_OF_THE_WHOLE = "too little to say so of the whole"
_STRENGTH = "s3_strength_db"
_MOST_VALUES = 4096  # that are told apart, of a finding of the user's own

_SURE = 0.7  # the confidence of an S1 that counts as a beat even when it is early or late
_LONGEST_S = 4.0  # between beats
_BEATS_AMONG_BREATHS = 15  # fewer may have been the breaths themselves
_RATED_SHARE, _RATED = 0.25, 20  # of the breaths, or so many of them, must have come with a rate
_TIMED_SHARE, _TIMED = 0.3, 60  # of the R waves, or so many, must have timed an S1. A few may be in step by chance
_RATE_SETTLES_S = 36.0  # the sound that a breathing rate rests on, once there is that much
_ALIKE = 0.1  # two rates this near each other come from one sound


class _BeatCount:
    """The beats over the time that they took. The live rate says how many an interval between two S1s holds."""

    def __init__(self) -> None:
        self._last, self.s2s = Event("s1", -math.inf), 0  # since that S1
        self._waiting: deque[tuple[float, bool, int]] = deque(maxlen=8)  # intervals from before the rhythm was known
        self.beats = self.seconds = 0.0
        self.in_pauses = 0.0  # of those beats. They were lost if the rhythm is regular, and else never came

    def add(self, s1: Event, rhythm: str) -> None:
        interval_s, sure = s1.t - self._last.t, min(s1.confidence or 0, self._last.confidence or 0) >= _SURE
        if 0 < interval_s < _LONGEST_S:
            self._waiting.append((interval_s, sure, max(self.s2s, 1)))
        self._last, self.s2s = s1, 0
        while s1.heart_rate_bpm and rhythm != "unknown" and self._waiting:
            interval_s, sure, heard = self._waiting.popleft()
            expected = interval_s * s1.heart_rate_bpm / 60
            shortest, longest = (0.45, 1.75) if rhythm == "irregular" or sure else (0.72, 1.4)
            is_one = shortest < expected < longest and not 1 < heard < expected + 1  # or an S2 tells of a lost S1
            beats = 1 if is_one else expected
            self.beats, self.seconds = self.beats + beats, self.seconds + interval_s
            self.in_pauses += beats - heard if sure and beats > 1 else 0

    def bpm(self, rhythm: str) -> float:
        return round(60 * (self.beats - self.in_pauses * (rhythm == "irregular")) / self.seconds, 1)


class _Course:
    """For how long one finding has had each value."""

    def __init__(self, start: Any) -> None:
        self.value, self._since = start, _STARTING_S
        self._seconds = defaultdict[Any, float](float)
        self._longest: dict[Any, tuple[float, float]] = {}  # the length and start of each value's longest spell

    def change(self, value: Any, t: float) -> None:
        if value == self.value:
            return
        self._seconds[self.value] += max(t - self._since, 0)
        self._longest[self.value] = self.longest(self.value, t)
        self.value, self._since = value, t
        if len(self._seconds) > _MOST_VALUES:
            self._coarsen()

    def seconds(self, end_s: float) -> defaultdict[Any, float]:
        seconds = self._seconds.copy()
        seconds[self.value] += max(end_s - self._since, 0)
        return seconds

    def longest(self, value: Any, end_s: float) -> tuple[float, float]:
        going_on = (end_s - self._since, self._since) if value == self.value else (0.0, 0.0)
        return max(self._longest.get(value, (0.0, 0.0)), going_on, key=lambda spell: spell[0])

    def _coarsen(self) -> None:
        merged = defaultdict[Any, float](float)
        for value, held_s in self._seconds.items():
            merged[float(f"{value:.3g}") if isinstance(value, float) else value] += held_s
        self._seconds = defaultdict(float, nlargest(_MOST_VALUES * 3 // 4, merged.items(), key=lambda item: item[1]))
        self._longest.clear()


class Summary:
    """Its memory does not grow with the recording."""

    def __init__(self) -> None:
        self._courses = {row.name: _Course(row.start) for row in CHANGES.values()}
        self._extra = defaultdict[str, _Course](lambda: _Course(None))
        self._numbers = {name: defaultdict[float, float](float) for name in FINDINGS if name not in self._courses}
        self._strengths = {is_present: defaultdict[float, float](float) for is_present in (False, True)}
        self._count, self._breaths = _BeatCount(), 0.0
        self._r_waves = self._timed = 0

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if change := change_in(event):
                self._courses[change[0]].change(change[1], event.t)
            elif extra := extra_change_in(event):
                self._extra[extra[0]].change(extra[1], event.t)
            elif event.type in EVENT_TYPES:
                self._measure(event)

    def findings(self, duration_s: float) -> Findings:
        """The beats counted, the median of each other number, the verdicts that held, and the commonest of the rest."""
        found: dict[str, Any] = {name: weighted_median(counts) for name, counts in self._numbers.items()}
        for name, course in self._courses.items():
            is_verdict, seconds = name in _CLEAR, course.seconds(duration_s)
            found[name] = self._verdict(name, duration_s) if is_verdict else _commonest(name, seconds)
        self._settle_rates(found)
        is_present = found["s3"] == "present"  # a level and a bound do not mix
        found[_STRENGTH] = weighted_median(self._strengths[is_present] or self._strengths[not is_present])
        if found["murmur"] != "present":
            found |= {"murmur_timing": "unknown", "murmur_level_db": None, "murmur_pitch_hz": None}
        if self._timed < min(_TIMED_SHARE * self._r_waves, _TIMED):
            found["emat_ms"] = None
        if found["rhythm"] != "irregular":
            found["irregularity"] = "unknown"
        if found["irregularity"] == "no_pattern":
            found["rmssd_ms"] = None
        extra = {name: _typical(course.seconds(duration_s)) for name, course in self._extra.items()}
        return Findings(**found, extra=extra or None)

    def times(self, duration_s: float) -> dict[str, dict[str, float]]:
        """For each finding that is either there or not, the seconds for which it was judged, and was there."""
        times = {name: self._time(name, duration_s) for name in _CLEAR}
        return {name: {"judged_s": round(j, 2), "present_s": round(p, 2)} for name, (j, p) in times.items()}

    def s3_level_db(self) -> float | None:
        """The S3's median strength while it was present, however briefly."""
        return weighted_median(self._strengths[True])

    def warnings(self, duration_s: float) -> list[str]:
        """One for each finding that was plain for a while, yet is not that of the whole recording."""
        warnings = []
        for name in _CLEAR:
            row, (judged_s, present_s) = FINDINGS[name], self._time(name, duration_s)
            longest_s, start_s = self._courses[name].longest(row.notable[0], duration_s)
            if longest_s >= _A_WHILE_S and self._verdict(name, duration_s) != row.notable[0]:
                warnings.append(
                    f"{_SUBJECTS.get(name, f'the {row.label} was')} {row.notable[0]} for {present_s:.0f} s of the "
                    f"{judged_s:.0f} s judged, {NOT_OF_THE_WHOLE}; "
                    f"listen from {timedelta(seconds=int(max(start_s, 0)))}, where it lasted longest"
                )
        return warnings

    def _measure(self, event: Event) -> None:
        settled = min(max(event.t, 1) / _RATE_SETTLES_S, 1) ** 2  # the first rates and variabilities rest on little
        if event.type == "s1":
            self._count.add(event, self._courses["rhythm"].value)
            self._timed += event.emat_ms is not None
        elif event.type == "r_wave":
            self._r_waves += 1
        elif event.type == "s2":
            self._count.s2s += 1
        elif event.type == "breath":
            self._breaths += settled
        strengths = {_STRENGTH: self._strengths[self._courses["s3"].value == "present"]}
        for name, counts in (self._numbers | strengths).items():
            if (number := getattr(event, name)) is not None:
                counts[round(number, 1)] += settled if name in ("breaths_per_min", "rmssd_ms") else 1

    def _time(self, name: str, end_s: float) -> tuple[float, float]:
        seconds = self._courses[name].seconds(end_s)
        present_s = seconds[FINDINGS[name].notable[0]]
        return present_s + seconds[_CLEAR[name]], present_s

    def _verdict(self, name: str, duration_s: float) -> str:
        """Rare is absent. Present takes most of a short recording, or a long time in a long one. Between is unknown."""
        if self._time(name, duration_s)[0] < _LEAST_S:
            return "unknown"
        # The last verdict would have gone on. That matters in a clip, much of which passes while evidence gathers.
        judged_s, present_s = self._time(name, duration_s + _LAG_S)
        if present_s < _RARE * judged_s:
            return _CLEAR[name]
        enough_s = min(max(judged_s / 2, _RARE * duration_s), _LONG_S)
        return FINDINGS[name].notable[0] if present_s >= enough_s else "unknown"

    def _settle_rates(self, found: dict[str, Any]) -> None:
        on_lungs = found["hearing"] == "lung"
        if self._count.beats >= (_BEATS_AMONG_BREATHS if on_lungs else 3):
            found["heart_rate_bpm"] = self._count.bpm(found["rhythm"])
        if sum(self._numbers["breaths_per_min"].values()) < min(_RATED_SHARE * self._breaths, _RATED):
            found["breaths_per_min"] = None
        bpm, per_min = found["heart_rate_bpm"], found["breaths_per_min"]
        if bpm and per_min and abs(bpm - per_min) <= _ALIKE * max(bpm, per_min):
            found["heart_rate_bpm" if on_lungs else "breaths_per_min"] = None


def weighted_median(counts: Mapping[float, float]) -> float | None:
    left = sum(counts.values()) / 2
    for number in sorted(counts):
        left -= counts[number]
        if left <= 0:
            return number
    return None


def _commonest(name: str, seconds: dict[str, float]) -> str:
    """First whether anything was heard, and only then what, so that no vote is split."""
    unheard = str(FINDINGS[name].start)
    heard = defaultdict(float, {value: held_s for value, held_s in seconds.items() if value != unheard})
    heard_s = sum(heard.values())
    if not heard or heard_s < (_LEAST_S if unheard == "unknown" else seconds.get(unheard, 0)):
        return unheard
    if name == "hearing" and min(heard["heart"], heard["lung"]) + heard["both"] > heard_s / 2:
        return "both"
    return max(heard, key=heard.__getitem__)


def _typical(seconds: dict[Any, float]) -> str | float | None:
    """Of a finding of the user's own: the word that held longest, or the median of its numbers over time."""
    if words := {value: held_s for value, held_s in seconds.items() if isinstance(value, str)}:
        return max(words, key=words.__getitem__)
    return weighted_median(
        {value: held_s for value, held_s in seconds.items() if value is not None and math.isfinite(value)}
    )
