"""The figures of the average beat."""

from collections.abc import Mapping
from statistics import median

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from stethos.dsp.decompose.timefreq import reassigned_wigner_ville
from stethos.dsp.stage import RATE, Samples
from stethos.stream.run.average_beat import AROUND_S2_S, AverageBeat
from stethos.tools.report.drawing import COLOURS, FONT, LEVELS, NARROW, WIDE, mark, new_figure, shade
from stethos.tools.report.murmurs import PHASES, SOUND_S

_BEFORE_S2, _AFTER_S2 = (round(seconds * RATE) for seconds in AROUND_S2_S)
_TIMES_MS = np.arange(-_BEFORE_S2, _AFTER_S2) * 1000 / RATE
_LOW_RATE = 1000
_SOUND_MS = 1000 * SOUND_S
_RANGE_DB, _LEVELS_DB = 40, 45  # of the picture; and of the average, as on the dashboard
_MOST_PICTURES = 50
_BANDS = "Below 100 Hz", "Above 100 Hz"


def average_figure(beat: AverageBeat, width: float = WIDE, murmur_timing: str = "unknown") -> Figure:
    figure, (average, single) = new_figure(4.0, 2, [1.3, 1], width)
    loudness = np.abs(beat.sounds).reshape(len(beat.sounds), -1, RATE // 100).mean(axis=2)
    typical = beat.sounds[int(np.argmin(np.abs(loudness - np.median(loudness, axis=0)).sum(axis=1)))]
    single.plot(_TIMES_MS, typical, color=COLOURS["heart"], linewidth=0.8)
    single.set(ylabel="The most\ntypical beat", xlabel="Time from S2 (ms)")
    _levels(average, beat, murmur_timing)
    average.set(ylabel="dB from the peak")
    figure.legend(loc="outside lower center", ncols=3 if width == WIDE else 2, frameon=False, fontsize=FONT)
    return figure


def small_average_figure(beat: AverageBeat, murmur_timing: str) -> Figure:
    figure, (axes,) = new_figure(2.1, width=NARROW)
    _levels(axes, beat, murmur_timing)
    axes.set(yticks=(), ylabel="Average beat", xlabel="Time from S2 (ms)")
    return figure


def overlaid(beats: Mapping[str, AverageBeat], width: float = WIDE) -> Figure:
    """Each is against its own S1, since the gain and the pressure on the chest piece differ."""
    figure, lanes = new_figure(4.6, 2, width=width)
    for (name, beat), colour, style in zip(beats.items(), ("raw", "s3"), ("--", "-"), strict=False):
        s1_db = np.maximum(beat.low, beat.high)[np.abs(beat.times) < 2 * SOUND_S].max()
        for axes, levels in zip(lanes, (beat.low, beat.high), strict=True):
            label = name if axes is lanes[0] else None
            axes.plot(_from_s2_ms(beat), levels - s1_db, style, color=COLOURS[colour], linewidth=1.6, label=label)
    for axes, band in zip(lanes, _BANDS, strict=True):
        axes.set(ylabel=f"{band}\n(dB against S1)", ylim=(max(axes.get_ylim()[0], -_LEVELS_DB - 10), None))
        axes.grid(color="#e4e8ec", linewidth=0.6)
    _mark_sounds(lanes[0], max([*beats.values()][::-1], key=lambda beat: _s3_ms(beat) is not None))
    lanes[-1].set_xlabel("Time from S2 (ms)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=FONT)
    return figure


def _levels(axes: Axes, beat: AverageBeat, murmur_timing: str) -> None:
    times_ms, top = _from_s2_ms(beat), max(beat.low.max(), beat.high.max())
    low, high = (np.maximum(levels - top, -_LEVELS_DB) for levels in (beat.low, beat.high))
    axes.fill_between(times_ms, -_LEVELS_DB, low, color=COLOURS["heart"], alpha=0.55, linewidth=0, label=_BANDS[0])
    axes.plot(times_ms, high, color=COLOURS["clean"], linewidth=1.1, label=_BANDS[1])
    if beat.ecg is not None:
        axes.plot(times_ms, (beat.ecg - 1) * _LEVELS_DB / 2, color=COLOURS["ecg"], label="ECG, for timing only")
    axes.set(ylim=(-_LEVELS_DB, 3), xlim=(times_ms[0], times_ms[-1]))
    _mark_sounds(axes, beat)
    spans = {"s1": (_SOUND_MS - 1000 * beat.systole_s, -_SOUND_MS, "murmur"), "s2": (_SOUND_MS, times_ms[-1], "murmur")}
    murmurs = [spans[after] for after in PHASES.get(murmur_timing, ())]
    shade(axes, murmurs, COLOURS["s3"], times_ms[0], times_ms[-1], height=0.85)


def _from_s2_ms(beat: AverageBeat) -> Samples:
    return 1000 * (beat.times - beat.systole_s)


def mean_picture(beat: AverageBeat | None, excerpt: Samples) -> tuple[Samples, float, float]:
    """In dB, with its first and last time in ms. With no beats, it is that of the loudest moment of `excerpt`."""
    start = max(int(np.argmax(np.abs(excerpt))) - _BEFORE_S2, 0)
    moment = np.pad(excerpt, (0, len(_TIMES_MS)))[start : start + len(_TIMES_MS)]
    energy: Samples | float = 0.0
    for sound in beat.sounds[:: len(beat.sounds) // _MOST_PICTURES + 1] if beat else [moment]:
        low = resample_poly(sound, 1, RATE // _LOW_RATE)
        # Each beat counts the same, so that one knock cannot fill the picture.
        low /= np.linalg.norm(low) + 1e-30
        picture = reassigned_wigner_ville(low, _LOW_RATE, time_window_s=0.03, lag_window_s=0.08, bins=128, hop=3)
        energy = energy + picture.reassigned
    level = 10 * np.log10(np.maximum(energy / (np.max(energy) + 1e-30), 1e-9))
    left, right = (_TIMES_MS[0], _TIMES_MS[-1]) if beat else (start * 1000 / RATE, (start + len(moment)) * 1000 / RATE)
    return level, left, right


def picture_figure(beat: AverageBeat | None, level: Samples, left: float, right: float, width: float = WIDE) -> Figure:
    figure, (axes,) = new_figure(3.4, width=width)
    image = axes.imshow(
        level, LEVELS, origin="lower", aspect="auto", extent=(left, right, 0, _LOW_RATE / 2), vmin=-_RANGE_DB, vmax=0
    )
    figure.colorbar(image, label="dB from the peak", pad=0.01)
    axes.set(ylim=(0, 400), ylabel="Frequency (Hz)", xlabel=f"Time from {'S2' if beat else 'the excerpt’s start'} (ms)")
    if beat:
        _mark_sounds(axes, beat)
    return figure


def _mark_sounds(axes: Axes, beat: AverageBeat) -> None:
    for name, at_ms in (("S1", -1000 * beat.systole_s), ("S2", 0.0), ("S3", _s3_ms(beat))):
        if at_ms is not None and axes.get_xlim()[0] <= at_ms <= axes.get_xlim()[1]:
            mark(axes, at_ms, name)


def _s3_ms(beat: AverageBeat) -> float | None:
    """If a quarter of the beats have one."""
    delays_ms = [one.s3_ms for one in beat.beats if one.s3_ms is not None]
    return median(delays_ms) if 4 * len(delays_ms) >= len(beat.beats) else None
