"""An examination's record: for how long each site was listened to, and how much good sound that gave."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from stethos.dsp.events import Event
from stethos.dsp.findings import FINDINGS, Findings
from stethos.dsp.spells import Spells

# Each site's organ, in the order in which they are offered. Lungs are compared from side to side.
SITES = dict.fromkeys(("aortic", "pulmonic", "tricuspid", "mitral"), "heart") | {
    f"{side} {level} {face}": "lung"
    for face, levels in (("front", ("upper", "lower")), ("back", ("upper", "middle", "lower")))
    for level in levels
    for side in ("right", "left")
}
ENOUGH_S = {"heart": 15.0, "lung": 20.0}  # a dozen beats of a slow heart, or four slow breaths

_VERDICTS = {"heart": "murmur", "lung": "wheeze"}
_MOVING_S, _MOVING_SHARE = 8.0, 1 / 3  # people move the chest piece first, and name the next site afterwards
_RULES_OUT_S = 5.0  # a few beats, or one whole breath
_SHORTEST_S, _LONGEST_S = 1.0, 60.0  # less is a slip of the finger; more is kept only of a site of the user's own


class Visit(NamedTuple):
    """A site was chosen from `chosen_s` until `until_s`, and what is its own sound goes from `start_s` to `end_s`.

    Unless its end `is_stored`, that is where it had `enough` good sound, or else some seconds before `until_s`.
    """

    site: str
    chosen_s: float
    until_s: float
    start_s: float
    end_s: float
    good_s: float
    enough: bool
    is_stored: bool

    def within(self, start_s: float, duration_s: float) -> "Visit":
        """Cut to fit a stretch, and timed from its start."""
        chosen, until, start, end = (round(min(max(t - start_s, 0), duration_s), 4) for t in self[1:5])
        return self._replace(chosen_s=chosen, until_s=until, start_s=start, end_s=end)


def every_visit(annotations: Sequence[Event], spells: Spells, duration_s: float) -> Iterator[Visit]:
    marks = [event for event in annotations if event.type != "note" and event.t <= duration_s + _SHORTEST_S]
    for n, chosen in enumerate(marks):
        if chosen.type != "site":
            continue
        site, until_s, stored_s = chosen.value or "", max(duration_s, chosen.t), None
        for later in (marks[k] for k in range(n + 1, len(marks))):
            if later.type == "site_end" and later.value in (site, None) and later.t > chosen.t and stored_s is None:
                stored_s = later.t
            if later.type == "site" or later.value is None:
                until_s = later.t
                break
        good_s, enough_s = _good_sound(spells, SITES.get(site), chosen.t, stored_s or until_s)
        end_s = enough_s or stored_s or until_s - min(_MOVING_S, _MOVING_SHARE * (until_s - chosen.t))
        enough = bool(enough_s) or (until_s < duration_s and good_s >= ENOUGH_S[SITES.get(site, "heart")])
        start_s = max(chosen.t, end_s - _LONGEST_S) if site in SITES else chosen.t
        yield Visit(site, chosen.t, until_s, start_s, round(end_s, 4), good_s, enough, stored_s is not None)


def counted(visits: Iterable[Visit]) -> list[Visit]:
    """For each site, its last visit that had enough, or else its best. A site keeps the place of its first visit."""
    best: dict[str, Visit] = {}
    for visit in (visit for visit in visits if visit.end_s - visit.start_s >= _SHORTEST_S):
        earlier = best.get(visit.site)
        if visit.enough or not earlier or (not earlier.enough and visit.good_s >= earlier.good_s):
            best[visit.site] = visit
    return list(best.values())


def findings_of(found: Findings, times: Mapping[str, Mapping[str, float]]) -> Findings:
    """A visit's, from its summary. What was judged for only a moment is not ruled out."""
    brief = (name for name, seconds in times.items() if seconds["judged_s"] < _RULES_OUT_S)
    return replace(found, **{name: "unknown" for name in brief if getattr(found, name) not in FINDINGS[name].notable})


def _good_sound(spells: Spells, organ: str | None, start_s: float, end_s: float) -> tuple[float, float | None]:
    """Its seconds, and when they became enough. A site of the user's own may be either organ's, and has no end."""
    good_s = 0.0
    for since, until, hearing in spells.between("hearing", start_s, end_s):
        if hearing == "neither" or (organ and hearing not in (organ, "both")):
            continue
        for first, last, quality in spells.between("quality", since, until):
            if quality == "clipped" or (organ == "heart" and quality != "good"):
                continue
            for a, b, verdict in spells.between(_VERDICTS[organ or "heart"], first, last):
                # A verdict that is still unknown gets as long again.
                needed_s = max(ENOUGH_S[organ] * (1 + (verdict == "unknown")) - good_s, 0) if organ else math.inf
                if needed_s <= b - a + 1e-3:
                    return round(good_s + needed_s, 2), a + needed_s
                good_s += b - a
    return round(good_s, 2), None
