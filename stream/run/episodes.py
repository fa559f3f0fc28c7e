"""Episodes: the times for which a finding was there, with its spells joined across short breaks."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

from stethos.dsp.events import Event
from stethos.dsp.findings import FINDINGS
from stethos.dsp.spells import Spells

_BREAK_S = 60.0  # a finding that is back within this was never over: it came and went with breathing, or was drowned
_LAG_S = 5.0  # by which a verdict follows the sounds that it rests on


class _Peak(NamedTuple):
    """The highest median, over `window_s`, of a field of one type of event. Durations are added up instead."""

    type: str
    field: str
    window_s: float
    unit: str


_PEAKS = {
    "s3": _Peak("beat", "s3_strength_db", 10, "dB against S1"),
    "s4": _Peak("s4", "level_db", 10, "dB against S1"),
    "murmur": _Peak("beat", "murmur_level_db", 10, "dB"),
    "rhythm": _Peak("s1", "heart_rate_bpm", 10, "bpm"),
    "wheeze": _Peak("wheeze", "duration_s", 30, "% of time"),
    "crackles": _Peak("crackles", "duration_s", 30, "% of time"),
}
EPISODIC = tuple(_PEAKS)


class Episode(NamedTuple):
    """`finding` was there for `present_s` of its `duration_s`. Its `peak`, in `unit`, was at the time `peak_s`.

    The peak is an S3's strength, an S4's or a murmur's level, or an irregular heart's rate, over 10 s; or the share
    of 30 s that a lung sound filled. It is None if nothing could be measured.
    """

    finding: str
    start_s: float
    duration_s: float
    present_s: float
    peak: float | None
    unit: str
    peak_s: float


def episodes(spells: Spells, events: Iterable[Event], duration_s: float, sites_s: Sequence[float]) -> list[Episode]:
    """In the order of their starts. None runs on over a change of site."""
    spans = {name: _spans(spells, name, duration_s, sites_s) for name in _PEAKS}
    wanted = defaultdict[str, list[str]](list)
    for name, peak in _PEAKS.items():
        wanted[peak.type] += [name] * bool(spans[name])
    windows = defaultdict[tuple[str, int], dict[int, list[tuple[float, float]]]](lambda: defaultdict(list))
    for event in events:
        for name in wanted.get(event.type, ()):
            peak, n = _PEAKS[name], bisect_right(spans[name], event.t + _LAG_S, key=lambda span: span[0]) - 1
            if n < 0 or event.t >= spans[name][n][1] or (value := getattr(event, peak.field)) is None:
                continue
            # An S3's strength is only a bound while none is present.
            if name != "s3" or spells.seconds(name, ("present",), event.t, event.t + 1e-3):
                windows[name, n][int((event.t - spans[name][n][0] + _LAG_S) // peak.window_s)].append((value, event.t))
    found = []
    for name, peak in _PEAKS.items():
        for n, (start_s, end_s, present_s) in enumerate(spans[name]):
            length_s = min(peak.window_s, end_s - start_s + _LAG_S)
            heights = [_height(peak, window, length_s) for window in windows[name, n].values()]
            height, peak_s = max(heights, key=lambda pair: pair[0]) if heights else (None, start_s)
            found.append(Episode(name, start_s, round(end_s - start_s, 4), present_s, height, peak.unit, peak_s))
    return sorted(found, key=lambda episode: episode.start_s)


def _spans(spells: Spells, name: str, duration_s: float, sites_s: Sequence[float]) -> list[tuple[float, float, float]]:
    spans: list[tuple[float, float, float]] = []
    for start_s, end_s, value in spells.between(name, 0, duration_s):
        if value in FINDINGS[name].notable:
            present_s, last_s = end_s - start_s, spans[-1][1] if spans else -_BREAK_S
            if start_s - last_s < _BREAK_S and bisect_left(sites_s, last_s - 1) == bisect_right(sites_s, start_s):
                start_s, present_s = spans[-1][0], present_s + spans.pop()[2]
            spans.append((start_s, end_s, round(present_s, 4)))
    return spans


def _height(peak: _Peak, window: list[tuple[float, float]], length_s: float) -> tuple[float, float]:
    """With the time of the highest event."""
    values = [value for value, _ in window]
    height = min(100 * sum(values) / length_s, 100) if peak.field == "duration_s" else median(values)
    return round(height, 1), max(window)[1]
