"""The figure of a clip: its traces, over a spectrogram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import spectrogram

from stethos.dsp.events import Event
from stethos.dsp.stage import ECG, RATE, Samples
from stethos.tools.report import drawing
from stethos.tools.report.clips import Clip
from stethos.tools.report.drawing import COLOURS, LEVELS, WIDE, mark_disturbances, mark_heart, mark_lung, new_figure

_TOP_HZ = {"heart": 600, "lung": 1200, "clean": 1200}
_WINDOW, _BRIEF_WINDOW = 256, 64  # samples; the longer shows a wheeze's pitch, and the shorter each crackle
_HOP = 64
_RANGE_DB = 50


def clip_figure(clip: Clip, output: str, kind: str, width: float = WIDE) -> Figure:
    figure, (trace, picture) = new_figure(2.6, 2, [1.1, 1], width)
    shown = clip.start_s, clip.end_s, clip.start_s
    _trace(trace, clip.audio[output], output, float(np.abs(clip.audio[output]).max()))
    if output == "heart":
        mark_heart(trace, clip.events, *shown)
        drawing.draw_lead(trace, clip.audio.get(ECG))
        drawing.mark_murmurs(trace, clip.murmurs, *shown)
    else:
        mark_lung(trace, clip.of(kind), *shown)
    mark_disturbances([trace], clip.events, *shown)
    _picture(picture, clip.audio[output].astype(float), output, _BRIEF_WINDOW if kind == "crackles" else _WINDOW)
    return figure


def strip_figure(
    clip: Clip, length_s: float, peaks: dict[str, float], marks: Sequence[Event], width: float = WIDE
) -> Figure:
    """Heart and lungs together, for one of several strips that share a length and a scale."""
    figure, (heart, lung, picture) = new_figure(3.8, 3, [1.1, 1, 1], width)
    shown = clip.start_s, clip.start_s + length_s
    for axes, name in ((heart, "heart"), (lung, "lung")):
        _trace(axes, clip.audio[name], name, peaks[name], clip.start_s)
    drawing.draw_lead(heart, clip.audio.get(ECG), clip.start_s)
    mark_heart(heart, clip.events, *shown)
    drawing.mark_murmurs(heart, clip.murmurs, *shown)
    mark_lung(lung, clip.of("wheeze", "crackles") or clip.of("breath"), *shown)
    mark_disturbances([lung, heart], clip.events, *shown)
    drawing.mark_notes([lung, heart], marks, *shown)
    _picture(picture, np.nan_to_num(clip.audio["clean"].astype(float)), "clean", _WINDOW, clip.start_s)
    picture.set_xlim(shown)
    return figure


def _trace(axes: Axes, sound: np.ndarray, output: str, peak: float, start_s: float = 0.0) -> None:
    axes.plot(start_s + np.arange(len(sound)) / RATE, sound, color=COLOURS[output], linewidth=0.6)
    reach = 1.15 * max(peak, 1e-6)
    axes.set(ylabel=output.title(), ylim=(-reach, reach), yticks=())


def _picture(axes: Axes, sound: Samples, output: str, window: int, start_s: float = 0.0) -> None:
    hop, top_hz, end_s = min(_HOP, window // 2), _TOP_HZ[output], start_s + len(sound) / RATE
    hz, _, power = spectrogram(np.pad(sound, window // 2), RATE, "hann", window, window - hop, nfft=_WINDOW)
    level = 10 * np.log10(power[hz <= top_hz] + 1e-30)
    top = max(level.max(), -200)
    extent = (start_s, end_s, 0, top_hz)
    axes.imshow(level, LEVELS, origin="lower", aspect="auto", extent=extent, vmin=top - _RANGE_DB, vmax=top)
    axes.set(xlim=(start_s, end_s), ylabel="Hz", xlabel="Seconds")
