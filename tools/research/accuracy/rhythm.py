"""Heart rate and rhythm. The true rate is the number of beats over the time that they took."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, cycle, takewhile

import numpy as np

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.accuracy.cases import CHILDREN, spread
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.player import Player, Result
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE, Recording

_LEAST_INTERVALS = 8
_MADE_S, _MADE_FROM = 24, 10  # the length of a made rhythm, and the number of recordings that lend it their beats
_MARGIN_S, _FADE_S = 0.04, 0.03  # around a beat that is cut out
_FLOOR = 0.003  # the noise between made beats, against their peak
_MADE = (  # seconds from each beat to the next, over and over
    ("regular", [1.85]),
    ("irregular", [0.55, 1.1]),  # every other beat is early
    ("irregular", [0.8, 1.6]),  # every third is dropped
    ("irregular", np.random.default_rng(0).uniform(0.55, 1.25, 40).tolist()),
)


def rhythm(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    heard = player.hear(o for o in recordings if o.source != CHILDREN and len(_intervals_s(o)) >= _LEAST_INTERVALS)
    yield Figure("Heart rate within 5% or 3 bpm", [(o, _near(r, 60 / _intervals_s(o).mean())) for o, r in heard])
    for truth, said in (("regular", "regular"), ("regular", "irregular"), ("irregular", "irregular")):
        cases = [(one, r.findings.rhythm == said) for one, r in heard if _true_rhythm(_intervals_s(one)) == truth]
        yield Figure(f"{truth.capitalize()} rhythms called `{said}`", cases)

    plain = [one for one in recordings if (one.source, one.clear, one.murmur) == (CHILDREN, True, "absent")]
    lenders = [(one, cut) for one in spread(plain, _MADE_FROM) if (cut := systoles_of(one))]
    made = [(one, truth, *spaced(cut, intervals_s)) for one, cut in lenders for truth, intervals_s in _MADE]
    pairs = list(zip(made, player.hear_sounds(x for *_, x in made), strict=True))
    yield Figure("Real beats at made intervals, right rate", [(o, _near(r, bpm)) for (o, _, bpm, _), r in pairs])
    right = [(one, result.findings.rhythm == truth) for (one, truth, *_), result in pairs]
    yield Figure("Real beats at made intervals, right rhythm", right)


def _near(result: Result, bpm: float) -> bool:
    said = result.findings.heart_rate_bpm
    return said is not None and abs(said - bpm) <= max(0.05 * bpm, 3)


def _intervals_s(recording: Recording) -> Samples:
    """From each S1 to the next; none if the annotation has a hole, where beats may hide."""
    if recording.states is None or not np.trim_zeros(recording.states[:, 2]).all():
        return np.zeros(0)
    return np.diff(recording.states[recording.states[:, 2] == S1, 0])


def _true_rhythm(intervals_s: Samples) -> str | None:
    """Only of the plain cases: no interval differs by 15% from the last, or a quarter of them by over 25%."""
    changes = np.abs(np.diff(intervals_s)) / np.median(intervals_s)
    if (changes > 0.25).mean() >= 0.25:
        return "irregular"
    return "regular" if (changes < 0.15).all() else None


def systoles_of(recording: Recording) -> list[Samples]:
    """From just before each S1 to just after its S2."""
    states, cut = recording.states if recording.states is not None else np.zeros((0, 3)), []
    for n in range(1, len(states) - 3):
        if states[n : n + 4, 2].tolist() == [S1, SYSTOLE, S2, DIASTOLE]:
            first, last = int((states[n, 0] - _MARGIN_S) * RATE), int((states[n + 2, 1] + _MARGIN_S) * RATE)
            cut.append(recording.samples[max(first, 0) : last])
    return [beat for beat in cut if len(beat)]


def spaced(beats: list[Samples], intervals_s: Sequence[float], seconds: int = _MADE_S) -> tuple[float, Samples]:
    """Their rate, and the sound of `beats` at these intervals."""
    times = accumulate(cycle([*intervals_s[1:], intervals_s[0]]), initial=0.3)
    starts_s = list(takewhile(lambda t: t < seconds - 0.7, times))
    sound = _FLOOR * np.abs(beats[0]).max() * np.random.default_rng(0).standard_normal(seconds * RATE)
    for start_s, beat in zip(starts_s, cycle(beats)):
        rise = np.minimum(np.arange(len(beat)) / (_FADE_S * RATE), 1)
        place = sound[int(start_s * RATE) :][: len(beat)]
        place += ((beat - beat.mean()) * np.minimum(rise, rise[::-1]))[: len(place)]
    return 60 * (len(starts_s) - 1) / (starts_s[-1] - starts_s[0]), sound
