"""Gathers what a report shows in one pass, with memory that does not grow with the sound."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.signal import welch

from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, change_in
from stethos.dsp.stage import OUTPUTS, RATE, Samples
from stethos.stream.processing.processor import Output
from stethos.tools.report.pages import Page, pages

BEFORE_S2, AFTER_S2 = RATE // 2, RATE * 2 // 5  # samples of a beat
SPECTRUM_SIZE = 1024

_BINS = 4096  # of the outline; at least half are used
_Item = TypeVar("_Item")


class Beat(NamedTuple):
    """The `heart` output around one S2, with the times of the S1 before it and the S3 after it."""

    sound: Samples
    s1_ms: float | None
    s3: Event | None


class Sample(Generic[_Item]):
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
    """The lowest and highest sample of each output in each bin of `width` samples, and NaN in a gap."""

    def __init__(self) -> None:
        self.width = 1
        self.ranges = {name: np.full((2, _BINS), np.nan) for name in OUTPUTS}

    def add(self, page: Page) -> None:
        while page.end > self.width * _BINS:
            self.width *= 2
            for bounds in self.ranges.values():
                for row, pick in zip(bounds, (np.fmin, np.fmax), strict=True):
                    row[:] = np.pad(pick(row[::2], row[1::2]), (0, _BINS // 2), constant_values=np.nan)
        first, into = divmod(page.start, self.width)
        starts = np.maximum(np.arange(-into, page.end - page.start, self.width), 0)
        for name, bounds in self.ranges.items():
            for row, pick in zip(bounds[:, first : first + len(starts)], (np.fmin, np.fmax), strict=True):
                row[:] = pick(row, pick.reduceat(page.sound(name), starts))


class Study:
    def __init__(self, outputs: Iterable[Output]) -> None:
        self.outline, self.beats = Outline(), Sample[Beat](200)
        self.rates = Sample[tuple[float, float]](4000)
        self.changes: list[Event] = []  # of the findings
        self.counts: Counter[str] = Counter()
        self.spectra = {name: np.zeros(SPECTRUM_SIZE // 2 + 1) for name in OUTPUTS}  # full scale squared per Hz
        self.heard_s = self.duration_s = 0.0
        summary, best = Summary(), None
        for page in pages(self._noting(outputs, summary)):
            self._add(page)
            # Beats that were heard with confidence; failing those, the longest stretch.
            score = sum(event.confidence or 0 for kind in ("s1", "s2") for event in page.own(kind)) + len(
                page.own("s3")
            )
            if best is None or (score, page.end - page.start) > best:
                best, self.excerpt = (score, page.end - page.start), page
        if best is None:
            raise ValueError("there is too little sound for a report; record for a few seconds at least")
        self.findings = summary.findings(self.duration_s)

    def _noting(self, outputs: Iterable[Output], summary: Summary) -> Iterator[Output]:
        for output in outputs:
            summary.add(output.events)
            self.duration_s = (output.first_sample["raw"] + len(output.audio["raw"])) / RATE
            for event in output.events:
                self.counts[event.type] += 1
                if event.heart_rate_bpm:
                    self.rates.add((event.t, event.heart_rate_bpm))
                if change_in(event):
                    self.changes.append(event)
            yield output

    def _add(self, page: Page) -> None:
        self.outline.add(page)
        length = page.end - page.start
        self.heard_s += length / RATE
        for name, spectrum in self.spectra.items():
            power = welch(page.sound(name).astype(float), RATE, nperseg=min(SPECTRUM_SIZE, length), nfft=SPECTRUM_SIZE)[
                1
            ]
            spectrum += (power - spectrum) * length / RATE / self.heard_s
        for s2 in page.own("s2"):
            centre = round(s2.t * RATE) - page.first
            if BEFORE_S2 <= centre <= len(page.held["heart"]) - AFTER_S2:
                near = [event for event in page.events if -BEFORE_S2 < (event.t - s2.t) * RATE < AFTER_S2]
                s1_ms = max((1000 * (e.t - s2.t) for e in near if e.type == "s1" and e.t < s2.t), default=None)
                s3 = next(
                    (e for e in near if e.type == "s3" and abs(e.t - (e.delay_ms or 0) / 1000 - s2.t) < 0.01), None
                )
                self.beats.add(
                    Beat(page.held["heart"][centre - BEFORE_S2 : centre + AFTER_S2].astype(float), s1_ms, s3)
                )
