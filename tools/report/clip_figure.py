"""The figure of a clip: its trace, over its spectrogram."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import spectrogram

from stethos.dsp.stage import RATE
from stethos.tools.report.clips import Clip
from stethos.tools.report.drawing import COLOURS, LEVELS, mark_heart, mark_lung, new_figure

_TOP_HZ = {"heart": 600, "lung": 1200}
_WINDOW, _BRIEF_WINDOW = 256, 64  # samples; the longer shows a wheeze's pitch, and the shorter each crackle
_HOP = 64
_RANGE_DB = 50


def clip_figure(clip: Clip, output: str, kind: str) -> Figure:
    figure, (trace, picture) = new_figure(2.5, 2, [1.1, 1])
    sound = clip.audio[output].astype(float)
    trace.plot(np.arange(len(sound)) / RATE, sound, color=COLOURS[output], linewidth=0.6)
    reach = 1.15 * max(np.abs(sound).max(), 1e-6)
    trace.set(ylabel=output.title(), ylim=(-reach, reach), yticks=())
    if output == "heart":
        mark_heart(trace, clip.events, clip.start_s, clip.end_s, clip.start_s)
    else:
        mark_lung(trace, clip.of(kind), clip.start_s, clip.end_s, clip.start_s)

    window = _BRIEF_WINDOW if kind == "crackles" else _WINDOW
    hop, top_hz, length_s = min(_HOP, window // 2), _TOP_HZ[output], len(sound) / RATE
    hz, _, power = spectrogram(np.pad(sound, window // 2), RATE, "hann", window, window - hop, nfft=_WINDOW)
    level = 10 * np.log10(power[hz <= top_hz] + 1e-30)
    top = max(level.max(), -200)
    extent = (0, length_s, 0, top_hz)
    picture.imshow(level, LEVELS, origin="lower", aspect="auto", extent=extent, vmin=top - _RANGE_DB, vmax=top)
    picture.set(xlim=(0, length_s), ylabel="Hz", xlabel="Seconds")
    return figure
