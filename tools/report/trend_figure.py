"""The dashboard's trends, over the whole sound."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stethos.dsp.events import Event
from stethos.stream.recording.clock import Clock, lasting
from stethos.stream.run.store import spans_of
from stethos.stream.run.trends import TRENDS, Series, Trends
from stethos.tools.report.drawing import COLOURS, EDGE, WIDE, mark_notes, name_lane, new_figure
from stethos.tools.report.time_axis import time_axis

# So that small swings look small.
_LEAST_SPAN = {"heart_rate_bpm": 20, "s3_level_db": 12, "s3_strength_db": 12, "systole_ms": 60, "rmssd_ms": 40}
_LEAST_SPAN |= {"emat_ms": 40}


def shown_trends(trends: Trends, with_disturbances: bool) -> list[str]:
    """The heart's and then the lungs'. A measure needs a value to be shown, and an S3's strength replaces its level."""
    valued = {name for name, series in trends.series().items() if np.isfinite(series.value).any()}
    hidden = {name for name, trend in TRENDS.items() if trend.kind == "measure" or name == "s3_level_db"} - valued
    hidden |= {"s3_level_db"} if "s3_strength_db" in valued else set()
    hidden |= {name for name, trend in TRENDS.items() if trend.sound and not with_disturbances}
    order = ["heart_rate_bpm", "irregular_percent", "rmssd_ms", "systole_ms", "emat_ms", "s3_percent", "s3_strength_db"]
    order += sorted((name for name in TRENDS if name not in order), key=lambda name: TRENDS[name].group)
    return [name for name in order if name not in hidden]


def trend_figure(
    trends: Trends,
    duration_s: float,
    clock: Clock,
    width: float = WIDE,
    names: Sequence[str] = tuple(TRENDS),
    marks: Sequence[Event] = (),
) -> Figure:
    heights = [1.4 if TRENDS[name].kind == "rate" else 1.0 for name in names]
    figure, lanes = new_figure(0.6 + sum(heights) * (0.5 if width == WIDE else 0.8), len(names), heights, width)
    every = trends.series()
    for axes, name in zip(lanes, names, strict=True):
        trend, series = TRENDS[name], every[name]
        edges = np.minimum(np.append(series.start_s, series.start_s[-1] + trends.bin_s), duration_s)
        is_share, is_count = trend.unit.startswith("%"), trend.kind == "count"
        _draw(axes, series, edges, COLOURS[trend.group], is_share or is_count)
        if is_share or is_count:
            top = 100 if is_share else max(np.nan_to_num(series.value).max(), 2)
            axes.set(ylim=(-0.08 * top, 1.12 * top), yticks=(0, top))
        else:
            _scale(axes, series, _LEAST_SPAN.get(name, 10))
        name_lane(axes, trend.title, f"in each {lasting(trends.bin_s)}" if is_count else trend.unit)
    figure.align_ylabels()
    mark_notes(lanes, marks, 0, duration_s)
    time_axis(lanes[-1], duration_s, clock)
    return figure


def _draw(axes: Axes, series: Series, edges: np.ndarray, colour: str, from_zero: bool) -> None:
    """A line joins only bins that were heard throughout. The others are dots, the fainter the less was heard."""
    middles, line = (edges[:-1] + edges[1:]) / 2, np.where(series.whole, series.value, np.nan)
    axes.plot(middles, line, color=colour, linewidth=1.4)
    beside = np.pad(series.whole, 1)
    alone = np.isfinite(series.value) & ~(series.whole & (beside[:-2] | beside[2:]))
    if alone.any():
        shades = [to_rgba(colour, 0.3 + 0.7 * float(known)) for known in series.known[alone]]
        axes.scatter(middles[alone], series.value[alone], 5, color=shades, linewidth=0)
    low, high = (0 * series.value, series.value) if from_zero else (series.low, series.high)
    axes.fill_between(np.repeat(edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2), color=colour, alpha=0.2, lw=0)
    holes = [(edges[first], edges[end] - edges[first]) for first, end in spans_of(series.known == 0)]
    whole_height = axes.get_xaxis_transform()
    axes.broken_barh(holes, (0, 1), transform=whole_height, facecolor="#f1f3f5", hatch="///", edgecolor=EDGE, lw=0)
    axes.grid(color="#e4e8ec", linewidth=0.6)
    axes.set_axisbelow(True)


def _scale(axes: Axes, series: Series, least_span: float) -> None:
    values = np.concatenate((series.value, series.low, series.high))
    if not len(values := values[np.isfinite(values)]):
        axes.set(ylim=(0, 1), yticks=())
        return
    middle, reach = (values.max() + values.min()) / 2, max(1.15 * float(np.ptp(values)), least_span) / 2
    axes.set_ylim(middle - reach, middle + reach)
    axes.yaxis.set_major_locator(MaxNLocator(2, steps=(1, 2, 4, 5, 10)))
