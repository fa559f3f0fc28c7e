"""Gathers what a report shows. Of a long run it reads all the events, but only some of the sound."""

from collections import Counter
from collections.abc import Container
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from stethos.dsp.events import EVENT_TYPES, SOUNDS, Event, extra_change_in
from stethos.dsp.stage import OUTPUTS, RATE, Samples
from stethos.stream.recording.flaw import Span, joined, overlap_s
from stethos.stream.run.run import Run
from stethos.stream.run.store import Track, spans_of
from stethos.stream.run.trends import Trends
from stethos.tools.report.clips import Clearest, Shortlist
from stethos.tools.report.drawing import disturbance_name
from stethos.tools.report.pages import Page, page_count, pages

SPECTRUM_SIZE = 1024

_BINS = 4096  # of the outline, at most
_OUTLINED = 120 * RATE  # samples at a time, or one bin
_TREND_BINS = 360  # at most; each is then a few pixels wide
_BINS_S = (5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800)
_MOST_OWN = 40  # types of event
_MOST_MARKS = 1000
# The pages of a run that is read whole; and of a longer one, those that are spread over it, and those for each clip.
_PAGES = {"stored": (360, 120, 20), "rebuilt": (90, 12, 3)}
_Item = TypeVar("_Item")


class Thinned(Generic[_Item]):
    """Up to `most` items, evenly spread over however many are added."""

    def __init__(self, most: int) -> None:
        self.items: list[_Item] = []
        self._most, self._every, self._seen = most, 1, 0

    def add(self, item: _Item) -> None:
        if self._seen % self._every == 0:
            self.items.append(item)
        self._seen += 1
        if len(self.items) > self._most:
            self.items, self._every = self.items[::2], 2 * self._every


