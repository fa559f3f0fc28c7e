"""All that can be had of one run's past."""

from collections.abc import Callable

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.tools.dashboard.past.changes import Changes
from stethos.tools.dashboard.past.recent import Recent
from stethos.tools.dashboard.past.stretch import BEFORE_S, Store, Stretch, nothing
from stethos.tools.dashboard.sounds import REMARKS


class Past:
    """The last `kept_s` seconds are in memory, and whatever else there is in `store`."""

    def __init__(self, kept_s: int, store: Store | None = None) -> None:
        self.recent, self.store = Recent(kept_s), store
        self.changes = Changes(50_000 if store else kept_s)
        self.remarks: list[Event] = []  # a note may be stored hours after the moment that it is about
        self._most_remarks = 10_000 if store else kept_s

    @property
    def start_s(self) -> float:
        return 0.0 if self.store else self.recent.start_s

    def remark(self, event: Event) -> None:
        self.remarks.append(event)
        del self.remarks[: -self._most_remarks]

    def sites(self, start_s: float, end_s: float) -> list[str]:
        """Those whose sound is in a stretch."""
        chosen = [event for event in self.remarks if event.type == "site" and event.t < end_s]
        first = max(sum(event.t <= start_s for event in chosen) - 1, 0)
        return [event.value or "" for event in chosen[first:]]

    def cut(self, start_s: float, end_s: float) -> Stretch:
        """What is in memory of a stretch."""
        return self._cutting(start_s, end_s, None)()

    def fetching(self, start_s: float, end_s: float) -> Callable[[], Stretch]:
        """Takes what is in memory now. The function that it returns adds the rest, and may run on another thread."""
        return self._cutting(start_s, end_s, self.store)

    def _cutting(self, start_s: float, end_s: float, store: Store | None) -> Callable[[], Stretch]:
        first, early_s = round(start_s * RATE), start_s - BEFORE_S
        count = round(end_s * RATE) - first
        # The first second in memory may lack its beginning.
        stored_until = min(self.recent.start_s + 1, end_s) if store else early_s
        audio, recent = self.recent.read(first, count), self.recent.events(max(early_s, stored_until), end_s)
        remarks = [event for event in self.remarks if early_s <= event.t < end_s]
        findings = self.changes.at(start_s)

        def whole() -> Stretch:
            events = recent
            if store and stored_until > early_s:
                events = [*store.events(early_s, stored_until), *recent]
            # A compact recording is costly to read, so the last second, which may still be on its way, is no reason.
            if store and (stored_until > start_s or np.isnan(audio.get("raw", nothing(count))[:-RATE]).any()):
                for output, stored in store.read(first, count).items():
                    audio[output] = np.where(np.isnan(held := audio.get(output, stored)), stored, held)
            return Stretch(first, count, audio, [e for e in events if e.type not in REMARKS] + remarks, findings)

        return whole
