"""The average beat: the median level of whole beats, in a low and a high band.

Waveforms would cancel, since no two beats have the same phase. Systole is lined up on S1 and diastole on S2, so that a
changing rate blurs neither.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE, Samples
from stethos.stream.run.store import Track

AVERAGED_S = 15.0  # before a moment
BEFORE_S, CLEAR_BEFORE_S = 0.1, 0.04  # an average begins before its S1; a beat stops short of the next
AROUND_S2_S = 0.5, 0.4  # a beat's sound holds at least this much before and after its S2

_STEP_S, _LONGEST_S = 0.005, 2.0
_BEFORE_QRS_S = 0.18  # an average with a lead begins this long before its S1
_FEWEST, _MOST, _TOGETHER = 3, 200, 10  # beats: in an average; and in a row, where they must be chosen
_SPLIT_HZ = 100
_SMOOTHED_S = 0.015, 0.008  # on each side, in the low and the high band

Reader = Callable[[float, float], Track]  # of an output, from one time to another


class WholeBeat(NamedTuple):
    """The times of an S1, its S2 and the next S1, with no disturbance between, any S3's delay and R wave's time."""

    s1: float
    s2: float
    end: float
    s3_ms: float | None = None
    r_wave: float | None = None


@dataclass(frozen=True, eq=False)
class AverageBeat:
    """Levels in dBFS below and above 100 Hz, at `times` from S1, where S2 is at `systole_s`.

    `sounds` has the `heart` output around the S2 of each of `beats`. Given R waves, `ecg` is the median of the lead,
    lined up on them and scaled from 0 to 1.
    """

    times: Samples
    low: Samples
    high: Samples
    systole_s: float
    beats: list[WholeBeat] = field(repr=False)
    sounds: Samples = field(repr=False)
    ecg: Samples | None = field(default=None, repr=False)


def whole_beats(events: Iterable[Event]) -> Iterator[WholeBeat]:
    """`events` are in the order of time."""
    s1 = s2 = s3_ms = own_r = last_r = None
    disturbed_until = -np.inf
    for event in events:
        if event.type == "disturbance":
            disturbed_until = max(disturbed_until, event.t + (event.duration_s or 0))
        elif event.type == "s1":
            if s1 is not None and s2 is not None and event.t - s1 <= _LONGEST_S and disturbed_until <= s1:
                yield WholeBeat(s1, s2, event.t, s3_ms, own_r)
            s1, s2, s3_ms = event.t, None, None
            own_r = last_r if last_r and s1 - last_r < _BEFORE_QRS_S else None
        elif event.type == "r_wave":
            last_r = event.t
        elif event.type == "s2":
            s1, s2 = (s1, event.t) if s2 is None and s1 is not None and event.t > s1 else (None, None)
        elif event.type == "s3":
            s3_ms = event.delay_ms
        elif event.type == "site":
            s1 = None


def average_beat(beats: Sequence[WholeBeat], heart: Reader, lead: Reader | None = None) -> AverageBeat | None:
    """Of up to 200 of `beats`, spread over them all. None if too few have their sound."""
    if len(beats) > _MOST:
        firsts = np.linspace(0, len(beats) - _TOGETHER, _MOST // _TOGETHER).astype(int)
        beats = [beat for first in firsts for beat in beats[first : first + _TOGETHER]]
    if len(heard := list(_with_sound(beats, heart))) < _FEWEST:
        return None
    beats = [beat for beat, *_ in heard]
    systole_s = float(np.median([beat.s2 - beat.s1 for beat in beats]))
    diastole_s = float(np.median([beat.end - beat.s2 for beat in beats]))
    timed = list(_with_sound([beat for beat in beats if beat.r_wave], lead)) if lead else []
    before_s = _BEFORE_QRS_S if len(timed) >= _FEWEST else BEFORE_S
    times = np.arange(-before_s, systole_s + max(diastole_s - BEFORE_S / 2, _STEP_S), _STEP_S)
    powers, sounds = [], []
    for beat, start_s, samples in heard:
        at = np.interp(times, (-9, 0, systole_s, systole_s + 9), (beat.s1 - 9, beat.s1, beat.s2, beat.s2 + 9))
        powers.append(np.where(at < beat.end - CLEAR_BEFORE_S, _band_powers(samples, (at - start_s) * RATE), np.nan))
        sounds.append(samples[round((beat.s2 - AROUND_S2_S[0] - start_s) * RATE) :][: round(sum(AROUND_S2_S) * RATE)])
    ranked = np.sort(powers, axis=0)  # NaN goes last
    middle = np.take_along_axis(ranked, np.isfinite(ranked).sum(0, keepdims=True) // 2, 0)[0]
    low, high = 10 * np.log10(np.nan_to_num(middle).clip(0) + 1e-20)
    ecg = _median_lead(timed, times) if len(timed) >= _FEWEST else None
    return AverageBeat(times, low, high, systole_s, beats, np.array(sounds), ecg)


def _median_lead(timed: Sequence[tuple[WholeBeat, float, Samples]], times: Samples) -> Samples:
    delays_s = np.array([beat.s1 - (beat.r_wave or 0) for beat, *_ in timed])
    waves = []
    for (beat, start_s, samples), late_s in zip(timed, delays_s - np.median(delays_s), strict=True):
        wave = np.interp((beat.s1 - late_s + times - start_s) * RATE, np.arange(len(samples)), samples)
        waves.append(wave - np.median(wave))
    middle = np.median(waves, axis=0)
    return np.asarray((middle - middle.min()) / (np.ptp(middle) + 1e-30))


def _with_sound(beats: Sequence[WholeBeat], heart: Reader) -> Iterator[tuple[WholeBeat, float, Samples]]:
    """Each beat that has all its sound, with the time of that sound's start. Neighbours are read together."""
    spans = [
        (round(min(beat.s1 - 2 * BEFORE_S, beat.s2 - AROUND_S2_S[0]) * RATE) - 1, round(end_s * RATE) + 1)
        for beat in beats
        for end_s in [max(beat.end, beat.s2 + AROUND_S2_S[1])]
    ]
    held_from, held = 0, np.zeros(0, np.float32)
    for beat, (first, end) in zip(beats, spans, strict=True):
        if not held_from <= first < end <= held_from + len(held):
            last = max(until for since, until in spans if since < first + AVERAGED_S * RATE)
            held_from, held = first, heart(first / RATE, last / RATE)
        samples = held[first - held_from : end - held_from].astype(float)
        if np.isfinite(samples[round((beat.s1 - BEFORE_S) * RATE) - first : round(beat.end * RATE) - first]).all():
            yield beat, first / RATE, np.nan_to_num(samples, False, 0, 0, 0)


def _band_powers(samples: Samples, at: Samples) -> Samples:
    """The mean power around some samples, in each band. The filter has no phase, and so delays nothing."""
    size = 1 << (len(samples) + RATE // 20).bit_length()
    response = (1 + (np.fft.rfftfreq(size, 1 / RATE) / (2 * _SPLIT_HZ)) ** 2) ** -2
    low = np.fft.irfft(np.fft.rfft(samples, size) * response)[: len(samples)]
    powers = []
    for band, half_s in zip((low, samples - low), _SMOOTHED_S, strict=True):
        sums, half = np.cumsum(band**2), half_s * RATE
        before, after = (np.interp(at + step, np.arange(len(sums)), sums) for step in (-half, half))
        powers.append((after - before) / (2 * half))
    return np.array(powers)
