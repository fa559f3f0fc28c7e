"""How the findings went over time, in bins of one length and in fixed memory. The dashboard and the report draw it."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.findings import FINDINGS
from stethos.stream.run.store import JOINS_S


@dataclass(frozen=True)
class Trend:
    """One line of the table. Its `kind` says what a bin's value is, over the time in which `finding` was known.

    | `kind` | Value |
    |---|---|
    | `rate`, `measure` | The finding's mean. A measure is of the beats' sound, and may be negative |
    | `time` | The share of time with the finding's notable value |
    | `beats` | From the S2s and S3s themselves |
    | `count`, `cover` | The number of disturbances named `sound`; the share of time that they cover |
    """

    title: str
    unit: str
    finding: str
    kind: Literal["rate", "measure", "time", "beats", "count", "cover"]
    group: Literal["heart", "lung"] = "heart"
    sound: str = ""


TRENDS = {
    "heart_rate_bpm": Trend("Heart rate", "bpm", "heart_rate_bpm", "rate"),
    "irregular_percent": Trend("Irregular rhythm", "% of time", "rhythm", "time"),
    "s3_percent": Trend("S3", "% of beats", "s3", "beats"),
    "s3_level_db": Trend("S3 level", "dB against S1", "s3", "beats"),
    "breaths_per_min": Trend("Breathing rate", "a minute", "breaths_per_min", "rate", "lung"),
    "wheeze_percent": Trend("Wheeze", "% of time", "wheeze", "time", "lung"),
    "crackles_percent": Trend("Crackles", "% of time", "crackles", "time", "lung"),
    "coughs": Trend("Coughs", "coughs", "hearing", "count", "lung", "cough"),
    "snore_percent": Trend("Snoring", "% of time", "hearing", "cover", "lung", "snore"),
    "murmur_percent": Trend("Murmur", "% of time", "murmur", "time"),
    "s3_strength_db": Trend("S3 strength", "dB against S1", "s3_strength_db", "measure"),
    "systole_ms": Trend("Systole", "ms", "systole_ms", "measure"),
    "rmssd_ms": Trend("Variability", "ms RMSSD", "rmssd_ms", "measure"),
    "emat_ms": Trend("QRS to S1", "ms", "emat_ms", "measure"),
}
BESIDE_STATUS = ("s2", "s3", "disturbance")  # the types of event that tell what a status does not

_KEPT = (*TRENDS.values(), Trend("S3", "% of time", "s3", "time"))  # the last says whether its strength is a bound
_MEASURES = [trend.finding for trend in TRENDS.values() if trend.kind == "measure"]
_FOLLOWED = list(dict.fromkeys(trend.finding for trend in TRENDS.values()))
_S3, _LEVEL, _STRENGTH = (list(TRENDS).index(name) for name in ("s3_percent", "s3_level_db", "s3_strength_db"))
_DISTURBANCES = {trend.sound: (n, trend.kind) for n, trend in enumerate(TRENDS.values()) if trend.sound}
_LONGEST_S = 10.0  # of a disturbance, which comes in pieces
_KNOWN_S, _WEIGHT, _TOTAL, _LOW, _HIGH = range(5)  # what a bin holds for each trend
_EMPTY = np.array([0, 0, 0, np.inf, -np.inf], np.float32)[:, None]
_S3_WITHIN_S = 1.0  # of its S2, with room for their delays on a network
_ROUNDING = 1e-3  # of a bin
_LARGEST = 1e6  # no finding comes near it, and sums of such numbers stay finite


@dataclass(frozen=True)
class Series:
    """One trend, with an item for each bin. Only neighbours that are both `whole` may be joined by a line."""

    start_s: NDArray[np.float64]
    value: NDArray[np.float32]  # NaN where nothing is known
    low: NDArray[np.float32]  # the extremes of a rate or a measure; NaN for the other kinds
    high: NDArray[np.float32]
    known: NDArray[np.float32]  # the share of the bin, or of as much as has passed, in which the finding was known
    whole: NDArray[np.bool_]  # it has a value, and was known throughout
    is_bound: NDArray[np.bool_]  # its value is only an upper limit, as an S3's strength is while none is present


class Trends:
    """The latest `bins` bins of `bin_s` seconds. Bin n starts at time n * bin_s, and time starts at `start_s`.

    Give it each status, and the events of `BESIDE_STATUS`. A finding holds until it changes.
    """

    def __init__(self, bin_s: float, bins: int, start_s: float = 0.0) -> None:
        if not (0 < bin_s < math.inf and bins > 0):
            raise ValueError(f"trends need at least one bin of some length, not {bins} of {bin_s} s")
        self.bin_s, self._now = bin_s, start_s
        self._first = self._newest = int(start_s // bin_s)
        self._ring = np.tile(_EMPTY, (bins, 1, len(_KEPT)))
        self._found: dict[str, Any] = {}  # the findings that are known
        self._values: list[Any] = []  # of `_FOLLOWED`
        self._settled = start_s  # the bins hold the findings up to then
        self._beat_at = -math.inf  # of the last S2 that was counted and has no S3 yet
        self._ends: dict[str, float] = {}  # of the latest disturbance of each name, in its own sample time
        self._restate()

    def add(self, event: Any, t: float) -> None:
        """Take an `Event` or an `EventMessage`, in the order sent. `t` stands in for its own time."""
        self.advance(t)
        if event.type == "s2":
            self._beat_at = t if "s3" in self._found and self._count(t, _S3, 1, 0) else -math.inf
        elif event.type == "s3" and 0 <= t - self._beat_at < _S3_WITHIN_S:
            self._count(self._beat_at, _S3, 0, 100)
            if event.level_db is not None and abs(event.level_db) < _LARGEST:
                self._count(self._beat_at, _LEVEL, 1, event.level_db)
            self._beat_at = -math.inf
        elif event.type == "disturbance" and event.value in _DISTURBANCES:
            seconds = min(max(event.duration_s or 0, 0), _LONGEST_S)
            goes_on = abs(event.t - self._ends.get(event.value, math.inf)) < JOINS_S
            self._ends[event.value] = event.t + seconds
            self._disturb(t, seconds, *_DISTURBANCES[event.value], goes_on)

    def note(self, found: object | None, t: float) -> None:
        """From `t` on, the findings are those of `found`, a status or a `Findings`. With None, nothing is known."""
        self.advance(t)
        if (values := [getattr(found, name, None) for name in _FOLLOWED]) != self._values:
            self._settle()
            self._values = values
            self._found = {name: v for name, v in zip(_FOLLOWED, values, strict=True) if _is_known(name, v)}
            self._restate()

    def part(self, t: float) -> None:
        """What follows `t` may be another patient's. The bin that would mix the two starts afresh."""
        self.note(None, t)
        self._settle()
        self._ring[self._newest % len(self._ring)], self._beat_at = _EMPTY, -math.inf

    def series(self, last: int | None = None) -> dict[str, Series]:
        """Each of `TRENDS` as far as time has come, oldest first: all the bins that are kept, or the `last` few."""
        self._settle()
        count = min(last or len(self._ring), len(self._ring))
        numbers = np.arange(max(self._first, self._newest - count + 1), self._newest + 1)
        start_s = np.asarray(numbers * self.bin_s, np.float64)
        known_s, weight, total, low, high = self._ring[numbers % len(self._ring)].transpose(1, 2, 0)
        passed_s = np.clip(self._now - start_s, 1e-9, self.bin_s).astype(np.float32)
        for n, kind in _DISTURBANCES.values():
            # A cough or a snore can drown all else, and then itself shows that the patient was heard.
            known_s[n] = np.where(total[n] > 0, np.maximum(known_s[n], np.minimum(weight[n], passed_s)), known_s[n])
            weight[n] = known_s[n] > 0 if kind == "count" else np.maximum(known_s[n], total[n] / 100)
        known = known_s / passed_s
        known[known > 1 - _ROUNDING] = 1
        value = total / np.where(weight > 0, weight, np.nan)
        low, high = (np.where(np.isfinite(extreme), extreme, np.nan) for extreme in (low, high))
        whole = (known == 1) & (weight > 0)
        is_bound = np.zeros_like(whole)
        is_bound[_STRENGTH] = (weight[_STRENGTH] > 0) & (total[-1] == 0)
        columns = value, low, high, known, whole, is_bound
        return {name: Series(start_s, *(column[n] for column in columns)) for n, name in enumerate(TRENDS)}

    def begin_with(self, earlier: "Trends") -> None:
        """Add the bins of trends that end where these began, and have bins of the same length."""
        self.advance(earlier._now)
        for trends in (self, earlier):
            trends._settle()
        self._first = min(self._first, earlier._first)
        oldest = max(earlier._first, earlier._newest - len(earlier._ring) + 1, self._newest - len(self._ring) + 1)
        numbers = np.arange(oldest, earlier._newest + 1)
        ours, theirs = self._ring[numbers % len(self._ring)], earlier._ring[numbers % len(earlier._ring)]
        ours[:, :_LOW] += theirs[:, :_LOW]
        ours[:, _LOW], ours[:, _HIGH] = np.minimum(ours, theirs)[:, _LOW], np.maximum(ours, theirs)[:, _HIGH]
        self._ring[numbers % len(self._ring)] = ours

    def _disturb(self, start: float, seconds: float, trend: int, kind: str, goes_on: bool) -> None:
        """A bin's weight gathers the seconds disturbed, and its total the count, or 100 for each second."""
        start = min(start, self._now - seconds)  # a stand-in time may be that of its arrival, after its end
        if not math.isfinite(start):
            return
        if kind == "count":
            self._count(max(start, self._first * self.bin_s), trend, max(seconds, _ROUNDING), int(not goes_on))
            return
        for number in range(int(start // self.bin_s), int((start + seconds) // self.bin_s) + 1):
            inside_s = min(start + seconds, (number + 1) * self.bin_s) - max(start, number * self.bin_s)
            self._count((number + 0.5) * self.bin_s, trend, inside_s, 100 * inside_s)

    def _restate(self) -> None:
        """Work out what a second of the present findings adds to a bin."""
        columns = []
        for trend in _KEPT:
            value = self._found.get(trend.finding)
            if value is None or trend.kind in ("beats", "count", "cover"):
                columns.append((float(value is not None), 0.0, 0.0, math.inf, -math.inf))
            elif trend.kind in ("rate", "measure"):
                columns.append((1, 1, value, value, value))
            else:
                columns.append((1, 1, 100 * (value in FINDINGS[trend.finding].notable), math.inf, -math.inf))
        self._second = np.array(columns, np.float32).T

    def advance(self, until: float) -> None:
        """Let the findings hold until then. Time never goes back."""
        if self._now < until < math.inf:
            self._now = until
            if until > (self._newest + 1) * self.bin_s:
                self._settle()

    def _settle(self) -> None:
        """Add the time that has passed to the bins. That is put off while neither the bin nor a finding changes."""
        since, until, self._settled = self._settled, self._now, self._now
        if since == until:
            return
        last = max(math.ceil(until / self.bin_s) - 1, self._newest)
        numbers = range(max(self._newest, last - len(self._ring) + 1), last + 1)
        if last > self._newest:
            self._ring[np.arange(max(numbers.start, self._newest + 1), last + 1) % len(self._ring)] = _EMPTY
        for number in numbers if self._found else ():
            held = self._ring[number % len(self._ring)]
            if (seconds := min(until, (number + 1) * self.bin_s) - max(since, number * self.bin_s)) > 0:
                held[:_LOW] += seconds * self._second[:_LOW]
                np.minimum(held[_LOW], self._second[_LOW], out=held[_LOW])
                np.maximum(held[_HIGH], self._second[_HIGH], out=held[_HIGH])
        self._newest = last

    def _count(self, t: float, trend: int, weight: float, total: float) -> bool:
        number = min(t // self.bin_s, self._newest)
        if kept := number > self._newest - len(self._ring):
            held = self._ring[int(number) % len(self._ring)]
            held[_WEIGHT, trend] += weight
            held[_TOTAL, trend] += total
        return kept


def _is_known(name: str, value: Any) -> bool:
    if (row := FINDINGS[name]).values:
        return value in row.values and value != row.start
    return value is not None and abs(value) < _LARGEST and (value > 0 or name in _MEASURES)
