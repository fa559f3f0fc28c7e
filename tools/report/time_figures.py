"""The figures of the whole sound: its course, an excerpt, and its spectra."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from stethos.dsp.findings import CHANGES, FINDINGS, Finding
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.tools.report.drawing import COLOURS, EDGE, mark_heart, mark_lung, new_figure, time_axis
from stethos.tools.report.pages import Page
from stethos.tools.report.study import SPECTRUM_SIZE, Study
from stethos.tools.stored.clock import Clock

# A band tells only yes from no, so a finding that says "both" gets a row for each of its two parts.
_PARTS = {
    "murmur_timing": {"systolic": "Systolic murmur", "diastolic": "Diastolic murmur"},
    "hearing": {"heart": "Heart heard", "lung": "Breaths heard"},
}
_TITLES = {"rhythm": "Irregular rhythm", "quality": "Heart signal"}
_ROWS: dict[str, tuple[str, str | None]] = {
    title: (row.name, part or None)
    for row in sorted(CHANGES.values(), key=lambda row: (row.group, row.name != "rhythm"))
    for part, title in _PARTS.get(row.name, {"": _TITLES.get(row.name, row.title)}).items()
}
# Each has its own pattern, for print and for readers who do not see the colours.
_BANDS = {
    "present": ("#e08a1e", ""),
    "absent; heard, or good signal": ("#cfe6dd", ""),
    "noisy or clipped": ("#f6d3cf", "xxx"),
    "unknown, or not heard": ("white", "///"),
}
_NOTABLE, _PLAIN, _POOR, _UNKNOWN = _BANDS
_EXCERPT_S = 6
_LINES = {"raw": ("-", 3.5, 0.45), "clean": ("-", 1, 1), "heart": ("--", 1.4, 1), "lung": (":", 1.6, 1)}


def course(study: Study, clock: Clock, is_long: bool) -> Figure:
    """A long sound's rates are in its trends, and are left out here."""
    outlines: list[str] = [name for name in ("raw", "clean") if name in study.spectra]
    rates = {} if is_long else study.rates
    heights = [0.9] * len(outlines) + [0.7] * len(rates) + [0.21 * len(_ROWS)]
    figure, lanes = new_figure(sum(heights) + 1.1, len(heights), heights)
    for axes, name in zip(lanes, outlines, strict=False):
        low, high = study.outline.ranges[name] - (np.nanmedian(study.outline.ranges[name]) if name == "raw" else 0)
        times = np.arange(len(low)) * study.outline.width / RATE
        axes.fill_between(times, low, high, color=COLOURS[name], linewidth=0.4)
        axes.set_ylabel(f"{name.title()}\n({'before' if name == 'raw' else 'after'})")
        if axes is not lanes[0]:
            axes.sharey(lanes[0])
    for axes, (name, sample) in zip(lanes[len(outlines) :], rates.items(), strict=False):
        row, (times, values) = FINDINGS[name], np.array(sample.items).reshape(-1, 2).T
        axes.plot(times, values, ".", color=COLOURS[row.group], markersize=4)
        axes.set_ylabel(f"{row.title}\n{row.unit}")
        axes.set(**{"ylim": (max(values.min() - 10, 0), values.max() + 10)} if len(values) else {"yticks": ()})
    for axes in lanes:
        axes.yaxis.label.set(rotation=0, ha="right", va="center")
    _verdicts(lanes[-1], study)
    if is_long:
        time_axis(lanes[-1], study.duration_s, clock)
    else:
        lanes[-1].set(xlabel="Time (s)", xlim=(0, study.duration_s))
    keys = [Patch(facecolor=fill, hatch=hatch, edgecolor=EDGE, label=n) for n, (fill, hatch) in _BANDS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _verdicts(axes: Axes, study: Study) -> None:
    for row, (name, only) in enumerate(_ROWS.values()):
        spells = defaultdict(list)
        for start, end, value in study.spells.between(name, 0, study.duration_s):
            spells[_band(FINDINGS[name], value, only)].append((start, end))
        for band, spans in spells.items():
            fill, hatch = _BANDS[band]
            # One path a band, since a hatch is drawn anew for each, and a night has thousands of spells.
            xs = np.array(spans)[:, [0, 1, 1, 0]]
            ys = np.broadcast_to(row + np.array([-0.38, -0.38, 0.38, 0.38]), xs.shape)
            path = Path.make_compound_path_from_polys(np.stack((xs, ys), axis=2))
            axes.add_artist(PathPatch(path, facecolor=fill, hatch=hatch, edgecolor=EDGE, linewidth=0))
    axes.set_yticks(range(len(_ROWS)), list(_ROWS))
    axes.set_ylim(len(_ROWS) - 0.5, -0.5)


def _band(finding: Finding, value: str, part: str | None) -> str:
    if part and value not in (part, "both", finding.start):
        return _UNKNOWN if finding.group == "signal" else _PLAIN
    if value in finding.notable:
        return _POOR if finding.group == "signal" else _NOTABLE
    return _UNKNOWN if value == finding.start else _PLAIN


def excerpt(page: Page, is_long: bool) -> Figure:
    names = [name for name in OUTPUTS if name in page.held]
    figure, lanes = new_figure(1.25 * len(names), len(names))
    count = min(page.end - page.start, _EXCERPT_S * RATE)
    start, end = page.start / RATE, (page.start + count) / RATE
    zero = start if is_long else 0.0
    for axes, name in zip(lanes, names, strict=True):
        sound = page.sound(name)[:count]
        axes.plot(start - zero + np.arange(count) / RATE, sound - sound.mean(), color=COLOURS[name], linewidth=0.6)
        axes.set_ylabel(name.title())
    reach = max(abs(limit) for axes in lanes for limit in axes.get_ylim())
    for axes in lanes:
        axes.set(xlim=(start - zero, end - zero), ylim=(-reach, reach))
    mark_heart(lanes[names.index("heart")], page.events, start, end, zero)
    mark_lung(lanes[names.index("lung")], [event for event in page.events if event.type != "breath"], start, end, zero)
    lanes[-1].ticklabel_format(axis="x", useOffset=False)
    lanes[-1].set_xlabel("Seconds" if is_long else "Time (s)")
    return figure


def spectra(study: Study) -> Figure:
    figure, (axes,) = new_figure(3.4)
    frequencies = np.fft.rfftfreq(SPECTRUM_SIZE, 1 / RATE)[2:]
    levels = {name: 10 * np.log10(power[2:] + 1e-20) for name, power in study.spectra.items()}
    for name, level in levels.items():
        style, width, alpha = _LINES[name]
        axes.semilogx(frequencies, level, style, color=COLOURS[name], linewidth=width, alpha=alpha, label=name.title())
    ticks, top = [10, 20, 50, 100, 200, 500, 1000, 2000], max(level.max() for level in levels.values())
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlim=(10, 2000), ylim=(top - 85, top + 5), xlabel="Frequency (Hz)", ylabel="Power (dBFS per Hz)")
    axes.grid(color="#e4e8ec")
    axes.legend(frameon=False, ncols=4, fontsize=9, loc="lower left")
    return figure
