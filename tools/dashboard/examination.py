"""An examination as a page shows it: the site that is chosen, and what was found at each."""

from typing import Any

from msgspec.structs import asdict

from stethos.stream.run.run import Run
from stethos.stream.run.store import RunStore
from stethos.stream.run.visits import SITES, Visit, counted, every_visit, findings_of


class Examination:
    """`visits` are those that count, and `current` is the one whose site is chosen, as of the last `refresh`."""

    def __init__(self, store: RunStore) -> None:
        self._store = store
        self.visits: list[Visit] = []
        self.current: Visit | None = None
        self._findings: dict[tuple[float, float], dict[str, Any]] = {}
        self._ended: Visit | None = None

    def refresh(self) -> None:
        store = self._store
        every = list(every_visit(store.annotations, store.spells, store.duration_s))
        last = next((event for event in reversed(store.annotations) if event.type != "note"), None)
        self.current = every[-1] if every and last and last.value and every[-1].site in SITES else None
        self.visits = [visit for visit in counted(every) if visit.site in SITES]
        spans = [(visit.start_s, visit.end_s) for visit in self.visits if visit.enough]
        self._findings = {span: self._findings.get(span) or self._found(*span) for span in spans}

    def newly_ended(self) -> Visit | None:
        """The current visit, once, when it has had enough."""
        visit = self.current
        if not (visit and visit.enough) or visit.is_stored or (self._ended and self._ended.chosen_s == visit.chosen_s):
            return None
        self._ended = visit
        return visit

    def view(self) -> dict[str, Any]:
        visits = [one._asdict() | {"findings": self._findings.get((one.start_s, one.end_s))} for one in self.visits]
        return {"current": self.current and self.current._asdict(), "visits": visits}

    def _found(self, start_s: float, end_s: float) -> dict[str, Any]:
        summary, duration_s = Run(self._store).crop(start_s, end_s).summary(), end_s - start_s
        return asdict(findings_of(summary.findings(duration_s), summary.times(duration_s)))


def sites_in(store: RunStore, start_s: float, end_s: float) -> list[tuple[str, float, float]]:
    """Those whose sound is in a stretch, each with the time for which it is known to have been listened to."""
    visits = every_visit(store.annotations, store.spells, store.duration_s)
    spans = ((one.site, one.chosen_s, one.end_s if one.is_stored else one.until_s) for one in visits)
    return [(site, since, until) for site, since, until in spans if since < end_s and until > start_s]
