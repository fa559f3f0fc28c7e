"""The figures of the whole sound: its course, an excerpt, and its spectra."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from stethos.dsp.findings import CHANGES, FINDINGS, Finding
from stethos.dsp.stage import ECG, RATE
from stethos.tools.report.drawing import (
    COLOURS,
    EDGE,
    FONT,
    WIDE,
    draw_lead,
    mark_disturbances,
    mark_heart,
    mark_lung,
    mark_notes,
    name_lane,
    new_figure,
)
from stethos.tools.report.pages import Page
from stethos.tools.report.study import SPECTRUM_SIZE, Study
from stethos.tools.report.time_axis import time_axis

# A band tells only yes from no, so a finding that says "both" gets a row for each of its two parts.
_PARTS = {
    "murmur_timing": {"systolic": "Systolic murmur", "diastolic": "Diastolic murmur"},
    "hearing": {"heart": "Heart heard", "lung": "Breaths heard"},
}
_TITLES = {"rhythm": "Irregular rhythm", "quality": "Heart signal"}
_ROWS: dict[str, tuple[str, str | None]] = {
    title: (row.name, part or None)
    for row in sorted(CHANGES.values(), key=lambda row: (row.group, row.name != "rhythm"))
    if row.name != "irregularity"
    for part, title in _PARTS.get(row.name, {"": _TITLES.get(row.name, row.title)}).items()
}
# Each has its own pattern, for print and for readers who do not see the colours.
_BANDS = {
    "present": ("#e08a1e", ""),
    "absent, heard or good": ("#cfe6dd", ""),
    "noisy or clipped": ("#f6d3cf", "xxx"),
    "unknown, or not heard": ("white", "///"),
    "disturbance": (COLOURS["disturbance"], ""),
}
_NOTABLE, _PLAIN, _POOR, _UNKNOWN, _DISTURBED = _BANDS
_EXCERPT_S = 6
_TIGHT: dict[str, Any] = {"columnspacing": 0.8, "handlelength": 1.5, "handletextpad": 0.4}  # a legend
_LINES = {"raw": ("-", 3.5, 0.45), "clean": ("-", 1, 1), "heart": ("--", 1.4, 1), "lung": (":", 1.6, 1)}


def course(study: Study, is_long: bool, width: float = WIDE) -> Figure:
    """A long sound's rates are in its trends, and are left out here."""
    outlines = list(study.outline.ranges)
    rates = {} if is_long else study.rates
    heights = [0.9] * len(outlines) + [0.7] * len(rates) + [0.21 * (len(_ROWS) + len(study.disturbances))]
    margins = 1.1 if width == WIDE else 1.5 + 0.2 * len(heights)
    figure, lanes = new_figure(sum(heights) + margins, len(heights), heights, width)
    for axes, name in zip(lanes, outlines, strict=False):
        low, high = study.outline.ranges[name] - (np.nanmedian(study.outline.ranges[name]) if name == "raw" else 0)
        times = np.arange(len(low)) * study.outline.width / RATE
        axes.fill_between(times, low, high, color=COLOURS[name], linewidth=0.4)
        name_lane(axes, name.title(), "before" if name == "raw" else "after")
        if axes is not lanes[0]:
            axes.sharey(lanes[0])
    for axes, (name, sample) in zip(lanes[len(outlines) :], rates.items(), strict=False):
        row, (times, values) = FINDINGS[name], np.array(sample.items).reshape(-1, 2).T
        axes.plot(times, values, ".", color=COLOURS[row.group], markersize=4)
        name_lane(axes, row.title, row.unit)
        axes.set(**{"ylim": (max(values.min() - 10, 0), values.max() + 10)} if len(values) else {"yticks": ()})
    for spans in study.disturbances.values():
        for axes in lanes[: len(outlines)]:
            _bars(axes, spans, 0, 1, transform=axes.get_xaxis_transform(), color=COLOURS["disturbance"], alpha=0.16)
    _verdicts(lanes[-1], study)
    mark_notes(lanes, study.marks, 0, study.duration_s)
    if is_long:
        time_axis(lanes[-1], study.duration_s, study.run.clock)
    else:
        lanes[-1].set(xlabel="Time (s)", xlim=(0, study.duration_s))
    keys = [Patch(facecolor=fill, hatch=hatch, edgecolor=EDGE, label=n) for n, (fill, hatch) in _BANDS.items()]
    keys, columns = keys if study.disturbances else keys[:-1], 5 if width == WIDE else 2
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=FONT, **_TIGHT)
    return figure


