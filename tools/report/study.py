"""Gathers what a report shows in one pass, with memory that does not grow with the sound."""

import tempfile
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from typing import IO, Generic, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import rfft

from stethos.dsp.detect import Summary
from stethos.dsp.events import EVENT_TYPES, SOUNDS, Event, extra_change_in
from stethos.dsp.stage import OUTPUTS, RATE, Samples
from stethos.stream.processing.processor import Output
from stethos.tools.report.clips import Clearest
from stethos.tools.report.pages import Page, pages
from stethos.tools.report.spells import Disturbances, Spells
from stethos.tools.trends import Trends

BEFORE_S2, AFTER_S2 = RATE // 2, RATE * 2 // 5  # samples of a beat
SPECTRUM_SIZE = 1024

_BINS = 4096  # of the outline; at least half are used
_TREND_BINS = 360  # at most; each is then a few pixels wide
_BINS_S = (5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800)
_SPOOL_BYTES = 1 << 20
_MOST_OWN = 40  # types of event
_Item = TypeVar("_Item")


class Beat(NamedTuple):
    """The `heart` output around one S2, with the times of the S1s on each side, and its S3."""

    sound: Samples
    s1_ms: float | None
    s3: Event | None
    next_s1_ms: float | None = None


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
        for name in self.ranges.keys() & page.held:
            for row, pick in zip(self.ranges[name][:, first : first + len(starts)], (np.fmin, np.fmax), strict=True):
                row[:] = pick(row, pick.reduceat(page.sound(name), starts))


class Study:
    """The `outputs` may lack `raw`, or hold no sound at all, and then there is no `excerpt`.

    Only the changes of finding and the disturbances are all kept, at some 50 and 100 bytes each.
    """

    def __init__(self, outputs: Iterable[Output]) -> None:
        self.outline, self.beats, self.spells = Outline(), Sample[Beat](200), Spells()
        self.rates = {name: Sample[tuple[float, float]](4000) for name in ("heart_rate_bpm", "breaths_per_min")}
        self.thirds, self.disturbances = Sample[Event](200), Disturbances()
        self.own_events: dict[str, Event] = {}  # the first of each type that a user's stage gave
        self.excerpt: Page | None = None
        self.counts: Counter[str] = Counter()
        self.spectra: dict[str, Samples] = {}  # full scale squared per Hz
        self.heard_s = self.duration_s = 0.0
        summary, clearest, best = Summary(), Clearest(self.spells), None
        # The trends' bins depend on the length, which some files do not tell beforehand, so the events wait here.
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            for page in pages(self._noting(outputs, summary, spool)):
                self._add(page)
                clearest.add(page)
                # Beats and breaths that were heard with confidence; failing those, the longest stretch.
                sure = sum(event.confidence or 0 for kind in SOUNDS for event in page.own(kind))
                if best is None or (sure, page.end - page.start) > best:
                    best, self.excerpt = (sure, page.end - page.start), page
            if not self.duration_s:
                raise ValueError("there is too little sound for a report; record for a few seconds at least")
            spool.seek(0)
            self.trends = _trends(map(msgspec.json.Decoder(Event).decode, spool), self.duration_s)
        self.clips = clearest.chosen()
        self.findings = summary.findings(self.duration_s)
        self.times, self.warnings = summary.times(self.duration_s), summary.warnings(self.duration_s)
        self.marks = self.trends.marks()

    def seconds(self, finding: str, values: Container[str]) -> float:
        return self.spells.seconds(finding, values, 0, self.duration_s)

    def _noting(self, outputs: Iterable[Output], summary: Summary, spool: IO[bytes]) -> Iterator[Output]:
        encoder = msgspec.json.Encoder()
        for output in outputs:
            summary.add(output.events)
            spool.write(encoder.encode_lines(output.events))
            self.duration_s = (output.first_sample["clean"] + len(output.audio["clean"])) / RATE
            for event in output.events:
                self._note(event)
            yield output

    def _note(self, event: Event) -> None:
        self.counts[event.type] += 1
        if event.type not in EVENT_TYPES:
            if len(self.own_events) < _MOST_OWN and not extra_change_in(event):
                self.own_events.setdefault(event.type, event)
            return
        self.spells.add(event)
        self.disturbances.add(event)
        if event.type == "s3":
            self.thirds.add(event)
        for name, rates in self.rates.items():
            if rate := getattr(event, name):
                rates.add((event.t, rate))

    def _add(self, page: Page) -> None:
        self.outline.add(page)
        length = page.end - page.start
        self.heard_s += length / RATE
        for name in (name for name in OUTPUTS if name in page.held):
            spectrum = self.spectra.setdefault(name, np.zeros(SPECTRUM_SIZE // 2 + 1))
            spectrum += (_power(page.sound(name)) - spectrum) * length / RATE / self.heard_s
        for s2 in page.own("s2"):
            centre = round(s2.t * RATE) - page.first
            if BEFORE_S2 <= centre <= len(page.held["heart"]) - AFTER_S2:
                self.beats.add(_beat(page, s2, centre))


def _beat(page: Page, s2: Event, centre: int) -> Beat:
    near = [event for event in page.events if -BEFORE_S2 < (event.t - s2.t) * RATE < AFTER_S2]
    s1_ms = max((1000 * (e.t - s2.t) for e in near if e.type == "s1" and e.t < s2.t), default=None)
    s3 = next((e for e in near if e.type == "s3" and abs(e.t - (e.delay_ms or 0) / 1000 - s2.t) < 0.01), None)
    next_ms = min((1000 * (e.t - s2.t) for e in near if e.type == "s1" and e.t > s2.t), default=None)
    return Beat(page.held["heart"][centre - BEFORE_S2 : centre + AFTER_S2].astype(float), s1_ms, s3, next_ms)


def _power(sound: NDArray[np.float32]) -> Samples:
    """Welch's estimate. SciPy's transforms its segments one by one, which took most of the time of a night's report."""
    size = min(SPECTRUM_SIZE, len(sound))
    segments, window = sliding_window_view(sound.astype(float), size)[:: -(-size // 2)], np.hanning(size + 2)[1:-1]
    spectra = rfft((segments - segments.mean(axis=1, keepdims=True)) * window, SPECTRUM_SIZE)
    return 2 * (spectra.real**2 + spectra.imag**2).mean(axis=0) / (RATE * window @ window)


def _trends(events: Iterable[Event], duration_s: float) -> Trends:
    bin_s = next((s for s in _BINS_S if s * _TREND_BINS >= duration_s), 3600 * -(-duration_s // (3600 * _TREND_BINS)))
    trends = Trends(bin_s, _TREND_BINS + 1)
    for event in events:
        trends.add(event, duration_s if event.t + (event.duration_s or 0) > duration_s else None)
    trends.advance(duration_s)
    return trends
