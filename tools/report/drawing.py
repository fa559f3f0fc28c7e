"""What the figures share. None holds text that came from the user."""

import base64
import io
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from stethos.dsp.events import Event
from stethos.tools.stored.clock import Clock

COLOURS = {"raw": "#6b7885", "clean": "#1b2732", "heart": "#0a8a66", "lung": "#2b6fc2", "s3": "#b35c00"}
EDGE = "#9aa5b0"
# For levels: quiet is white, which saves ink, and each step is darker, which survives a printer without colour.
LEVELS = LinearSegmentedColormap.from_list("levels", ["white", "#fdd9a0", "#f1605d", "#721f81", "black"])


def new_figure(height: float, rows: int = 1, ratios: list[float] | None = None) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False, height_ratios=ratios)[:, 0])
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.tick_params(labelsize=9)
    return figure, axes


def mark(axes: Axes, x: float, name: str) -> None:
    """A heart sound's name, over a line that stops short of the sound itself."""
    third = name == "S3"
    axes.axvline(x, 0.75 if third else 0.94, color=COLOURS["s3" if third else "raw"], linewidth=0.9)
    style = {"color": COLOURS["s3"], "weight": "bold", "ha": "left"} if third else {"ha": "center"}
    axes.annotate(name, (x, 1.02), xycoords=("data", "axes fraction"), fontsize=8.5, **style)  # type: ignore[arg-type]


def mark_heart(axes: Axes, events: Iterable[Event], start_s: float, end_s: float, zero_s: float = 0.0) -> None:
    """The heart sounds from `start_s` to `end_s`, on an axis whose 0 is the time `zero_s`."""
    for event in events:
        if event.type in ("s1", "s2", "s3") and start_s <= event.t < end_s:
            mark(axes, event.t - zero_s, event.type.upper())


def mark_lung(axes: Axes, events: Iterable[Event], start_s: float, end_s: float, zero_s: float = 0.0) -> None:
    """Likewise the sounds with a duration. Each is a band, and is named unless it follows closely on its like."""
    named: dict[str, float] = {}
    for event in events:
        left, right = max(event.t, start_s) - zero_s, min(event.t + (event.duration_s or 0), end_s) - zero_s
        if event.type not in ("breath", "wheeze", "crackles") or right <= left:
            continue
        colour = COLOURS["raw" if event.type == "breath" else "s3"]
        axes.axvspan(left, right, color=colour, alpha=0.15, linewidth=0)
        if left - named.get(event.type, -1) > (end_s - start_s) / 14:
            named[event.type] = left
            axes.annotate(event.type, (left, 1.02), xycoords=("data", "axes fraction"), fontsize=8.5, color=colour)


def time_axis(axes: Axes, duration_s: float, clock: Clock) -> None:
    ticks = clock.ticks(duration_s)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(0, duration_s), xlabel=clock.axis_title)


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def as_png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    figure.clear()  # its parts refer to each other, and would hold megabytes until the collector came
    return data_uri("image/png", buffer.getvalue())
