"""S1 and S2, and the beats that they make."""

import math
from collections import deque

from stethos.dsp.detect.peaks import Peak, PeakFinder
from stethos.dsp.detect.rhythm import Beat, Pulse, are_breaths, pulse_of
from stethos.dsp.events import Event

_LEAST = 0.3  # a sound's strength; this and the next gave the best F1 in validation
_LEAST_HEART = 0.5  # the chance that a heart is beating, which sags between slow beats; a sound this strong needs none
_SURE, _TOO_SOFT = 0.65, 0.15  # a weaker sound needs this share of the power of the sure ones before it
_STARTING_S = 1.5  # at first the listener has heard too little to tell a doubtful sound from noise
_SHORTEST_S = 0.18  # between beats: well past 240 bpm, so that a faster heart is not counted at half its rate
LONGEST_SYSTOLE_S = 0.62
_KEPT_S = 24.0
LOST_AFTER_S = 2.5  # with no sound for this long there is no rate, unless the beats were nearly as far apart
_FORGOTTEN_AFTER_S = 4.5
_BREATHS_FOR_S = 5.0  # once the sounds have been taken for breaths
_RINGS_S, _RISES_S = 0.13, 0.2  # of a gap between beats: what belongs to the sound before, and to the one after


class BeatTracker:
    def __init__(self) -> None:
        self._finders = {"s1": PeakFinder(_LEAST), "s2": PeakFinder(_LEAST)}
        self._last = dict.fromkeys(self._finders, -_FORGOTTEN_AFTER_S)
        self._loudness = {kind: deque[float](maxlen=3) for kind in self._finders}  # of the last sure sounds
        self._beats: list[Beat] = []
        self._frames: list[tuple[float, float, float]] = []  # since the last sound: time, power, and hint of a sound
        self._systole_s, self._lost_at = 0.3, 0.0
        self._breaths_until = -math.inf
        self.breath_spacing_s: float | None = None  # of the breath sounds, while they are plain
        self.pulse = Pulse()

    @property
    def heart_rate_bpm(self) -> float | None:
        return self.pulse.rate_bpm

    def push(self, t: float, s1: float, s2: float, heart: float, power: float = 1.0) -> list[Event]:
        """Take the listener's probabilities for the frame at `t`, and the frame's power in the heart's band."""
        events = []
        self._frames.append((t, power, s1 + s2))
        if peak := self._finders["s1"].push(t, s1):
            events += self._heard("s1", peak, t, heart)
        if peak := self._finders["s2"].push(t, s2):
            events += self._heard("s2", peak, t, heart)
        if t > self._lost_at and self.pulse.beating:
            self.pulse, self._beats = Pulse(), self._beats[-1:]
        if t - self._frames[0][0] > _FORGOTTEN_AFTER_S:
            self._frames, self._beats = self._frames[-16:], []
        return events

    def _heard(self, kind: str, peak: Peak, t: float, heart: float) -> list[Event]:
        """The event of a peak found at `t`, if it counts."""
        if max(heart, peak.strength) <= _LEAST_HEART or peak.t < 0 or peak.t <= self._last[kind] + _SHORTEST_S:
            return []
        loudness = max((power for at, power, _ in self._frames[-10:] if abs(at - peak.t) < 0.04), default=0.0)
        if self._only_expected(kind, peak.strength, loudness) or (t < _STARTING_S and peak.strength < _SURE):
            return []
        self._count(kind, peak.t, peak.strength, loudness, heart)
        if self.breath_spacing_s and are_breaths(self._beats, self.breath_spacing_s):
            self._breaths_until = t + _BREATHS_FOR_S
        if t < self._breaths_until:
            self.pulse = Pulse()
            return []
        return [Event(kind, round(peak.t, 4), round(peak.strength, 2), self.pulse.rate_bpm if kind == "s1" else None)]

    def _only_expected(self, kind: str, strength: float, loudness: float) -> bool:
        """The listener half hears a sound where one is due. In a pause, far too little sound is there."""
        earlier = self._loudness[kind]
        if strength >= _SURE:
            earlier.append(loudness)
        return strength < _SURE and self.pulse.beating and bool(earlier) and loudness < _TOO_SOFT * min(earlier)

    def _count(self, kind: str, t: float, strength: float, loudness: float, heart: float) -> None:
        """An S2 belongs to the S1 before it. With none, it stands for a beat whose S1 was not heard."""
        beats, since = self._beats, max(self._last.values())
        if kind == "s2" and beats and not beats[-1].s2 and t - beats[-1].t < LONGEST_SYSTOLE_S:
            self._systole_s += 0.4 * (t - beats[-1].t - self._systole_s)
            beats[-1] = beats[-1]._replace(s2=strength, loudness=max(beats[-1].loudness, loudness))
        else:
            start = t if kind == "s1" else t - self._systole_s
            since = max(since, beats[-1].t + self._systole_s) if beats else since
            gap = [frame for frame in self._frames if since + _RINGS_S < frame[0] < start - _RISES_S]
            power_before, hint_before = (max((frame[k] for frame in gap), default=0.0) for k in (1, 2))
            if not beats or start - beats[-1].t > _SHORTEST_S:
                s1, s2 = strength * (kind == "s1"), strength * (kind == "s2")
                beats.append(Beat(start, s1, s2, loudness, power_before, hint_before, heart))
        while beats[0].t < t - _KEPT_S:
            del beats[0]
        if kind == "s1" or not beats[-1].s1 or not self.pulse.beating:
            self.pulse = pulse_of(beats)
        self._last[kind], self._frames = t, self._frames[-10:]
        self._lost_at = t + min(max(LOST_AFTER_S, 1.6 * self.pulse.longest_s), _FORGOTTEN_AFTER_S - 0.2)
