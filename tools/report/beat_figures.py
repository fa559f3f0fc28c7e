"""The figures of the average beat."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from stethos.dsp.stage import RATE, Samples
from stethos.dsp.timefreq import analytic, reassigned_wigner_ville
from stethos.tools.report.drawing import COLOURS, LEVELS, mark, new_figure
from stethos.tools.report.study import AFTER_S2, BEFORE_S2, Beat

_TIMES_MS = np.arange(-BEFORE_S2, AFTER_S2) * 1000 / RATE
_LOW_RATE = 1000
_RANGE_DB = 40
_MOST_PICTURES = 50


def envelopes(beats: list[Beat]) -> Samples:
    """Each beat's loudness, a row each. Waveforms would cancel, since no two beats have the same phase."""
    window = np.hanning(RATE // 100)
    return np.array([np.convolve(np.abs(analytic(beat.sound)), window / window.sum(), "same") for beat in beats])


def average_beat(beats: list[Beat]) -> Figure:
    figure, (average, single) = new_figure(4.4, 2, [1.3, 1])
    loudness, colour = envelopes(beats), COLOURS["heart"]
    low, middle, high = np.percentile(loudness, (25, 50, 75), axis=0)
    average.fill_between(_TIMES_MS, low, high, color=colour, alpha=0.25, linewidth=0, label="Middle half of beats")
    average.plot(_TIMES_MS, middle, color=colour, linewidth=1.5, label="Median")
    average.set(ylabel="Envelope", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    _mark_sounds(average, beats)
    typical = beats[int(np.argmin(np.abs(loudness - middle).sum(axis=1)))]
    single.plot(_TIMES_MS, typical.sound, color=colour, linewidth=0.8)
    single.set(ylabel="The most\ntypical beat", xlabel="Time from S2 (ms)", xlim=(_TIMES_MS[0], _TIMES_MS[-1]))
    _mark_sounds(single, [typical])
    return figure


def time_frequency(beats: list[Beat], excerpt: Samples) -> Figure:
    """The mean picture of the beats. With none, that of the loudest moment of `excerpt`."""
    figure, (axes,) = new_figure(3.8)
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
