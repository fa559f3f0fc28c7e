"""An examination of a chest, site by site: how much good sound each site has had, and what was found there."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stethos.dsp.findings import FINDINGS
from stethos.stream.network.wire import StatusMessage
from stethos.tools.dashboard.past.stretch import LONGEST_S, Stretch

# Each site's organ, in the order in which they are offered. Lungs are compared from side to side.
SITES = dict.fromkeys(("aortic", "pulmonic", "tricuspid", "mitral"), "heart") | {
    f"{side} {level} {face}": "lung"
    for face, levels in (("front", ("upper", "lower")), ("back", ("upper", "middle", "lower")))
    for level in levels
    for side in ("right", "left")
}
ENOUGH_S = {"heart": 15.0, "lung": 20.0}  # a dozen beats of a slow heart, or four slow breaths

_VERDICT = {"heart": "murmur", "lung": "wheeze"}
_LATE_S = 0.5  # by which the outputs trail the status
_LEAST_S = 2.0


@dataclass
class _Visit:
    site: str
    start_s: float
    last_s: float
    good_s: float = 0.0
    enough: bool = False
    findings: dict[str, Any] = field(default_factory=dict)
    stretch: Stretch | None = None  # once it is over, so that it outlasts the bed's recent past


class Examination:
    """A visit ends when it has enough, since what follows is the chest piece being moved. `cut` gives recent sound."""

    def __init__(self, cut: Callable[[float, float], Stretch]) -> None:
        self._cut = cut
        self._visits: dict[str, _Visit] = {}
        self._current: _Visit | None = None

    def begin(self, site: str, t: float) -> None:
        if self._current and not self._current.enough:
            self._current.stretch = self._sound_of(self._current)
        self._current = None
        if site in SITES:
            self._current = self._visits[site] = _Visit(site, t, t)

    def hear(self, status: StatusMessage) -> None:
        if not (visit := self._current) or visit.enough or status.t <= visit.last_s:
            return
        organ = SITES[visit.site]
        plain = status.quality == "good" if organ == "heart" else status.quality != "clipped"
        if status.state == "running" and plain and status.hearing in (organ, "both"):
            visit.good_s += status.t - visit.last_s
        visit.last_s, visit.findings = status.t, {name: getattr(status, name) for name in FINDINGS}
        # A verdict that is still unknown gets as long again.
        if visit.good_s >= ENOUGH_S[organ] * (2 if getattr(status, _VERDICT[organ]) == "unknown" else 1):
            visit.enough, visit.stretch = True, self._sound_of(visit)

    def view(self) -> dict[str, Any]:
        names = ("site", "start_s", "good_s", "enough", "findings")
        visits = [{name: getattr(visit, name) for name in names} for visit in self._visits.values()]
        return {"current": self._current and self._current.site, "visits": visits}

    def stretches(self) -> list[tuple[str, Stretch]]:
        """Of each site that has more than a moment of sound."""
        sounds = {visit.site: visit.stretch or self._sound_of(visit) for visit in self._visits.values()}
        return [(site, one) for site in SITES if (one := sounds.get(site)) and one.end_s - one.start_s >= _LEAST_S]

    def _sound_of(self, visit: _Visit) -> Stretch:
        end = max(visit.last_s - _LATE_S, visit.start_s)
        return self._cut(max(visit.start_s, end - LONGEST_S), end)
