"""Measures one beat after another, and decides which of the measures can be trusted."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from stethos.dsp.events import Event
from stethos.dsp.measures.bands import split_bands
from stethos.dsp.measures.cycle import LEAD_S, Cycle
from stethos.dsp.measures.intervals import Aligner, Variability
from stethos.dsp.measures.medians import has_pattern
from stethos.dsp.measures.murmur import measure_murmur
from stethos.dsp.measures.recent import Recent

KNOWN_S = 0.78  # past its S1: a beat is measured once the events up to then have come, and no further
_RISE_S = 0.06  # from the start of an S1 to its centre
_SHORTEST_S = 0.1  # of sound after an S1
_DOUBTFUL, _PLAIN, _SURE = 0.4, 0.5, 0.7  # the confidence that an S1 needs: for any measure, for RMSSD, if it is early
_LONGEST_INTERVAL_S = 3.0
_SHORT, _LONG, _DOUBLE = 0.75, 1.25, 1.7  # times the usual interval
_HIDDEN_BEAT = 0.15  # of an S1's power in the low band: so much sound in a long interval may have been a beat
_RINGS_S, _RISES_S = 0.25, 0.15  # of a gap: what belongs to the S2 before it, with any S3, and to the S1 after it
_SUDDEN = 10 ** (15 / 10)  # times the usual power between the sounds


@dataclass
class Heard:
    """What the events say of one beat."""

    s1: Event
    s2_t: float | None = None
    next_t: float = math.inf
    follows_stray_s2: bool = False  # which belonged to a beat whose S1 was not heard


@dataclass
class _Last:
    heard: Heard
    aligned_t: float
    s1_power: float


class Meter:
    def __init__(self, recent: Recent) -> None:
        self._recent, self._aligner, self._variability = recent, Aligner(), Variability()
        self._last: _Last | None = None
        self._last_t = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=7)
        self._backgrounds: deque[float] = deque(maxlen=7)

    def measure(self, heard: Heard, found: dict[str, str]) -> Event:
        """The `beat` event. `found` has the findings with named values, as they stand."""
        t, confidence = heard.s1.t, heard.s1.confidence
        last, self._last = self._last, None
        usual_s = median(self._gaps_s) if len(self._gaps_s) > 1 else None
        if t - self._last_t < _LONGEST_INTERVAL_S:
            self._gaps_s.append(t - self._last_t)
        self._last_t = t
        if not (cycle := self._cycle(heard)):
            self._variability.add(t, None)
            return Event("beat", t, confidence)

        is_calm = not self._is_sudden(cycle)
        interval_ms = plain_ms = systole_ms = murmur = None
        if (shift_s := self._aligner.shift_s(cycle.bands.wave)) is not None:
            self._last = _Last(heard, t + shift_s, cycle.s1_power)
            if last and self._follows(last, self._last, usual_s):
                interval_ms = round(1000 * (self._last.aligned_t - last.aligned_t), 1)
                is_plain = is_calm and min(confidence or 0, last.heard.s1.confidence or 0) >= _PLAIN
                plain_ms = interval_ms if is_plain else None
        rmssd_ms = self._variability.add(t, plain_ms)
        if not is_calm:
            return Event("beat", t, confidence, interval_ms=interval_ms)
        if heard.s2_t is not None:
            systole_ms = round(1000 * (heard.s2_t - t), 1)
            murmur = measure_murmur(cycle, found["murmur_timing"]) if found["murmur"] == "present" else None
        return Event(
            "beat",
            t,
            confidence,
            interval_ms=interval_ms,
            systole_ms=systole_ms,
            s1_dbfs=cycle.s1_dbfs,
            s2_dbfs=cycle.s2_dbfs,
            s3_strength_db=heard.s1.s3_strength_db,
            rmssd_ms=rmssd_ms if has_pattern(found) else None,
            murmur_level_db=murmur[0] if murmur else None,
            murmur_pitch_hz=murmur[1] if murmur else None,
            emat_ms=heard.s1.emat_ms,
        )

    def _cycle(self, heard: Heard) -> Cycle | None:
        """None for a beat that is doubtful, clipped, disturbed, or cut by the start or the end of the input."""
        t = heard.s1.t
        end_s = min(min(t + KNOWN_S, heard.next_t) - _RISE_S, self._recent.end_s)
        if t < LEAD_S or end_s - t < _SHORTEST_S or (heard.s1.confidence or 0) < _DOUBTFUL:
            return None
        if self._recent.is_spoilt(t - _RISE_S, end_s):
            return None
        return Cycle(split_bands(self._recent.sound(t - LEAD_S, end_s)), heard.s2_t and heard.s2_t - t)

    def _is_sudden(self, cycle: Cycle) -> bool:
        """The event of a disturbance comes too late for the beat in which it begins, but its sound gives it away."""
        if cycle.between is None:
            return False
        self._backgrounds.append(cycle.between)
        return cycle.between > _SUDDEN * median(self._backgrounds)

    def _follows(self, last: _Last, this: _Last, usual_s: float | None) -> bool:
        """Whether two beats are neighbours: none was missed between them, and neither is some other sound."""
        start_s, end_s = last.heard.s1.t, this.heard.s1.t
        gap_s = end_s - start_s
        if gap_s >= _LONGEST_INTERVAL_S or this.heard.follows_stray_s2 or self._recent.is_spoilt(start_s, end_s):
            return False
        if usual_s and gap_s < _SHORT * usual_s:
            return min(last.heard.s1.confidence or 0, this.heard.s1.confidence or 0) >= _SURE
        if usual_s and gap_s <= _LONG * usual_s:
            return True
        if usual_s and gap_s > _DOUBLE * usual_s:  # a true pause sounds just like a chest piece that was lifted
            return False
        quiet_from = (last.heard.s2_t or start_s + 0.3) + _RINGS_S
        between = split_bands(self._recent.sound(quiet_from - 0.05, end_s - _RISES_S)).low[10:]
        return bool(between.max(initial=0) < _HIDDEN_BEAT * min(last.s1_power, this.s1_power))
