"""Several sounds side by side: the sites of one chest, or one site on several days."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import NamedTuple

from stethos.dsp.findings import FINDINGS, Findings
from stethos.tools.report import beat_figures
from stethos.tools.report.cards import OWN, cards
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.clips import CLIP_S, KINDS, Clip, clip_of
from stethos.tools.report.drawing import NARROW
from stethos.tools.report.markup import CAUTION, fact_line, heading, image, page, players, text, warning_lines
from stethos.tools.report.opening import disturbances_of, facts_of, warnings_of
from stethos.tools.report.study import Study
from stethos.tools.stored.excerpt import Excerpt
from stethos.tools.stored.subject import About, Subject

MOST_SITES = 32
_LEAST_S = 1.0  # at a site; less is a slip of the finger, and must not replace the sound that it had
_ALIKE_DB = 1.0  # two levels this near each other are not ranked
_SHOWN_FIRST = ("murmur", "s3", "s4", "wheeze", "crackles", "rhythm")


class Site(NamedTuple):
    name: str
    about: About
    findings: Findings
    at_times: set[str]  # the findings that were there for a while, but not throughout
    warnings: list[str]
    html: str


def sites_report(sites: Sequence[tuple[str, Subject]], title: str) -> str:
    """A whole HTML page of named subjects, in the order given. Of two with one name, the later is used."""
    return comparison(studied(sites), title)


def sites_in(subject: Subject, warnings: list[str] | None = None) -> list[tuple[str, Subject]]:
    """Each site of a run lasts until the next. One that was done again keeps its place, and its last sound.

    The run's own warnings are not each site's, unless they are given.
    """
    end_s = subject.about.duration_s or float("inf")
    chosen = [event for event in subject.about.annotations if event.type == "site" and event.t < end_s]
    ends = [*(event.t for event in chosen[1:]), end_s]
    spans = {e.value or "": (e.t, end) for e, end in zip(chosen, ends, strict=False) if end - e.t > _LEAST_S}
    return [(name, Excerpt(subject, *span, warnings or [])) for name, span in spans.items()]


def studied(sites: Sequence[tuple[str, Subject]]) -> list[Site]:
    if not 0 < len(named := dict(sites)) <= MOST_SITES:
        raise ValueError(f"a report sets 1 to {MOST_SITES} sites side by side, not {len(named)}")
    return [_site(name, subject) for name, subject in named.items()]


def comparison(sites: list[Site], title: str) -> str:
    simulated, beds = any(site.about.simulated for site in sites), {site.about.bed for site in sites}
    bed = beds.pop() if len(beds) == 1 else ""
    body = heading(1, title, simulated) + fact_line([*[bed] * bool(bed), f"Stethos {version('stethos')}"])
    return page(title, bed, simulated, f"{body}<p>{CAUTION}</p>{side_by_side(sites)}")


def side_by_side(sites: list[Site]) -> str:
    overview = "".join(f"<li>{text(line)}</li>" for line in _overview(sites))
    return f"""<ul class="overview">{overview}</ul>
