"""What the figures share. None holds text that came from the user, but for the checked names of a stage's outputs."""

import base64
import gc
import io
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import uniform_filter1d

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE

# Inches. Each figure is drawn at both widths, so that its labels are about 11 pixels high on a phone and on a tablet.
WIDE, NARROW = 10.0, 4.2
FONT = 10.5
COLOURS = {"raw": "#6b7885", "clean": "#1b2732", "heart": "#0a8a66", "lung": "#2b6fc2", "s3": "#b35c00"}
COLOURS |= {"disturbance": "#6a4bbf", "note": "#1b2732", "ecg": "#b3261e"}
EDGE = "#9aa5b0"
# For levels: quiet is white, which saves ink, and each step is darker, which survives a printer without colour.
LEVELS = LinearSegmentedColormap.from_list("levels", ["white", "#fdd9a0", "#f1605d", "#721f81", "black"])
DISTURBANCES = {"speech": "speech", "snore": "snoring", "cough": "coughing", "other": "other noise"}

_DPI = {WIDE: 150, NARROW: 200}
_LETTER_IN = 0.085  # about the width of one, in inches
_MARGINS_IN = 0.8  # of a figure's width, beside its axes


def new_figure(
    height: float, rows: int = 1, ratios: list[float] | None = None, width: float = WIDE
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), dpi=_DPI[width], layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False, height_ratios=ratios)[:, 0])
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.tick_params(labelsize=FONT)
        one.xaxis.label.set_size(FONT)
        one.yaxis.label.set_size(FONT)
    return figure, axes


def name_lane(axes: Axes, title: str, unit: str = "") -> None:
    """Beside the lane, or above it where there is no room."""
    if width_of(axes) == NARROW:
        axes.set_title(", ".join(filter(None, (title, unit))), loc="left", fontsize=FONT, pad=3)
    else:
        axes.set_ylabel("\n".join(filter(None, (title, unit))), rotation=0, ha="right", va="center")


def mark(axes: Axes, x: float, name: str) -> None:
    """A heart sound's name, over a line that stops short of the sound itself."""
    third = name.endswith(("3", "4"))
    axes.axvline(x, 0.75 if third else 0.94, color=COLOURS["s3" if third else "raw"], linewidth=0.9)
    style = (
        {"color": COLOURS["s3"], "weight": "bold", "ha": "left" if name[-1] == "3" else "right"}
        if third
        else {"ha": "center"}
    )
    axes.annotate(name, (x, 1.02), xycoords=("data", "axes fraction"), fontsize=FONT, **style)  # type: ignore[arg-type]