def _verdicts(axes: Axes, study: Study) -> None:
    rows = {title: defaultdict[str, list[tuple[float, float]]](list) for title in _ROWS}
    for title, (name, only) in _ROWS.items():
        for start, end, value in _spells(study, name):
            rows[title][_band(FINDINGS[name], value, only)].append((start, end))
    for name, spans in study.disturbances.items():
        rows[name.capitalize()] = defaultdict(list, {_DISTURBED: spans})
    for row, bands in enumerate(rows.values()):
        for band, spans in bands.items():
            fill, hatch = _BANDS[band]
            # In a night a cough is far less than a pixel wide, so it is given an edge.
            edge, thickness = (fill, 0.3) if band == _DISTURBED else (EDGE, 0)
            _bars(axes, spans, row - 0.38, row + 0.38, facecolor=fill, hatch=hatch, edgecolor=edge, linewidth=thickness)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _spells(study: Study, name: str) -> Iterator[tuple[float, float, str]]:
    """A murmur that is absent has no timing, but that does not make a systolic or a diastolic one unknown."""
    if name != "murmur_timing":
        yield from study.spells.between(name, 0, study.duration_s)
        return
    for start, end, murmur in study.spells.between("murmur", 0, study.duration_s):
        yield from [(start, end, murmur)] if murmur == "absent" else study.spells.between(name, start, end)


def _bars(axes: Axes, spans: list[tuple[float, float]], low: float, high: float, **style: Any) -> None:
    """One path for them all, since a hatch is drawn anew for each, and a night has thousands."""
    xs = np.array(spans)[:, [0, 1, 1, 0]]
    ys = np.broadcast_to(np.array([low, low, high, high]), xs.shape)
    path = Path.make_compound_path_from_polys(np.stack((xs, ys), axis=2))
    axes.add_artist(PathPatch(path, **{"linewidth": 0} | style))


def _band(finding: Finding, value: str, part: str | None) -> str:
    if part and value not in (part, "both", finding.start):
        return _UNKNOWN if finding.group == "signal" else _PLAIN
    if value in finding.notable:
        return _POOR if finding.group == "signal" else _NOTABLE
    return _UNKNOWN if value == finding.start else _PLAIN


def excerpt(page: Page, is_long: bool, width: float = WIDE) -> Figure:
    names = [name for name in page.held if name != ECG]
    figure, lanes = new_figure(0.4 + 1.05 * len(names), len(names), width=width)
    count = min(page.end - page.start, _EXCERPT_S * RATE)
    start, end = page.start / RATE, (page.start + count) / RATE
    zero = start if is_long else 0.0
    for axes, name in zip(lanes, names, strict=True):
        sound = page.sound(name)[:count]
        colour = COLOURS[name if name in _LINES else "clean"]
        axes.plot(start - zero + np.arange(count) / RATE, sound - sound.mean(), color=colour, linewidth=0.6)
        axes.set_ylabel(name.capitalize() if len(name) <= 11 else f"{name[:10].capitalize()}…")
    reach = max(abs(limit) for axes in lanes for limit in axes.get_ylim())
    for axes in lanes:
        axes.set(xlim=(start - zero, end - zero), ylim=(-reach, reach))
    draw_lead(lanes[names.index("heart")], page.sound(ECG)[:count] if ECG in page.held else None, start - zero)
    mark_heart(lanes[names.index("heart")], page.events, start, end, zero)
    mark_lung(lanes[names.index("lung")], [event for event in page.events if event.type != "breath"], start, end, zero)
    mark_disturbances(lanes, page.events, start, end, zero)
    lanes[-1].ticklabel_format(axis="x", useOffset=False)
    lanes[-1].set_xlabel("Seconds" if is_long else "Time (s)")
    return figure


def spectra(study: Study, width: float = WIDE) -> Figure:
    figure, (axes,) = new_figure(3.2, width=width)
    frequencies = np.fft.rfftfreq(SPECTRUM_SIZE, 1 / RATE)[2:]
    levels = {name: 10 * np.log10(power[2:] + 1e-20) for name, power in study.spectra.items()}
    for name, level in levels.items():
        style, weight, alpha = _LINES[name]
        axes.semilogx(frequencies, level, style, color=COLOURS[name], linewidth=weight, alpha=alpha, label=name.title())
    ticks, top = [10, 20, 50, 100, 200, 500, 1000, 2000], max(level.max() for level in levels.values())
    ticks = ticks if width == WIDE else [10, 30, 100, 300, 1000]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlim=(10, 2000), ylim=(top - 85, top + 5), xlabel="Frequency (Hz)", ylabel="Power (dBFS per Hz)")
    axes.grid(color="#e4e8ec")
    axes.legend(frameon=False, ncols=4 if width == WIDE else 2, fontsize=FONT, loc="lower left")
    return figure
