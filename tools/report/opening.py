"""The words that a report opens with: the facts, the findings, the warnings and the notes."""

import re
from importlib.metadata import version

from stethos.dsp.findings import extra_words
from stethos.stream.recording.clock import from_start, lasting
from stethos.stream.recording.flaw import joined, lost_spans, overlap_s
from stethos.tools.report.cards import LONG_S
from stethos.tools.report.markup import CAUTION, fact_line, heading, text, warning_lines
from stethos.tools.report.study import Study

_SECONDS = re.compile(r"\b(\d+) s\b")
_BRIEF_S = 5.0  # of sound: a good signal may need nearly as long to be heard


def heading_of(study: Study) -> str:
    about = study.run.about
    facts = [*facts_of(study), *[f"preset {about.preset}"] * bool(about.preset), f"Stethos {version('stethos')}"]
    return heading(1, about.name, about.simulated, about.code) + fact_line(facts)


def cautions(study: Study) -> str:
    disturbed = f"<p>{words}</p>" if (words := disturbances_of(study)) else ""
    return f"{warning_lines(warnings_of(study))}{disturbed}<p>{CAUTION}\n{text(' '.join(study.run.about.notes))}</p>"


def facts_of(study: Study) -> list[str]:
    about, clock = study.run.about, study.run.clock
    facts = [about.bed] * bool(about.bed)
    if started := (clock.is_dated or not clock.offset_s) and clock.local(0):
        facts.append(f"{started:%Y-%m-%d %H:%M:%S %Z}")
    elif clock.offset_s:
        facts.append(f"from {from_start(clock.offset_s)}")
    length = f"{study.duration_s:.1f} s" if study.duration_s < 60 else from_start(round(study.duration_s))
    facts.append(f"{length} at {about.rate} Hz" if about.rate else length)
    if study.heard_s < 1e-4:
        facts.append("no sound kept")
    elif (lost_s := study.duration_s - study.heard_s) > 1e-3:
        facts.append(f"{f'{lost_s:.2f} s' if lost_s < 1 else lasting(lost_s)} of it missing")
    return facts


def warnings_of(study: Study) -> list[str]:
    """The sound's own, the summary's, and one if nothing was heard for long. On the back, no heart is no fault."""
    # The summary's advice is where to listen. A report has the clip itself, and a stretch has another clock.
    passing = [_SECONDS.sub(lambda s: lasting(int(s[1])), warning.partition(";")[0]) for warning in study.warnings]
    return list(dict.fromkeys(filter(None, [*study.run.warnings, *passing, _unheard(study)])))


def disturbances_of(study: Study) -> str:
    heard = [f"{name} for {lasting(seconds)}" for name, seconds in study.disturbed(0, study.duration_s).items()]
    return f"Also heard: {', '.join(heard)}." * bool(heard)


def notes_section(study: Study) -> str:
    """The notes and sites, numbered as in the figures."""
    said = ((mark.text or f"Site: {mark.value}", study.run.clock.words(mark.t)) for mark in study.marks)
    items = "".join(f"<li><bdi>{text(words)}</bdi><small>{time}</small></li>" for words, time in said)
    left_out = study.counts["note"] + study.counts["site"] - len(study.marks)
    more = f"<p>{left_out:,} earlier ones are left out; an export has them all.</p>" * (left_out > 0)
    return items and f'<section class="list"><h2>Notes</h2>{more}<ol>{items}</ol></section>'


def own_events_section(study: Study) -> str:
    items = ""
    for kind, first in study.own_events.items():
        fields = ", ".join(f"{name} {words}" for name, words in extra_words(first).items())
        said = f"{kind}: {study.counts[kind]:,} in all, the first at {study.run.clock.words(first.t)}"
        items += f"<li>{text(said + f', with {fields}' * bool(fields))}</li>"
    return items and f'<section class="list"><h2>Events of your own stages</h2><ul>{items}</ul></section>'


def _unheard(study: Study) -> str | None:
    """What was lost has a warning of its own, and says nothing of the patient."""
    lost = joined(lost_spans(study.run.flaws) + study.outline.silences * (study.heard_s > 0))
    spells = ((a, b) for a, b, value in study.spells.between("hearing", 0, study.duration_s) if value == "neither")
    unheard = [(end - start - overlap_s(lost, start, end), start) for start, end in spells]
    longest_s, since = max(unheard, default=(0.0, 0.0))
    if longest_s < LONG_S and (study.findings.hearing != "neither" or (lost and longest_s < 2 * _BRIEF_S)):
        return None
    when = ""
    if (unheard_s := sum(seconds for seconds, _ in unheard)) < study.duration_s - 1e-3:
        when = f" for {lasting(unheard_s)} of {lasting(study.duration_s)}"
        if longest_s >= LONG_S:
            when += f"; the longest spell, of {lasting(longest_s)}, began at {study.run.clock.words(since)}"
    drowning = study.disturbed(since, since + longest_s)
    if study.duration_s < _BRIEF_S:
        advice = "check with a longer sound, since Stethos needs a few seconds to hear either"
    elif sum(drowning.values()) > longest_s / 2:
        advice = f"{next(iter(drowning))} filled most of that time and can hide both, so listen again when it is quiet"
    elif study.spells.share("quality", {"clipped"}, since, since + longest_s) > 0.5:
        advice = "the sound was clipped, so turn down the stethoscope or the input's gain"
    else:
        advice = "check the patient and the chest piece"
    return f"no heart or breath sound was heard{when}; {advice}"
