"""One page that sets two runs or stretches of one patient together."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stethos.dsp.findings import FINDINGS, Findings
from stethos.stream.recording.clock import lasting
from stethos.stream.run.episodes import EPISODIC
from stethos.stream.run.run import Run
from stethos.tools.report.beat_figures import overlaid
from stethos.tools.report.cards import cards
from stethos.tools.report.making import Report
from stethos.tools.report.markup import CAUTION, fact_line, heading, page, section, table, text, warning_lines
from stethos.tools.report.opening import facts_of, warnings_of
from stethos.tools.report.study import Study

_FEWEST_S = 10  # seconds with a value, for a spread
_SPREAD = (10, 90)  # percentiles
_RESOLUTION = {"bpm": 2, "a minute": 2, "dB": 1, "ms": 8, "Hz": 10}  # a smaller change is rounding, however steady
_NUMBERS = [row for row in FINDINGS.values() if not row.values]
_CAPTION = (
    "In brackets is the usual spread: what the measure was for four fifths of the time. A change is marked ▲ where the "
    "two do not overlap. Moving the chest piece or the patient changes the measures too, and that is not in the spread."
)


class Measure(NamedTuple):
    """Of an S3 that is not there, the strength is only a bound."""

    value: float | None
    spread: tuple[float, float] | None
    is_bound: bool


def then_and_now(then: Run, now: Run) -> Report:
    codes = [run.about.code for run in (then, now)]
    if all(codes) and codes[0] != codes[1]:
        raise ValueError(
            f"these are two patients, {codes[0]} and {codes[1]}; to set them side by side, use `stethos report`"
        )
    studies = {"Then": Study(then), "Now": Study(now)}
    warnings = [f"{name}: {warning}" for name, study in studies.items() for warning in warnings_of(study)]
    if len(presets := {run.about.preset for run in (then, now)}) > 1:
        warnings.append(f"the presets differ ({' and '.join(sorted(presets))}), which changes the measures")
    code, simulated = codes[0] or codes[1], then.about.simulated or now.about.simulated
    body = heading(1, "Then and now", simulated, code) + fact_line([f"Stethos {version('stethos')}"])
    body += "".join(fact_line([f"{name}: {one.run.about.name}", *facts_of(one)]) for name, one in studies.items())
    body += f"{warning_lines(warnings)}<p>{CAUTION}</p>"
    rows = [*_finding_rows(*studies.values()), *_measure_rows(*map(measures, (then, now)))]
    listing = table(("", *studies, "Change"), (map(text, row) for row in rows), "changes")
    body += f'<section class="list"><h2>What changed</h2><p>{_CAPTION}</p>{listing}</section>'
    with_heart = {name: study.run for name, study in studies.items() if study.findings.heart_rate_bpm}
    if averages := {name: beat for name, run in with_heart.items() if (beat := run.average_beat())}:
        counts = " and ".join(f"{len(beat.beats)} beats {name.lower()}" for name, beat in averages.items())
        body += section(
            "The average beats", f"{counts}, lined up on S2, each against its S1.", partial(overlaid, averages)
        )
    else:
        body += "<section><h2>The average beats</h2><p>No whole beat was found.</p></section>"
    return Report(page(replace(then.about, name="Then and now", code=code, simulated=simulated), body), warnings)


def measures(run: Run) -> dict[str, Measure]:
    """Each number as a report gives it, with its spread over the seconds of the run."""
    whole, seconds = run.findings(), {row.name: list[float]() for row in _NUMBERS}
    for found in run.course(range(math.ceil(run.duration_s))):
        for name, values in seconds.items():
            if (value := getattr(found, name)) is not None and _is_bound(name, found) == _is_bound(name, whole):
                values.append(value)
    spreads = {name: tuple(np.percentile(x, _SPREAD)) if len(x) >= _FEWEST_S else None for name, x in seconds.items()}
    if not whole.heart_rate_bpm:  # then its few beats may have been noise
        whole = structs.replace(whole, **{row.name: None for row in _NUMBERS if row.group == "heart"})
    return {name: Measure(getattr(whole, name), spread, _is_bound(name, whole)) for name, spread in spreads.items()}


def _is_bound(name: str, found: Findings) -> bool:
    return name == "s3_strength_db" and found.s3 != "present"


def _finding_rows(then: Study, now: Study) -> Iterator[list[str]]:
    shown = [{card.name: card for group in cards(study).values() for card in group} for study in (then, now)]
    for name in EPISODIC:
        cells, values = [shown[0][name].title], [getattr(study.findings, name) for study in (then, now)]
        for study, one in zip((then, now), shown, strict=True):
            present_s, judged_s = (study.times[name][part] for part in ("present_s", "judged_s"))
            cells.append(one[name].value + f" ({lasting(present_s)} of {lasting(judged_s)})" * bool(present_s))
        is_new = values[1] in FINDINGS[name].notable
        yield [
            *cells,
            "?" if "unknown" in values else "None" if len(set(values)) == 1 else "▲ New" if is_new else "▲ Gone",
        ]


def _measure_rows(then: dict[str, Measure], now: dict[str, Measure]) -> Iterator[list[str]]:
    for row in _NUMBERS:
        before, after = then[row.name], now[row.name]
        if before.value is None and after.value is None:
            continue
        cells = [row.title]
        for one in (before, after):
            spread = f" ({one.spread[0]:z.0f} to {one.spread[1]:z.0f})" if one.spread and one.value is not None else ""
            cells.append("?" if one.value is None else "under " * one.is_bound + row.words(one.value) + spread)
        yield [*cells, change_words(before, after, row.unit)]


def change_words(then: Measure, now: Measure, unit: str) -> str:
    if then.value is None or now.value is None or then.is_bound or now.is_bound:
        return "?"
    change = f"{now.value - then.value:+z.0f} {unit}"
    if not (then.spread and now.spread):
        return f"{change}; too short for a spread"
    is_apart = then.spread[1] < now.spread[0] or now.spread[1] < then.spread[0]
    if is_apart and abs(now.value - then.value) >= _RESOLUTION[unit]:
        return f"▲ {change}, beyond the usual spread"
    return f"{change}, {'too small to tell' if is_apart else 'within the usual spread'}"
