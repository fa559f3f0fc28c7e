"""A handover's two tables: the episodes, and the hours."""

from collections.abc import Iterator
from itertools import pairwise
from typing import IO, NamedTuple

from stethos.dsp.findings import Findings
from stethos.stream.recording.flaw import joined, lost_spans, overlap_s
from stethos.stream.run.episodes import EPISODIC, Episode
from stethos.stream.run.run import Run
from stethos.stream.run.store import JOINS_S
from stethos.tools.export.spreadsheet import WHOSE, whose, write_rows

_HOUR_S = 3600
_SHORTEST_S = 1.0  # of an hour at either end
_HOUR_COLUMNS = (
    *("start_s", "duration_s", "heart_rate_bpm", "breaths_per_min", "s3_strength_db", "coughs", "unheard_s", "lost_s"),
    *(f"{name}_{part}" for name in EPISODIC for part in ("present_s", "judged_s")),
)


class Hour(NamedTuple):
    """Its `findings` and `times` are those of a report of that hour. Of the time unheard, `lost_s` was not stored.

    The S3's strength is of the beats that had one. `coughs` is None if none could have been heard.
    """

    start_s: float
    duration_s: float
    findings: Findings
    times: dict[str, dict[str, float]]
    s3_strength_db: float | None
    coughs: int | None
    unheard_s: float
    lost_s: float


def hours(run: Run) -> Iterator[Hour]:
    """By the clock's hours, or failing that by those from the start."""
    edges, clock, end_s = [0.0], run.clock, run.duration_s
    while edges[-1] < end_s:
        t = edges[-1] + _SHORTEST_S
        if moment := clock.is_dated and clock.local(t):
            following = moment.replace(minute=0, second=0, microsecond=0).timestamp() + _HOUR_S
            edge = clock.t_of(following)
        else:
            edge = t + _HOUR_S - (t + clock.offset_s) % _HOUR_S
        edge = edge if edge > t else t + _HOUR_S  # as where a clock was set back
        edges.append(edge if edge < end_s - _SHORTEST_S else end_s)
    return (_hour(run.crop(start_s, until_s), start_s) for start_s, until_s in pairwise(edges))


def _hour(run: Run, start_s: float) -> Hour:
    summary, end_s = run.summary(), run.duration_s
    spans = [(e.t, e.t + (e.duration_s or 0)) for e in run.events() if e.type == "disturbance" and e.value == "cough"]
    unheard_s = run.spells.seconds("hearing", ("neither",), 0, end_s)
    coughs = len(joined(spans, JOINS_S)) if run.about.names_disturbances and (spans or unheard_s < end_s) else None
    lost_s = overlap_s(lost_spans(run.flaws), 0, end_s)
    found, times = summary.findings(end_s), summary.times(end_s)
    return Hour(start_s, end_s, found, times, summary.s3_level_db(), coughs, unheard_s, min(lost_s, unheard_s))


def write_episodes(run: Run, file: IO[str]) -> None:
    rows = (episode._asdict() | whose(run, episode.start_s) for episode in run.episodes())
    write_rows(file, (*Episode._fields, *WHOSE), rows)


def write_hours(run: Run, file: IO[str]) -> None:
    def row(hour: Hour) -> dict[str, object]:
        cells = {name: round(value, 2) for name, value in hour._asdict().items() if isinstance(value, int | float)}
        cells |= {name: getattr(hour.findings, name) for name in ("heart_rate_bpm", "breaths_per_min")}
        cells |= {f"{name}_{part}": seconds for name in EPISODIC for part, seconds in hour.times[name].items()}
        return {**cells, **whose(run, hour.start_s)}

    write_rows(file, (*_HOUR_COLUMNS, *WHOSE), map(row, hours(run)))
