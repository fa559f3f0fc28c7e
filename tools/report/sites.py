"""Several sounds side by side: the sites of one chest, or one site on several days."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import NamedTuple

from stethos.dsp.findings import FINDINGS, Findings
from stethos.stream.recording.clock import lasting
from stethos.stream.run.run import Run
from stethos.stream.run.store import About
from stethos.stream.run.visits import SITES, Visit, findings_of
from stethos.tools.report import beat_figures
from stethos.tools.report.cards import OWN, cards
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.clips import CLIP_S, KINDS, Clip, clip_of
from stethos.tools.report.drawing import NARROW
from stethos.tools.report.markup import CAUTION, fact_line, heading, image, page, players, text, warning_lines
from stethos.tools.report.opening import disturbances_of, facts_of, warnings_of
from stethos.tools.report.study import Study

MOST_SITES = 32
_ALIKE_DB = 1.0  # two levels this near each other are not ranked
_SHOWN_FIRST = ("murmur", "s3", "s4", "wheeze", "crackles", "rhythm")


class Column(NamedTuple):
    name: str
    about: About
    findings: Findings
    at_times: set[str]  # the findings that were there for a while, but not throughout
    warnings: list[str]
    html: str


def comparison(sites: list[Column], title: str) -> str:
    """A whole HTML page. It names a bed or a patient only if all its sounds have the same."""
    beds, codes = ({getattr(site.about, name) for site in sites} for name in ("bed", "code"))
    bed, code = (names.pop() if len(names) == 1 else "" for names in (beds, codes))
    about = About(title, bed=bed, code=code, simulated=any(site.about.simulated for site in sites))
    body = heading(1, title, about.simulated, code) + fact_line([*[bed] * bool(bed), f"Stethos {version('stethos')}"])
    return page(about, f"{body}<p>{CAUTION}</p>{side_by_side(sites)}")


def side_by_side(sites: list[Column], warnings: Sequence[str] = ()) -> str:
    overview = "".join(f"<li>{text(line)}</li>" for line in _overview(sites))
    return f"""<ul class="overview">{overview}</ul>{warning_lines(warnings)}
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


def _overview(sites: list[Column]) -> Iterator[str]:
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


def column_of(name: str, run: Run, visit: Visit | None = None) -> Column:
    """Of a whole run, or of one visit in it. A visit's notes are all those up to the next site."""
    about, study = run.about, Study(run.crop(visit.start_s, visit.end_s) if visit else run)
    warnings, organ, said = warnings_of(study), visit and SITES.get(visit.site), [disturbances_of(study)]
    if visit:
        study.findings = findings_of(study.findings, study.times)
        warnings += [f"it had only {lasting(visit.good_s)} of good sound; listen there again"] * (not visit.enough)
        if not visit.is_stored and (left_s := visit.until_s - visit.end_s) >= 0.1:
            said.append(f"No end of listening was stored, so its last {lasting(left_s)} are left out.")
    notes = run.events(visit.chosen_s, visit.until_s + 1e-4) if visit else run.annotations
    said += (f"Note: {event.text}" for event in notes if event.type == "note")
    groups = cards(study)
    own = "".join(card.html for card in groups.pop(OWN, ()))
    shown = [card for group in groups.values() for card in group]
    at_times = {c.name for c in shown if c.notice and c.name in _SHOWN_FIRST}
    at_times -= {one for one in at_times if getattr(study.findings, one) in FINDINGS[one].notable}
    lines = "".join(f"<p><bdi>{text(line)}</bdi></p>" for line in said if line)
    title = heading(3, name, about.simulated, "" if visit else about.code)
    # Each child of the article is a row of the grid, so that the sites line up.
    rows = [
        f"<header>{title}{fact_line(facts_of(study))}</header>",
        f"<div>{_average_beat(name, study, organ)}</div>",
        f"<div>{_sound(name, study, organ)}</div>",
        *(f"<dl>{card.html}</dl>" for card in shown),
        f"<div>{own and f'<dl>{own}</dl>'}{warning_lines(warnings)}{lines}</div>",
    ]
    html = f'<article style="grid-row: span {len(rows)}">{"".join(rows)}</article>'
    return Column(name, about, study.findings, at_times, warnings, html)


def _average_beat(name: str, study: Study, organ: str | None) -> str:
    is_lung = study.findings.hearing == "lung" or (organ == "lung" and study.findings.murmur != "present")
    if is_lung or not (beat := study.run.average_beat()):
        return "<p>No average beat.</p>"
    figure = beat_figures.small_average_figure(beat, study.findings.murmur_timing)
    return image(f"The average of {len(beat.beats)} beats at {name}", figure)


def _sound(name: str, study: Study, organ: str | None) -> str:
    """The site's own organ is drawn. The other can be played too, if it was heard."""
    if not study.excerpt:
        return "<p>No sound was kept.</p>"
    kind, clip = _most_telling(study, organ) or ("", clip_of(study.excerpt, study.excerpt.start, study.spells))
    output = KINDS[kind].output if kind else organ or ("lung" if study.findings.hearing == "lung" else "heart")
    outputs = dict.fromkeys([output, *("heart", "lung") * (study.findings.hearing == "both")])
    figure = clip_figure(clip, output, kind or "breath", NARROW)
    sounds = players({one: clip.audio[one] for one in outputs}, "flac")
    return image(f"Up to {CLIP_S} s of the {output} at {name}", figure) + sounds


def _most_telling(study: Study, organ: str | None) -> tuple[str, Clip] | None:
    """The clip of a finding that is the site's own, or failing that of one that came and went."""
    names = (*_SHOWN_FIRST, *["breath"] * (organ == "lung"))
    found = [name for name in names if name in study.clips and organ in (None, KINDS[name].output)]
    found.sort(key=lambda name: name == "breath" or getattr(study.findings, name) not in FINDINGS[name].notable)
    return (found[0], study.clips[found[0]]) if found else None