class Outline:
    """The lowest and highest sample in each bin of `width` samples, of `raw` and `clean` unless they must be rebuilt.

    `silences` are where neither has any sound.
    """

    def __init__(self, run: Run, with_rebuilt: bool) -> None:
        length = round(run.duration_s * RATE)
        self.width, self.silences = -(-length // _BINS), list[Span]()
        names = [name for name in ("raw", "clean") if name in run.outputs]
        names = [name for name in names if with_rebuilt or not run.is_rebuilt(name)]
        found: dict[str, list[Track]] = {name: [] for name in names}
        step = max(_OUTLINED // self.width, 1) * self.width
        for first in range(0, length, step) if names else ():
            silent = np.array(True)
            for name in names:
                samples = run.sound(name, first / RATE, min(first + step, length) / RATE)
                starts, silent = np.arange(0, len(samples), self.width), silent & np.isnan(samples)
                found[name].append(np.array([pick.reduceat(samples, starts) for pick in (np.fmin, np.fmax)]))
            self.silences += (((first + a) / RATE, (first + b) / RATE) for a, b in spans_of(silent))
        self.ranges = {name: ranges for name, parts in found.items() if np.isfinite(ranges := np.hstack(parts)).any()}
        self.silences = joined(self.silences, 0) if run.outputs else [(0.0, run.duration_s)]


class Study:
    """A run may lack `raw`, or hold no sound at all, and then there is no `excerpt`."""

    def __init__(self, run: Run) -> None:
        if not run.duration_s:
            raise ValueError("there is too little sound for a report; record for a few seconds at least")
        self.run, self.duration_s, self.spells, summary = run, run.duration_s, run.spells, run.summary()
        self.findings = summary.findings(self.duration_s)
        self.times, self.warnings = summary.times(self.duration_s), summary.warnings(self.duration_s)
        self.marks = [event for event in run.annotations if event.type != "site_end"][-_MOST_MARKS:]
        self.rates = {name: Thinned[tuple[float, float]](4000) for name in ("heart_rate_bpm", "breaths_per_min")}
        self.thirds, self.counts = Thinned[Event](200), Counter[str]()
        self.own_events: dict[str, Event] = {}  # the first of each type that a user's stage gave
        self.disturbances: dict[str, list[Span]] = {}  # by their names in words
        shortlist = Shortlist(self.spells, page_count(run))
        for event in run.events(-1, self.duration_s + 1):
            self._note(event)
            shortlist.add(event)
        self.disturbances = {name: joined(spans) for name, spans in self.disturbances.items()}
        whole, spread, each = _PAGES["rebuilt" if run.is_rebuilt("heart") else "stored"]
        self.is_sampled = page_count(run) > whole
        self.outline = Outline(run, not self.is_sampled)
        self.heard_s = self.duration_s - overlap_s(self.outline.silences, 0, self.duration_s)
        self.excerpt: Page | None = None
        self.spectra: dict[str, Samples] = {}  # full scale squared per Hz
        self.spectra_s = 0.0  # of sound in them
        even = shortlist.spread(spread, self.outline.silences) if self.is_sampled else set(range(page_count(run)))
        self._read(even, shortlist.best(each, self.outline.silences) if self.is_sampled else set())

    @cached_property
    def trends(self) -> Trends:
        longest_s = 3600 * -(-self.duration_s // (3600 * _TREND_BINS))
        return self.run.trends(next((s for s in _BINS_S if s * _TREND_BINS >= self.duration_s), longest_s))

    def seconds(self, finding: str, values: Container[str]) -> float:
        return self.spells.seconds(finding, values, 0, self.duration_s)

    def disturbed(self, start_s: float, end_s: float) -> dict[str, float]:
        """The seconds of each kind that was heard between two times, the longest first."""
        found = {name: overlap_s(spans, start_s, end_s) for name, spans in self.disturbances.items()}
        return {name: found[name] for name in sorted(found, key=lambda name: -found[name]) if found[name]}

    def _note(self, event: Event) -> None:
        self.counts[event.type] += 1
        if event.type not in EVENT_TYPES:
            if len(self.own_events) < _MOST_OWN and not extra_change_in(event):
                self.own_events.setdefault(event.type, event)
            return
        if event.type == "disturbance" and (event.duration_s or 0) > 0:
            span = event.t, event.t + (event.duration_s or 0)
            self.disturbances.setdefault(disturbance_name(event), []).append(span)
        elif event.type == "s3":
            self.thirds.add(event)
        for name, rates in self.rates.items():
            if rate := getattr(event, name):
                rates.add((event.t, rate))

    def _read(self, even: set[int], promising: set[int]) -> None:
        clearest, best = Clearest(self.spells), None
        for page in pages(self.run, sorted(even | promising)):
            clearest.add(page)
            # Beats and breaths that were heard with confidence; failing those, the longest stretch.
            sure = sum(event.confidence or 0 for kind in SOUNDS for event in page.own(kind))
            if best is None or (sure, page.end - page.start) > best:
                best, self.excerpt = (sure, page.end - page.start), page
            if page.number in even:
                self.spectra_s += (length_s := (page.end - page.start) / RATE)
                for name in (name for name in OUTPUTS if name in self.run.outputs):
                    spectrum = self.spectra.setdefault(name, np.zeros(SPECTRUM_SIZE // 2 + 1))
                    spectrum += (_power(page.sound(name)) - spectrum) * length_s / self.spectra_s
        self.clips = clearest.chosen()


def _power(sound: Track) -> Samples:
    """Welch's estimate. SciPy's transforms its segments one by one, which is several times slower."""
    size = min(SPECTRUM_SIZE, len(sound))
    segments, window = sliding_window_view(sound.astype(float), size)[:: -(-size // 2)], np.hanning(size + 2)[1:-1]
    spectra = rfft((segments - segments.mean(axis=1, keepdims=True)) * window, SPECTRUM_SIZE)
    return 2 * (spectra.real**2 + spectra.imag**2).mean(axis=0) / (RATE * window @ window)
