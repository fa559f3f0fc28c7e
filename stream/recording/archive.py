"""Any moment of a recording of any kind, also while it is being written."""

import math
import os
import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.recording.check import losses_of, mishaps_of
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.event_survey import EventSurvey
from stethos.stream.recording.flaw import Flaw
from stethos.stream.recording.index import Index
from stethos.stream.recording.layout import EVENTS, INPUT

_Audio = dict[str, NDArray[np.float32]]


class Archive(Index):
    """A recording's sound, events and clock, as its files have them. Opening it reads only its index."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder)
        self._events, self._rebuilding = EventFile(self.path / EVENTS), threading.Lock()
        self._rebuilt: tuple[int, int, _Audio] = 0, 0, {}  # the first sample, the end, and the outputs
        self._checked: tuple[object, EventSurvey, list[Flaw]] | None = None

    @property
    def losses(self) -> list[str]:
        """What the recording lacks of the run."""
        return [flaw.words(self.clock) for flaw in self.check()[1]]

    @property
    def warnings(self) -> list[str]:
        """`losses`, the gaps in which the input itself was away, and whether the clock was set."""
        return self.losses + [flaw.words(self.clock) for flaw in mishaps_of(self)]

    def check(self) -> tuple[EventSurvey, list[Flaw]]:
        """One pass over the events, and every loss, as of the last `refresh`."""
        if not self._checked or self._checked[0] != (self.frames, self.is_open):
            stored_bytes = self.progress.event_bytes if self.progress else None
            survey = EventSurvey(
                self.path / EVENTS, self.name, self.duration_s, self.unrecorded + self.gaps, stored_bytes
            )
            self._checked = (self.frames, self.is_open), survey, losses_of(self) + survey.flaws
        return self._checked[1:]

    def annotations(self) -> list[Event]:
        """The notes and sites, in the order of time."""
        with self._lock:
            return self._events.annotations()

    def events(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterable[Event]:
        """A list of those in a span, in the order of time; with no span, all, one by one, as they were stored."""
        if (start_s, end_s) == (-math.inf, math.inf):
            return self._events.all()
        annotations = [event for event in self.annotations() if start_s <= event.t < end_s]
        return sorted([*self._events.between(start_s, end_s), *annotations], key=lambda event: event.t)

    def is_rebuilt(self, output: str) -> bool:
        """Whether reading it means running the stages again."""
        return self.manifest.sound == "compact" and (output, self.manifest.rate) != ("raw", RATE)

    def read(self, output: str, start_s: float, end_s: float) -> NDArray[np.float32]:
        """An output at 4000 Hz, with NaN wherever there is none. Those of a compact recording are made afresh."""
        first, count = round(start_s * RATE), max(round(end_s * RATE) - round(start_s * RATE), 0)
        if self.is_open and end_s > self.duration_s - 1:
            self.refresh()
        if output not in self.outputs:
            return np.full(count, np.nan, np.float32)
        if self.manifest.sound == "full":
            return self.track(output, first, count)
        if not self.is_rebuilt(output):
            return self._samples(INPUT, first, count, self.manifest.channels)
        from stethos.stream.recording.rebuild import rebuilt  # which loads the kernels

        with self._rebuilding:  # the outputs are made together, and are usually asked for one after another
            if not (self._rebuilt[2] and self._rebuilt[0] <= first <= first + count <= self._rebuilt[1]):
                settled = round((self.duration_s - 1) * RATE) if self.is_open else first + count
                self._rebuilt = first, min(first + count, settled), rebuilt(self, first, count)
            return self._rebuilt[2][output][first - self._rebuilt[0] :][:count].copy()
