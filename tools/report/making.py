"""Chooses the report that suits what was given."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stethos.stream.run.run import Run
from stethos.tools.report.document import document
from stethos.tools.report.opening import warnings_of
from stethos.tools.report.sites import MOST_SITES, Column, column_of, comparison, side_by_side
from stethos.tools.report.stretch import LONGEST_S, stretch_document
from stethos.tools.report.study import Study


class Report(NamedTuple):
    html: str
    warnings: list[str]


def whole_report(run: Run) -> Report:
    """A run in which sites were chosen opens with those, side by side."""
    study, visits = Study(run), run.visits()
    columns = [column_of(visit.site, run, visit) for visit in visits[:MOST_SITES]]
    left_out = [
        f"only the first {MOST_SITES} sites are shown; {more} more were chosen"
        for more in [len(visits) - MOST_SITES]
        if more > 0
    ]
    html = document(study, side_by_side(columns, left_out) if columns else "")
    return Report(html, warnings_of(study) + left_out + _warnings_at(columns))


def part_report(run: Run) -> Report:
    if run.duration_s > LONGEST_S + 1e-6:
        return whole_report(run)
    return Report(stretch_document(study := Study(run)), warnings_of(study))


def examination_report(run: Run, sites: Sequence[str]) -> Report:
    """Only the part that a whole report opens with."""
    columns = [column_of(visit.site, run, visit) for visit in run.visits() if visit.site in sites]
    return Report(comparison(columns, run.about.name), _warnings_at(columns))


def comparing_report(given: Sequence[tuple[Path, Run]]) -> Report:
    """A run with sites of its own gives each of them."""
    named = [
        (f"{name}: {visit.site}" if visit else name, run, visit)
        for name, (_, run) in zip(_names([path for path, _ in given]), given, strict=True)
        for visit in run.visits() or (None,)
    ]
    if len(named) > MOST_SITES:
        raise ValueError(f"a report sets at most {MOST_SITES} sounds side by side, not {len(named)}; give fewer")
    columns = [column_of(*one) for one in named]
    return Report(comparison(columns, f"{len(named)} sounds side by side"), _warnings_at(columns))


def _names(paths: list[Path]) -> list[str]:
    """As few folders of each path as tell them all apart."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]  # noqa: PTH100 - a link keeps its own name
    for count in range(1, max(map(len, parts)) + 1):
        if len(set(names := [str(Path(*one[-count:])) for one in parts])) == len(names):
            return names
    raise ValueError("the same input is given twice; give each once")


def _warnings_at(sites: list[Column]) -> list[str]:
    return [w if w.startswith(site.name) else f"{site.name}: {w}" for site in sites for w in site.warnings]
