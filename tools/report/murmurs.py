"""Where in the beat a murmur lies."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from stethos.dsp.events import Event
from stethos.dsp.spells import Spells

BESIDE_S = 0.07  # of a heart sound's centre, within which it drowns a murmur
PHASES = {"systolic": ("s1",), "diastolic": ("s2",), "both": ("s1", "s2")}  # the sounds that a murmur follows
_LONGEST_PHASE_S = 1.5  # between two sounds of one heart
SOUND_S = 0.04  # half the length of a heart sound


def phases(events: Iterable[Event]) -> Iterator[tuple[Event, Event]]:
    """Each systole and diastole, as the sounds at its ends."""
    for one, following in pairwise(event for event in events if event.type in ("s1", "s2")):
        if one.type != following.type and 2.2 * BESIDE_S < following.t - one.t < _LONGEST_PHASE_S:
            yield one, following


def timing_in(spells: Spells, start_s: float, end_s: float) -> str | None:
    """The murmur's timing that held longest, if any did."""
    seconds = {value: spells.seconds("murmur_timing", {value}, start_s, end_s) for value in PHASES}
    return timing if seconds[timing := max(seconds, key=seconds.__getitem__)] else None


def seconds_by_phase(spells: Spells, start_s: float, end_s: float) -> dict[str, float]:
    """For how long there was a systolic murmur and a diastolic one, of those that there were, the longer first."""
    seconds = {one: spells.seconds("murmur_timing", {one, "both"}, start_s, end_s) for one in ("systolic", "diastolic")}
    return {one: seconds[one] for one in sorted(seconds, key=lambda one: -seconds[one]) if seconds[one]}


def murmur_spans(
    events: Iterable[Event], spells: Spells, lag_s: float, timing: str | None = None
) -> list[tuple[float, float, str]]:
    """The phases that hold a murmur of that `timing`, or else by the verdicts up to `lag_s` after each."""
    return [
        (one.t + SOUND_S, following.t - SOUND_S, "murmur")
        for one, following in phases(events)
        if one.type in PHASES.get(timing or timing_in(spells, one.t, following.t + lag_s) or "", ())
    ]
