"""The words that a report opens with: the facts, the findings, the warnings and the notes."""

import re
from importlib.metadata import version

from stethos.dsp.findings import extra_words
from stethos.tools.report.cards import LONG_S, card_grid
from stethos.tools.report.markup import CAUTION, fact_line, heading, text, warning_lines
from stethos.tools.report.study import Study
from stethos.tools.stored.clock import Clock, from_start, lasting
from stethos.tools.stored.subject import About

_SECONDS = re.compile(r"\b(\d+) s\b")
_BRIEF_S = 5.0  # of sound: a good signal may need nearly as long to be heard


def opening(about: About, study: Study, sites: str = "") -> str:
    """`sites` comes before the findings, which are then those of all the sites together."""
    facts = [*facts_of(about, study), *[f"preset {about.preset}"] * bool(about.preset), f"Stethos {version('stethos')}"]
    return f"""{heading(1, about.name, about.simulated)}
{fact_line(facts)}
{sites and f"{sites}<h2>All sites together</h2>"}
{card_grid(study)}
{warning_lines(warnings_of(about, study))}
{f"<p>{disturbed}</p>" if (disturbed := disturbances_of(study)) else ""}
<p>{CAUTION}
{text(" ".join(about.notes))}</p>"""


def facts_of(about: About, study: Study) -> list[str]:
    facts = [about.bed] * bool(about.bed)
    if started := about.clock.local(0):
        facts.append(f"{started:%Y-%m-%d %H:%M:%S %Z}")
    elif about.clock.offset_s:
        facts.append(f"from {from_start(about.clock.offset_s)}")
    length = f"{study.duration_s:.1f} s" if study.duration_s < 60 else from_start(round(study.duration_s))
    facts.append(f"{length} at {about.rate} Hz" if about.rate else length)
    if not study.heard_s:
        facts.append("no sound kept")
    elif (lost_s := study.duration_s - study.heard_s) > 1e-3:
        facts.append(f"{f'{lost_s:.2f} s' if lost_s < 1 else lasting(lost_s)} of it missing")
    return facts


def warnings_of(about: About, study: Study) -> list[str]:
    """The sound's own, the summary's, and one if nothing was heard for long. On the back, no heart is no fault."""
    # The summary's advice is where to listen. A report has the clip itself, and a stretch has another clock.
    own = [warning for warning in about.warnings if warning not in study.warnings]
    passing = [_SECONDS.sub(lambda s: lasting(int(s[1])), warning.partition(";")[0]) for warning in study.warnings]
    return list(dict.fromkeys(filter(None, [*own, *passing, _unheard(study, about.clock)])))


def disturbances_of(study: Study) -> str:
    heard = [f"{name} for {lasting(seconds)}" for name, seconds in study.disturbances.seconds().items()]
    return f"Also heard: {', '.join(heard)}." * bool(heard)


def notes_section(study: Study, clock: Clock) -> str:
    """The notes and sites, numbered as in the figures."""
    items = "".join(
        f"<li><bdi>{text('Site: ' * (mark.type == 'site') + mark.text)}</bdi><small>{clock.words(mark.t)}</small></li>"
        for mark in study.marks
    )
    left_out = study.counts["note"] + study.counts["site"] - len(study.marks)
    more = f"<p>{left_out:,} earlier ones are left out; an export has them all.</p>" * (left_out > 0)
    return items and f'<section class="list"><h2>Notes</h2>{more}<ol>{items}</ol></section>'


def own_events_section(study: Study, clock: Clock) -> str:
    items = ""
    for kind, first in study.own_events.items():
        fields = ", ".join(f"{name} {words}" for name, words in extra_words(first).items())
        said = f"{kind}: {study.counts[kind]:,} in all, the first at {clock.words(first.t)}"
        items += f"<li>{text(said + f', with {fields}' * bool(fields))}</li>"
    return items and f'<section class="list"><h2>Events of your own stages</h2><ul>{items}</ul></section>'


def _unheard(study: Study, clock: Clock) -> str | None:
    spells = study.spells.between("hearing", 0, study.duration_s)
    unheard = [(end - start, start) for start, end, value in spells if value == "neither"]
    longest_s, since = max(unheard, default=(0.0, 0.0))
    if study.findings.hearing != "neither" and longest_s < LONG_S:
        return None
    when = ""
    if (unheard_s := sum(seconds for seconds, _ in unheard)) < study.duration_s - 1e-3:
        when = f" for {lasting(unheard_s)} of {lasting(study.duration_s)}"
        if longest_s >= LONG_S:
            when += f"; the longest spell, of {lasting(longest_s)}, began at {clock.words(since)}"
    drowning = study.disturbances.seconds(since, since + longest_s)
    if study.duration_s < _BRIEF_S:
        advice = "check with a longer sound, since Stethos needs a few seconds to hear either"
    elif sum(drowning.values()) > longest_s / 2:
        advice = f"{next(iter(drowning))} filled most of that time and can hide both, so listen again when it is quiet"
    elif study.spells.share("quality", {"clipped"}, since, since + longest_s) > 0.5:
        advice = "the sound was clipped, so turn down the stethoscope or the input's gain"
    else:
        advice = "check the patient and the chest piece"
    return f"no heart or breath sound was heard{when}; {advice}"
