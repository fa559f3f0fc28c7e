"""Counts beats into a rate, and says whether they are evenly spaced."""

from itertools import pairwise
from statistics import fmean, median, median_low
from typing import NamedTuple

from stethos.dsp.findings import Rhythm

SLOWEST_BPM, FASTEST_BPM = 25, 240
_LEEWAY = 1.03  # so that a heart at either end of the range does not keep losing its rate
_EVEN_OVER_S, _UNEVEN_OVER_S = 5.0, 20.0  # an uneven rhythm needs longer for its mean to settle
_LONG = 1.5  # times the usual interval: either a pause, or a beat that was not heard
_QUIET = 0.1  # of the beats' power: with nothing this loud in a long interval, no beat was lost in it
_NO_HINT = 0.08  # the same, of the listener's chance of a sound
_PLAIN = 1.3  # the strengths of S1 and S2 together, in a beat that can be trusted to have been early or late
_FAINTEST, _PLAIN_SHARE = 0.7, 0.35  # with fewer beats than this share of that strength, none can be counted
_JUMP, _JUMPING = 0.21, 0.22  # of the usual interval, and the share of beats. Breathing sways them more gently
_STRAY, _PLAINER_THAN_BREATHS = 0.55, 1.55  # strengths, as above
_SURELY_A_HEART = 0.95  # a loud murmur passes for breaths too, but leaves the listener this sure
_IN_STEP, _MOST_PER_BREATH = 0.06, 1.6  # a share of the breaths' spacing, and a number of beats


class Beat(NamedTuple):
    t: float  # of its S1
    s1: float  # each sound's strength, or 0 if it was not heard
    s2: float
    loudness: float  # the greater of their powers
    power_before: float  # the most, in the gap before it
    hint_before: float  # the listener's greatest chance of a sound there
    heart: float  # its chance, at the beat's first sound, that a heart is beating


class Pulse(NamedTuple):
    beating: bool = False
    counted_bpm: float | None = None  # within the range or not
    rhythm: Rhythm = "unknown"
    longest_s: float = 0.0  # of the last few intervals

    @property
    def rate_bpm(self) -> float | None:
        rate = self.counted_bpm
        return rate if rate and SLOWEST_BPM / _LEEWAY <= rate <= FASTEST_BPM * _LEEWAY else None


class _Interval(NamedTuple):
    end: float
    length_s: float | None  # None if beats may have been lost in it
    plain: bool  # both of its beats are
    doubtful: bool  # they are not, and it is of an unusual length


def _without_strays(beats: list[Beat], usual_s: float, plain_at: float) -> list[Beat]:
    """Less the doubtful beats that lie between two others which are about a usual interval apart."""
    kept = beats[:1]
    for beat, following in pairwise(beats[1:]):
        if beat.s1 + beat.s2 >= plain_at or following.t - kept[-1].t > 1.3 * usual_s:
            kept.append(beat)
    return kept + beats[-1:]


def _intervals(beats: list[Beat]) -> list[_Interval]:
    # A heart may have only one sound that can be heard, and the newest beat has not had its S2 yet.
    strengths = sorted(beat.s1 + beat.s2 for beat in beats[:-1])
    plain_at = min(_PLAIN, max(0.72 * strengths[len(strengths) * 2 // 3], _FAINTEST))
    plain = {beat.t for beat in beats if beat.s1 + beat.s2 >= plain_at or (beat is beats[-1] and beat.s1 > 0.75)}
    sure = [beat.t for beat in beats if beat.t in plain]
    if len(sure) < max(2, _PLAIN_SHARE * len(beats)):
        return []
    usual_s = median_low(b - a for a, b in pairwise(sure))
    if len(sure) < 0.8 * len(beats):  # many of those intervals then span a doubtful beat
        neighbours = [b.t - a.t for a, b in pairwise(beats) if a.t in plain and b.t in plain]
        usual_s = median_low(neighbours) if len(neighbours) > 1 else median(b.t - a.t for a, b in pairwise(beats))
    loudness, found = median(beat.loudness for beat in beats), []
    for a, b in pairwise(_without_strays(beats, usual_s, plain_at)):
        length_s, both = b.t - a.t, a.t in plain and b.t in plain
        empty = b.power_before < _QUIET * loudness or (b.hint_before < _NO_HINT and b.power_before < 0.5 * loudness)
        lost = not empty and (length_s > _LONG * usual_s or (length_s > _LONG and b.hint_before > 0.3))
        doubtful = not both and abs(length_s - usual_s) > 0.3 * usual_s
        found.append(_Interval(b.t, None if lost else length_s, both, doubtful))
    return found


def _rhythm(intervals: list[_Interval]) -> Rhythm:
    lengths = [one.length_s if one.plain else None for one in intervals[-17:]]
    pairs = [(a, b) for a, b in pairwise(lengths) if a and b]
    if len(pairs) < max(3, len(lengths) / 3):
        return "unknown"
    usual_s = median(length for pair in pairs for length in pair)
    jumps = sum(abs(a - b) > _JUMP * usual_s for a, b in pairs)
    if jumps < _JUMPING * len(pairs):
        return "regular"
    return "irregular" if jumps >= 3 else "unknown"


def pulse_of(beats: list[Beat]) -> Pulse:
    """The beats counted over the time that they took, leaving out the time in which some may have been lost."""
    if len(beats) < 3:
        plain = len(beats) == 2 and min(beat.s1 + beat.s2 for beat in beats) >= _PLAIN
        return Pulse(plain, longest_s=beats[-1].t - beats[0].t)
    intervals = _intervals(beats)
    rhythm = _rhythm(intervals) if intervals else "unknown"
    known = [
        (one.end, one.length_s) for one in intervals if one.length_s and not (one.doubtful and rhythm != "irregular")
    ]
    since = beats[-1].t - (_EVEN_OVER_S if rhythm == "regular" else _UNEVEN_OVER_S)
    lengths = [length for i, (end, length) in enumerate(known) if end > since or i >= len(known) - 4]
    few = len(lengths) > 1 and max(lengths) < 1.25 * min(lengths) and all(one.plain for one in intervals)
    settled = few or (len(lengths) > 3 and (rhythm != "unknown" or len(lengths) > 5))
    if not settled or len(known) < len(intervals) / 2:
        return Pulse(len(beats) > 3 or bool(lengths), longest_s=max(lengths, default=0.0))
    # The first and the last count half, so that long and short intervals in turn give their true mean.
    mean_s = (sum(lengths) - (lengths[0] + lengths[-1]) / 2) / (len(lengths) - 1)
    return Pulse(True, round(60 / mean_s, 1), rhythm, max(lengths[-4:]))


def are_breaths(beats: list[Beat], spacing_s: float) -> bool:
    """Whether these are only the starts of breath sounds that come `spacing_s` apart: doubtful, few, and in step."""
    beats = [beat for beat in beats[-12:] if beat.s1 + beat.s2 >= _STRAY]
    if len(beats) < 3 or fmean(beat.s1 + beat.s2 for beat in beats[:-1]) >= _PLAINER_THAN_BREATHS:
        return False
    if fmean(beat.heart for beat in beats) >= _SURELY_A_HEART:
        return False
    in_step = fmean(any(abs((b.t - a.t) / spacing_s - 1) < _IN_STEP for a in beats) for b in beats[1:])
    return in_step > 0.5 and len(beats) - 1 < _MOST_PER_BREATH * (beats[-1].t - beats[0].t) / spacing_s
