"""The findings at any moment, from the events: what the live status said then."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from stethos.dsp.events import Event, Findings
from stethos.dsp.measures.medians import RESTS_ON_S as RESTS_ON_S
from stethos.dsp.measures.medians import BeatMedians
from stethos.dsp.spells import Spells

# The type of event that carries each rate; how long the rate outlasts it, which is a little over one period at the
# slowest rate; and the organ that must be heard.
_RATES = {"s1": ("heart_rate_bpm", 3.0, "heart"), "breath": ("breaths_per_min", 15.0, "lung")}
_RATE_DELAY_S = 0.57  # from a sound to the status: 0.45 s to its event, and on average 0.12 s to the next judgement
_HELD = 500  # events; they are sent as they are decided, which for a long wheeze is 5 s after its start
_USED = frozenset((*_RATES, "beat", "quality", "hearing_verdict"))


def course(
    events: Iterable[Event], spells: Spells, times: Iterable[float], end_s: float = math.inf
) -> Iterator[Findings]:
    """At each of `times`, which are in order. The `events` begin `RESTS_ON_S` earlier, and the run ends at `end_s`."""
    waiting = in_order((event for event in events if event.type in _USED), _counts_at)
    following, medians = next(waiting, None), BeatMedians()
    carriers: dict[str, Event] = {}
    heard_since = dict.fromkeys(("heart", "lung"), -math.inf)
    named, changes_at = dict[str, Any](), -math.inf
    for t in times:
        while following and (_counts_at(following) <= t or t >= end_s):
            if following.type == "beat":
                medians.add(following)
            elif following.type in _RATES:
                carriers[following.type] = following
            elif following.quality == "no_heart_sound":
                medians, heard_since["heart"] = BeatMedians(following.t), following.t
            elif following.value in ("heart", "neither"):
                heard_since["lung"] = following.t
            following = next(waiting, None)
        if t >= changes_at:
            named, changes_at = spells.at(t), spells.next_change(t)
        found = dict(named)
        for kind, event in carriers.items():
            name, lasts_s, organ = _RATES[kind]
            is_heard = found["hearing"] in (organ, "both") and event.t >= heard_since[organ]
            found[name] = getattr(event, name) if is_heard and t - _counts_at(event) < lasts_s else None
        found |= medians.numbers(t, found, t >= end_s)
        yield Findings(**found)


def in_order(events: Iterable[Event], key: Callable[[Event], float]) -> Iterator[Event]:
    """Sorts events that are in the order in which they were decided, in fixed memory."""
    held, rest = list[Event](), iter(events)
    while more := list(islice(rest, _HELD)):
        held = sorted(held + more, key=key)
        yield from held[:-_HELD]
        del held[:-_HELD]
    yield from held


def _counts_at(event: Event) -> float:
    return event.t + (event.duration_s or 0) + _RATE_DELAY_S if event.type in _RATES else event.t
