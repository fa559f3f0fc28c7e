"""The figures of the average beat."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from stethos.dsp.decompose.timefreq import analytic, reassigned_wigner_ville
from stethos.dsp.stage import RATE, Samples
from stethos.tools.report.drawing import COLOURS, FONT, LEVELS, NARROW, WIDE, mark, new_figure, shade
from stethos.tools.report.murmurs import PHASES, SOUND_S
from stethos.tools.report.study import AFTER_S2, BEFORE_S2, Beat

_TIMES_MS = np.arange(-BEFORE_S2, AFTER_S2) * 1000 / RATE
_LOW_RATE = 1000
_SOUND_MS = 1000 * SOUND_S
_RANGE_DB = 40
_MOST_PICTURES = 50


def envelopes(beats: list[Beat]) -> Samples:
    """Each beat's loudness, a row each. Waveforms would cancel, since no two beats have the same phase."""
    window = np.hanning(RATE // 100)
    return np.array([np.convolve(np.abs(analytic(beat.sound)), window / window.sum(), "same") for beat in beats])


def average_beat(beats: list[Beat], width: float = WIDE, murmur_timing: str = "unknown") -> Figure:
    figure, (average, single) = new_figure(4.0, 2, [1.3, 1], width)
    loudness = envelopes(beats)
    middle = _average(average, beats, loudness, murmur_timing)
    average.set(ylabel="Envelope")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=FONT)
    typical = beats[int(np.argmin(np.abs(loudness - middle).sum(axis=1)))]
    single.plot(_TIMES_MS, typical.sound, color=COLOURS["heart"], linewidth=0.8)
    single.set(ylabel="The most\ntypical beat")
    _mark_sounds(single, [typical])
    single.set_xlabel("Time from S2 (ms)")
    return figure


def small_average_beat(beats: list[Beat], murmur_timing: str) -> Figure:
    figure, (axes,) = new_figure(2.1, width=NARROW)
    _average(axes, beats, envelopes(beats), murmur_timing)
    axes.set(yticks=(), ylabel="Average beat", xlabel="Time from S2 (ms)")
    return figure


def _average(axes: Axes, beats: list[Beat], loudness: Samples, murmur_timing: str) -> Samples:
    low, middle, high = np.percentile(loudness, (25, 50, 75), axis=0)
    colour, shown = COLOURS["heart"], (_TIMES_MS[0], _TIMES_MS[-1])
    axes.fill_between(_TIMES_MS, low, high, color=colour, alpha=0.25, linewidth=0, label="Middle half of beats")
    axes.plot(_TIMES_MS, middle, color=colour, linewidth=1.5, label="Median")
    axes.set(ylim=(0, None), xlim=shown)
    _mark_sounds(axes, beats)
    s1_ms = float(np.median([beat.s1_ms for beat in beats if beat.s1_ms] or [0]))
    next_ms = float(np.median([beat.next_s1_ms or shown[1] + _SOUND_MS for beat in beats]))
    spans = {"s1": (s1_ms + _SOUND_MS, -_SOUND_MS, "murmur"), "s2": (_SOUND_MS, next_ms - _SOUND_MS, "murmur")}
    shade(axes, [spans[after] for after in PHASES.get(murmur_timing, ())], COLOURS["s3"], *shown, height=0.85)
    return middle


def time_frequency(beats: list[Beat], excerpt: Samples) -> Figure:
    return picture_figure(beats, *mean_picture(beats, excerpt))


def mean_picture(beats: list[Beat], excerpt: Samples) -> tuple[Samples, float, float]:
    """In dB, with its first and last time in ms. With no beats, it is that of the loudest moment of `excerpt`."""
    start = max(int(np.argmax(np.abs(excerpt))) - BEFORE_S2, 0)
    moment = np.pad(excerpt, (0, len(_TIMES_MS)))[start : start + len(_TIMES_MS)]
    energy: Samples | float = 0.0
    for sound in [beat.sound for beat in beats[:: len(beats) // _MOST_PICTURES + 1]] or [moment]:
        low = resample_poly(sound, 1, RATE // _LOW_RATE)
        # Each beat counts the same, so that one knock cannot fill the picture.
        low /= np.linalg.norm(low) + 1e-30
        picture = reassigned_wigner_ville(low, _LOW_RATE, time_window_s=0.03, lag_window_s=0.08, bins=128, hop=3)
        energy = energy + picture.reassigned
    level = 10 * np.log10(np.maximum(energy / (np.max(energy) + 1e-30), 1e-9))
    left, right = (_TIMES_MS[0], _TIMES_MS[-1]) if beats else (start * 1000 / RATE, (start + len(moment)) * 1000 / RATE)
    return level, left, right


def picture_figure(beats: list[Beat], level: Samples, left: float, right: float, width: float = WIDE) -> Figure:
    figure, (axes,) = new_figure(3.4, width=width)
    image = axes.imshow(
        level, LEVELS, origin="lower", aspect="auto", extent=(left, right, 0, _LOW_RATE / 2), vmin=-_RANGE_DB, vmax=0
    )
    figure.colorbar(image, label="dB from the peak", pad=0.01)
    axes.set(
        ylim=(0, 400), ylabel="Frequency (Hz)", xlabel=f"Time from {'S2' if beats else 'the excerpt’s start'} (ms)"
    )
    if beats:
        _mark_sounds(axes, beats)
    return figure


def _mark_sounds(axes: Axes, beats: list[Beat]) -> None:
    """A sound is marked if a quarter of the beats have it."""
    times = {
        "S1": [beat.s1_ms for beat in beats if beat.s1_ms],
        "S2": [0.0] * len(beats),
        "S3": [beat.s3.delay_ms or 0 for beat in beats if beat.s3],
    }
    for name, found in times.items():
        if 4 * len(found) >= len(beats):
            mark(axes, float(np.median(found)), name)
