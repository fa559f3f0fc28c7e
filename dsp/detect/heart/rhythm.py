"""The heart rate, and features of the rhythm, from the intervals between the decoded beats."""

import math
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

SLOWEST_BPM, FASTEST_BPM = 25, 240
KEPT_S = 24.0  # of beats
_LEEWAY = 1.03  # so that a heart at either end of the range does not keep losing its rate
_EVEN_OVER_S = 5.0  # a regular rhythm's rate settles sooner than an uneven one's
_JUMPS = (0.13, 0.2, 0.28)  # of the usual interval. Breathing sways the beats more gently than the last
_ALIKE = 0.05  # the same
_LEAD_IN_S = 0.3  # an S1 so early may be the end of a beat whose start was not heard
_PRIOR = 1.5  # intervals that are taken to have been even


class Pulse(NamedTuple):
    counted_bpm: float | None = None  # within the range or not
    longest_s: float = 0.0  # of the last few intervals
    systole_s: float = 0.0
    confidence: float = 0.0  # the mean probability of the recent sounds
    unevenness: list[float] | None = None  # features: irregular, against regular
    disorder: list[float] | None = None  # features: no pattern, against early beats

    @property
    def rate_bpm(self) -> float | None:
        rate = self.counted_bpm
        return rate if rate and SLOWEST_BPM / _LEEWAY <= rate <= FASTEST_BPM * _LEEWAY else None


def _unevenness(intervals: list[float], plain: list[float]) -> list[float] | None:
    """How often an interval differs from the one before. Each pair counts as far as its three beats were plain."""
    weights = [min(three) ** 2 for three in zip(plain, plain[1:], plain[2:], strict=False)]
    if (total := sum(weights)) < 1:
        return None
    jumps = [abs(a - b) for a, b in pairwise(intervals)]
    counts = [sum(w for w, jump in zip(weights, jumps, strict=True) if jump > size) for size in _JUMPS]
    shares = [math.sqrt(count / (total + _PRIOR)) for count in counts]
    # Von Neumann's ratio is 2 for intervals at random, over 2 around early beats, and small for a swing with breathing.
    mean = fmean(intervals)
    ratio = sum(jump * jump for jump in jumps) / (sum((one - mean) ** 2 for one in intervals) + _ALIKE**2)
    return [*shares, min(counts[-1], 4), total / len(weights), shares[1] * min(ratio, 2)]


def _disorder(intervals: list[float]) -> list[float] | None:
    """Early beats leave a few lengths of interval, which come again. Fibrillation spreads them evenly.

    The second feature is the share of matches that sample entropy counts (Richman and Moorman, 2000).
    """
    if len(intervals) < 10:
        return None
    ordered, pairs = sorted(intervals), list(pairwise(intervals))
    tightest = min(b - a for a, b in zip(ordered, ordered[len(ordered) // 3 :], strict=False))
    again = sum(abs(a - c) < _ALIKE and abs(b - d) < _ALIKE for i, (a, b) in enumerate(pairs) for c, d in pairs[:i])
    matches = (again + 0.5) / math.comb(len(pairs), 2)
    return [math.log(tightest + 0.01), math.log(matches), math.log(ordered[-1] - ordered[0] + 0.01)]


def pulse_of(beats: list[list[float]], regular: bool) -> Pulse:
    """From the rows of `BeatDecoder.beats`. The rate is the beats counted, over the time that they took."""
    if len(beats) < 2:
        return Pulse()
    times, systoles, plain = map(list, zip(*beats, strict=True))
    lengths = [b - a for a, b in pairwise(times)]
    pulse = Pulse(None, max(lengths[-4:]), median(systoles[-9:-1]), fmean(plain[-8:]))
    if len(lengths) < 2 or (len(lengths) < 4 and max(lengths) > 1.25 * min(lengths)):
        return pulse
    usual_s = median(lengths)
    first = int(times[0] < _LEAD_IN_S)
    intervals = [length / usual_s for length in lengths[first:]]
    if regular:
        lengths = lengths[-max(round(_EVEN_OVER_S / usual_s), 4) :]
    # The first and the last count half, so that long and short intervals in turn give their true mean.
    mean_s = (sum(lengths) - (lengths[0] + lengths[-1]) / 2) / (len(lengths) - 1)
    return pulse._replace(
        counted_bpm=round(60 / mean_s, 1),
        unevenness=_unevenness(intervals[-24:], plain[first:][-25:]),
        disorder=None if regular else _disorder(intervals[-32:]),
    )