<p>Each figure and sound is scaled on its own, and 1 to 4 mark S1 to S4. A murmur’s level is against the
quiet part of its beat, and so can be compared whatever the gain.</p>
<div class="sites">{"".join(site.html for site in sites)}</div>"""


def loudest_murmur(findings: dict[str, Findings]) -> str | None:
    """In words, if a murmur has a level at any of these sites."""
    levels = {name: found.murmur_level_db for name, found in findings.items() if found.murmur_level_db is not None}
    if not levels:
        return None
    ranked = sorted(levels, key=lambda name: -levels[name])
    first = [name for name in ranked if levels[ranked[0]] - levels[name] < _ALIKE_DB]
    top, rest = ([f"{name} ({levels[name]:.1f} dB)" for name in names] for names in (first, ranked[len(first) :]))
    where = f"loudest at {top[0]}" if len(top) == 1 else f"loudest, about equally, at {_listed(top)}"
    where += f", then {_listed(rest)}" if rest else ""
    # The loudest site is the likeliest to clip, and a beat that clips has no level.
    unmeasured = [
        name
        for name, found in findings.items()
        if name not in levels and (found.murmur == "present" or found.quality == "clipped")
    ]
    if not unmeasured:
        return f"The murmur is {where}."
    return (
        f"Where it could be measured, the murmur is {where}. It could not be measured at {_listed(unmeasured)}, and "
        "may be louder there; if the sound clipped, lower the gain and listen again."
    )


def _overview(sites: list[Site]) -> Iterator[str]:
    if len(sites) > 1 and (loudest := loudest_murmur({site.name: site.findings for site in sites})):
        yield loudest
    for name in _SHOWN_FIRST:
        row, places = FINDINGS[name], dict[str, list[str]]()
        for site in sites:
            value = getattr(site.findings, name)
            places.setdefault(f"{row.notable[0]} at times" if name in site.at_times else value, []).append(site.name)
        order = sorted(places, key=lambda value: (not value.startswith(row.notable), value == "unknown", len(value)))
        said = (f"{v} {'in all' if len(places) == 1 < len(sites) else f'at {_listed(places[v])}'}" for v in order)
        yield f"{row.title}: {'; '.join(said)}."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _site(name: str, subject: Subject) -> Site:
    about, study = subject.about, Study(subject.outputs())
    groups = cards(study)
    own = "".join(card.html for card in groups.pop(OWN, ()))
    shown = [card for group in groups.values() for card in group]
    at_times = {c.name for c in shown if c.notice and c.name in _SHOWN_FIRST}
    at_times -= {one for one in at_times if getattr(study.findings, one) in FINDINGS[one].notable}
    warnings = warnings_of(about, study)
    notes = [f"Note: {mark.text}" for mark in study.marks if mark.type == "note"]
    said = "".join(f"<p><bdi>{text(line)}</bdi></p>" for line in (disturbances_of(study), *notes) if line)
    # Each child of the article is a row of the grid, so that the sites line up.
    rows = [
        f"<header>{heading(3, name, about.simulated)}{fact_line(facts_of(about, study))}</header>",
        f"<div>{_average_beat(name, study)}</div>",
        f"<div>{_sound(name, study)}</div>",
        *(f"<dl>{card.html}</dl>" for card in shown),
        f"<div>{own and f'<dl>{own}</dl>'}{warning_lines(warnings)}{said}</div>",
    ]
    html = f'<article style="grid-row: span {len(rows)}">{"".join(rows)}</article>'
    return Site(name, about, study.findings, at_times, warnings, html)


def _average_beat(name: str, study: Study) -> str:
    if not (beats := study.beats.items) or study.findings.hearing == "lung":
        return "<p>No average beat.</p>"
    figure = beat_figures.small_average_beat(beats, study.findings.murmur_timing)
    return image(f"The average of {len(beats)} beats at {name}", figure)


def _sound(name: str, study: Study) -> str:
    if not study.excerpt:
        return "<p>No sound was kept.</p>"
    kind, clip = _most_telling(study) or ("", clip_of(study.excerpt, study.excerpt.start, study.spells))
    output = KINDS[kind].output if kind else "lung" if study.findings.hearing == "lung" else "heart"
    figure = clip_figure(clip, output, kind or "breath", NARROW)
    return image(f"Up to {CLIP_S} s of the {output} at {name}", figure) + players({output: clip.audio[output]})


def _most_telling(study: Study) -> tuple[str, Clip] | None:
    """The clip of a finding that is the site's own, or failing that of one that came and went."""
    found = [name for name in _SHOWN_FIRST if name in study.clips]
    found.sort(key=lambda name: getattr(study.findings, name) not in FINDINGS[name].notable)
    return (found[0], study.clips[found[0]]) if found else None
