"""Chooses the report that suits what was given."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stethos.tools.report.document import document
from stethos.tools.report.opening import warnings_of
from stethos.tools.report.sites import MOST_SITES, Site, comparison, side_by_side, sites_in, studied
from stethos.tools.report.stretch import LONGEST_S, Stretch
from stethos.tools.report.study import Study
from stethos.tools.stored.excerpt import Excerpt
from stethos.tools.stored.subject import Subject


class Report(NamedTuple):
    html: str
    warnings: list[str]


def whole_report(subject: Subject) -> Report:
    """A run in which several sites were chosen opens with those, side by side."""
    named = sites_in(subject)
    if (left_out := len(named) - MOST_SITES) > 0:
        subject.about.warnings.append(f"only the first {MOST_SITES} sites are shown; {left_out} more were chosen")
    sites, study = studied(named[:MOST_SITES]) if len(named) > 1 else [], Study(subject.outputs())
    html = document(subject, study, side_by_side(sites) if sites else "")
    return Report(html, warnings_of(subject.about, study) + _warnings_at(sites))


def part_report(subject: Subject, start_s: float, duration_s: float | None) -> Report:
    if (lasts_s := subject.about.duration_s) and start_s >= lasts_s:
        raise ValueError(f"{subject.about.name} lasts {lasts_s:.1f} s, so it cannot start at {start_s:g} s")
    excerpt = Excerpt(subject, start_s, start_s + (duration_s or math.inf))
    if (excerpt.about.duration_s or duration_s or math.inf) > LONGEST_S + 1e-6:
        return whole_report(excerpt)
    stretch = Stretch(excerpt)
    return Report(stretch.html(), warnings_of(excerpt.about, stretch.study))


def comparing_report(given: Sequence[tuple[Path, Subject]]) -> Report:
    """A run with sites of its own gives each of them."""
    named: list[tuple[str, Subject]] = []
    for name, (_, subject) in zip(_names([path for path, _ in given]), given, strict=True):
        sites = sites_in(subject, subject.about.warnings)
        named += [(f"{name}: {site}", one) for site, one in sites] or [(name, subject)]
    sites_studied = studied(named)
    return Report(comparison(sites_studied, f"{len(named)} sounds side by side"), _warnings_at(sites_studied))


def _names(paths: list[Path]) -> list[str]:
    """As few folders of each path as tell them all apart."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]  # noqa: PTH100 - a link keeps its own name
    for count in range(1, max(map(len, parts)) + 1):
        if len(set(names := [str(Path(*one[-count:])) for one in parts])) == len(names):
            return names
    raise ValueError("the same input is given twice; give each once")


def _warnings_at(sites: list[Site]) -> list[str]:
    return [w if w.startswith(site.name) else f"{site.name}: {w}" for site in sites for w in site.warnings]