def mark_heart(axes: Axes, events: Iterable[Event], start_s: float, end_s: float, zero_s: float = 0.0) -> None:
    """The heart sounds from `start_s` to `end_s`, on an axis whose 0 is the time `zero_s`.

    Where their names would run together they are 1 to 4, and where even those would, S2 has only its line.
    """
    sounds = [event for event in events if event.type in ("s1", "s2", "s3", "s4") and start_s <= event.t < end_s]
    gaps_s = sorted(b - a for a, b in pairwise(sorted(event.t for event in sounds if event.type in ("s1", "s2"))))
    room = gaps_s[len(gaps_s) // 4] / _letter_s(axes, end_s - start_s) if gaps_s else 9
    for event in sounds:
        name = event.type.upper() if room > 2.4 else event.type[1] if room > 1.6 or event.type != "s2" else ""
        mark(axes, event.t - zero_s, name)


def mark_lung(axes: Axes, events: Iterable[Event], start_s: float, end_s: float, zero_s: float = 0.0) -> None:
    """Likewise the lungs' sounds, each as a band."""
    spans = [(e.t, e.t + (e.duration_s or 0), e.type) for e in events if e.type in ("breath", "wheeze", "crackles")]
    colour = COLOURS["raw" if all(name == "breath" for *_, name in spans) else "s3"]
    shade(axes, spans, colour, start_s, end_s, zero_s, height=1.02)


def mark_disturbances(
    lanes: Sequence[Axes], events: Iterable[Event], start_s: float, end_s: float, zero_s: float = 0.0
) -> None:
    """Each is shaded in every lane, and named in the first."""
    spans = [(e.t, e.t + (e.duration_s or 0), disturbance_name(e)) for e in events if e.type == "disturbance"]
    for axes in lanes:
        shade(axes, spans, COLOURS["disturbance"], start_s, end_s, zero_s, named=axes is lanes[0])


def mark_murmurs(
    axes: Axes, spans: Iterable[tuple[float, float, str]], start_s: float, end_s: float, zero_s: float = 0.0
) -> None:
    """Every beat has one, so only the first is named."""
    inside = [span for span in spans if span[1] > start_s]
    shade(axes, inside[:1], COLOURS["s3"], start_s, end_s, zero_s)
    shade(axes, inside[1:], COLOURS["s3"], start_s, end_s, zero_s, named=False)


def disturbance_name(event: Event) -> str:
    return DISTURBANCES.get(event.value or "", DISTURBANCES["other"])


def shade(
    axes: Axes,
    spans: Iterable[tuple[float, float, str]],
    colour: str,
    start_s: float,
    end_s: float,
    zero_s: float = 0.0,
    height: float = 0.04,
    named: bool = True,
) -> None:
    """Bands, each named at a share of the axes' height unless the name before is in the way."""
    letter_s, free_from = _letter_s(axes, end_s - start_s), -float("inf")
    backing = None if height > 1 else {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
    for left, right, name in sorted(spans):
        if (right := min(right, end_s)) <= (left := max(left, start_s)):
            continue
        axes.axvspan(left - zero_s, right - zero_s, color=colour, alpha=0.16, linewidth=0)
        if named and (at := max(min(left, end_s - len(name) * letter_s), start_s)) >= free_from:
            free_from, place = at + (len(name) + 1) * letter_s, (at - zero_s, height)
            axes.annotate(name, place, xycoords=("data", "axes fraction"), fontsize=FONT, color=colour, bbox=backing)


def mark_notes(lanes: Sequence[Axes], marks: Sequence[Event], start_s: float, end_s: float, zero_s: float = 0) -> None:
    """A line through every lane at each note or site, with its number in the report's list."""
    letter_s, free_from = _letter_s(lanes[0], end_s - start_s), -float("inf")
    inside = [(number, one.t) for number, one in enumerate(marks, 1) if start_s <= one.t <= end_s]
    for axes in lanes if inside else ():
        times, whole_height = [t - zero_s for _, t in inside], axes.get_xaxis_transform()
        axes.vlines(times, 0, 1, COLOURS["note"], "dotted", linewidth=1, transform=whole_height)
    box = {"boxstyle": "round,pad=0.15", "facecolor": COLOURS["note"], "linewidth": 0}
    style = {"color": "white", "fontsize": FONT, "ha": "center", "va": "top", "bbox": box}
    for number, t in inside:
        if t >= free_from:
            free_from = t + (len(str(number)) + 1.5) * letter_s
            lanes[0].annotate(str(number), (t - zero_s, 0.96), xycoords=("data", "axes fraction"), **style)  # type: ignore[arg-type]


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def as_png(figure: Figure) -> str:
    """With 256 colours, which takes about a third of the room."""
    gc.collect()  # the parts of each earlier figure refer to each other, and hold tens of megabytes until then
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(buffer := io.BytesIO(), "png")
    return data_uri("image/png", buffer.getvalue())


def width_of(axes: Axes) -> float:
    return round(float(axes.figure.bbox.width / axes.figure.dpi), 1)


def _letter_s(axes: Axes, shown_s: float) -> float:
    """The time that one letter covers."""
    return max(shown_s, 1e-3) * _LETTER_IN / (width_of(axes) - _MARGINS_IN)


def draw_lead(axes: Axes, lead: np.ndarray | None, start_s: float = 0.0) -> None:
    """An ECG over the lower half of the heart's trace, less its wandering baseline."""
    if lead is not None:
        level = (lead := np.nan_to_num(lead.astype(float))) - uniform_filter1d(lead, RATE)
        times, heights = start_s + np.arange(len(lead)) / RATE, (level - level.min()) / (np.ptp(level) + 1e-30) / 2
        axes.plot(times, heights + 0.02, color=COLOURS["ecg"], linewidth=0.7, transform=axes.get_xaxis_transform())
        axes.set_ylabel("Heart, ECG")
