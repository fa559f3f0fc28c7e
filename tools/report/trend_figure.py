"""The dashboard's trends, over the whole sound."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stethos.dsp.findings import FINDINGS
from stethos.tools.report.drawing import COLOURS, EDGE, new_figure, time_axis
from stethos.tools.stored.clock import Clock
from stethos.tools.trends import TRENDS, Series, Trends

_LEAST_SPAN = {"heart_rate_bpm": 20, "breaths_per_min": 10, "s3_level_db": 12}  # so that small swings look small


def trend_figure(trends: Trends, duration_s: float, clock: Clock) -> Figure:
    figure, lanes = new_figure(6.6, len(TRENDS), [1.5 if trend.kind == "rate" else 1 for trend in TRENDS.values()])
    for axes, (name, series) in zip(lanes, trends.series().items(), strict=True):
        trend = TRENDS[name]
        edges = np.minimum(np.append(series.start_s, series.start_s[-1] + trends.bin_s), duration_s)
        _draw(axes, series, edges, COLOURS[FINDINGS[trend.finding].group], is_share=trend.unit.startswith("%"))
        if not trend.unit.startswith("%"):
            _scale(axes, series, _LEAST_SPAN.get(name, 10))
        axes.set_ylabel(f"{trend.title}\n{trend.unit}", rotation=0, ha="right", va="center")
    figure.align_ylabels()
    time_axis(lanes[-1], duration_s, clock)
    return figure


def _draw(axes: Axes, series: Series, edges: np.ndarray, colour: str, is_share: bool) -> None:
    """A line joins only bins that were heard throughout. The others are dots, the fainter the less was heard."""
    middles, line = (edges[:-1] + edges[1:]) / 2, np.where(series.whole, series.value, np.nan)
    axes.plot(middles, line, color=colour, linewidth=1.4)
    beside = np.pad(series.whole, 1)
    alone = np.isfinite(series.value) & ~(series.whole & (beside[:-2] | beside[2:]))
    if alone.any():
        shades = [to_rgba(colour, 0.3 + 0.7 * float(known)) for known in series.known[alone]]
        axes.scatter(middles[alone], series.value[alone], 5, color=shades, linewidth=0)
    low, high = (0 * series.value, series.value) if is_share else (series.low, series.high)
    axes.fill_between(np.repeat(edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2), color=colour, alpha=0.2, lw=0)
    bounds = edges[np.flatnonzero(np.diff(np.pad(series.known == 0, 1)))].reshape(-1, 2)
    holes = [(start, end - start) for start, end in bounds]
    whole_height = axes.get_xaxis_transform()
    axes.broken_barh(holes, (0, 1), transform=whole_height, facecolor="#f1f3f5", hatch="///", edgecolor=EDGE, lw=0)
    axes.grid(color="#e4e8ec", linewidth=0.6)
    axes.set_axisbelow(True)
    if is_share:
        axes.set(ylim=(-8, 108), yticks=(0, 100))


def _scale(axes: Axes, series: Series, least_span: float) -> None:
    values = np.concatenate((series.value, series.low, series.high))
    if not len(values := values[np.isfinite(values)]):
        axes.set(ylim=(0, 1), yticks=())
        return
    middle, reach = (values.max() + values.min()) / 2, max(1.15 * float(np.ptp(values)), least_span) / 2
    axes.set_ylim(middle - reach, middle + reach)
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=(1, 2, 5, 10)))
