"""The figures of the whole sound: its course, an excerpt, and its spectra."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stethos.dsp.findings import CHANGES, Finding
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.tools.report.drawing import COLOURS, mark, new_figure
from stethos.tools.report.pages import Page
from stethos.tools.report.study import SPECTRUM_SIZE, Study

_ROWS = sorted(CHANGES.values(), key=lambda row: row.group == "signal")[::-1]  # from the bottom up
# Each has its own pattern, for print and for readers who do not see the colours.
_BANDS = {
    "present": ("#e08a1e", ""),
    "absent, or good signal": ("#cfe6dd", ""),
    "noisy or clipped": ("#f6d3cf", "xxx"),
    "unknown, or no heart sound": ("white", "///"),
}
_NOTABLE, _PLAIN, _POOR, _UNKNOWN = _BANDS
_EXCERPT_S = 6


def course(study: Study) -> Figure:
    figure, (before, after, rate, verdicts) = new_figure(5.6, 4, [1, 1, 0.9, 0.9])
    unit, unit_s = ("s", 1) if study.duration_s < 600 else ("min", 60) if study.duration_s < 18_000 else ("h", 3600)
    after.sharey(before)
    for axes, name in ((before, "raw"), (after, "clean")):
        low, high = study.outline.ranges[name] - (np.nanmedian(study.outline.ranges[name]) if name == "raw" else 0)
        times = np.arange(len(low)) * study.outline.width / RATE / unit_s
        axes.fill_between(times, low, high, color=COLOURS[name], linewidth=0.4)
        axes.set_ylabel(f"{name.title()}\n({'before' if name == 'raw' else 'after'})")
    times, rates = np.array(study.rates.items).reshape(-1, 2).T
    rate.plot(times / unit_s, rates, ".", color=COLOURS["heart"], markersize=4)
    rate.set(ylabel="Heart rate\n(bpm)", ylim=(min(rates, default=70) - 10, max(rates, default=70) + 10))
    _verdicts(verdicts, study, unit_s)
    verdicts.set(xlabel=f"Time ({unit})", xlim=(0, study.duration_s / unit_s))
    keys = [Patch(facecolor=fill, hatch=hatch, edgecolor="#9aa5b0", label=n) for n, (fill, hatch) in _BANDS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _verdicts(axes: Axes, study: Study, unit_s: int) -> None:
    for row, finding in enumerate(_ROWS):
        changes = [(0.0, finding.start)]
        changes += [(e.t, getattr(e, finding.event_field)) for e in study.changes if e.type == finding.event_type]
        spells = defaultdict(list)
        for (start, state), (end, _) in zip(changes, [*changes[1:], (study.duration_s, "")], strict=True):
            spells[_band(finding, state)].append((start / unit_s, (end - start) / unit_s))
        for band, spans in spells.items():
            fill, hatch = _BANDS[band]
            axes.broken_barh(spans, (row - 0.38, 0.76), facecolor=fill, hatch=hatch, edgecolor="#9aa5b0", linewidth=0)
    axes.set_yticks(range(len(_ROWS)), [finding.title for finding in _ROWS])


def _band(finding: Finding, value: str | None) -> str:
    if value in finding.notable:
        return _POOR if finding.group == "signal" else _NOTABLE
    return _UNKNOWN if value == finding.start else _PLAIN


def excerpt(page: Page) -> Figure:
    figure, lanes = new_figure(6, len(OUTPUTS))
    count = min(page.end - page.start, _EXCERPT_S * RATE)
    start, end = page.start / RATE, (page.start + count) / RATE
    for axes, name in zip(lanes, OUTPUTS, strict=True):
        sound = page.sound(name)[:count]
        axes.plot(start + np.arange(count) / RATE, sound - sound.mean(), color=COLOURS[name], linewidth=0.6)
        axes.set_ylabel(name.title())
    reach = max(abs(limit) for axes in lanes for limit in axes.get_ylim())
    for axes in lanes:
        axes.set(xlim=(start, end), ylim=(-reach, reach))
    for event in page.events:
        if event.type in ("s1", "s2", "s3") and start <= event.t < end:
            mark(lanes[OUTPUTS.index("heart")], event.t, event.type.upper())
    lanes[-1].ticklabel_format(axis="x", useOffset=False)
    lanes[-1].set_xlabel("Time (s)")
    return figure


def spectra(study: Study) -> Figure:
    figure, (axes,) = new_figure(3.4)
    frequencies = np.fft.rfftfreq(SPECTRUM_SIZE, 1 / RATE)[2:]
    levels = {name: 10 * np.log10(power[2:] + 1e-20) for name, power in study.spectra.items()}
    for (name, level), style, width in zip(levels.items(), ("-", "-", "--", ":"), (3.5, 1, 1.4, 1.6), strict=True):
        axes.semilogx(frequencies, level, style, color=COLOURS[name], linewidth=width, label=name.title())
    axes.lines[0].set_alpha(0.45)
    ticks, top = [10, 20, 50, 100, 200, 500, 1000, 2000], levels["raw"].max()
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlim=(10, 2000), ylim=(top - 85, top + 5), xlabel="Frequency (Hz)", ylabel="Power (dBFS per Hz)")
    axes.grid(color="#e4e8ec")
    axes.legend(frameon=False, ncols=4, fontsize=9, loc="lower left")
    return figure
