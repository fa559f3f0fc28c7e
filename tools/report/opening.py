"""The words that a report opens with: the facts, the findings and the warnings."""

import re
from html import escape
from importlib.metadata import version
from statistics import median

from stethos.dsp.findings import FINDINGS, Finding
from stethos.tools.console import printable
from stethos.tools.report.study import Study
from stethos.tools.stored.clock import from_start, lasting
from stethos.tools.stored.subject import About

_LONG_S = 30.0  # of a spell; shorter ones come with every start, gap and move of the chest piece
_GROUPS = {"heart": "Heart", "lung": "Lungs", "signal": "Listening"}
_ORDER = ("heart_rate_bpm", "rhythm", "breaths_per_min", "hearing")  # before the others of their group
_HEARING = {"lung": "Lungs", "both": "Heart and lungs"}


def text(words: str) -> str:
    return escape(printable(words))


def opening(about: About, study: Study) -> str:
    badge = ' <span class="badge">SIMULATED</span>' if about.simulated else ""
    rows = sorted(FINDINGS.values(), key=lambda row: row.name not in _ORDER)
    groups = "".join(
        f'<dl class="{group}" aria-label="{title}">{"".join(_card(r, study) for r in rows if r.group == group)}</dl>'
        for group, title in _GROUPS.items()
    )
    return f"""<h1><bdi>{text(about.name)}</bdi>{badge}</h1>
<p>{" · ".join(f"<bdi>{text(fact)}</bdi>" for fact in _facts(about, study))}</p>
<div class="findings">{groups}</div>
{"".join(f'<p class="warning">⚠ {text(warning)}</p>' for warning in warnings_of(about, study))}
<p>Stethos is research software, not a medical device. These findings are automatic, and are not a diagnosis.
{text(" ".join(about.notes))}</p>"""


def warnings_of(about: About, study: Study) -> list[str]:
    """The sound's own, and one if nothing was heard for long. On the back, breaths without a heart are no fault."""
    spells = study.spells.between("hearing", 0, study.duration_s)
    unheard = [(end - start, start) for start, end, value in spells if value == "neither"]
    longest_s, since = max(unheard, default=(0.0, 0.0))
    if study.findings.hearing != "neither" and longest_s < _LONG_S:
        return about.warnings
    when = ""
    if (unheard_s := sum(seconds for seconds, _ in unheard)) < study.duration_s - 1e-3:
        when = f" for {lasting(unheard_s)} of {lasting(study.duration_s)}"
        if longest_s >= _LONG_S:
            when += f"; the longest spell, of {lasting(longest_s)}, began at {about.clock.words(since)}"
    return [*about.warnings, f"no heart or breath sound was heard{when}; check the patient and the chest piece"]


def time_found(row: Finding, study: Study) -> str:
    """For how long a finding had a notable value, if it ever did."""
    if not (found_s := study.seconds(row.name, row.notable)):
        return ""
    judged_s = study.seconds(row.name, set(row.values) - {"unknown"})
    return f"{row.notable[0].capitalize()} for {lasting(found_s)} of the {lasting(judged_s)} judged"


def _facts(about: About, study: Study) -> list[str]:
    facts = [about.bed] * bool(about.bed)
    if started := about.clock.local(0):
        facts.append(f"{started:%Y-%m-%d %H:%M:%S %Z}")
    length = f"{study.duration_s:.1f} s" if study.duration_s < 60 else from_start(round(study.duration_s))
    facts.append(f"{length} at {about.rate} Hz" if about.rate else length)
    if (lost_s := study.duration_s - study.heard_s) > 1e-3:
        facts.append(f"{f'{lost_s:.2f} s' if lost_s < 1 else lasting(lost_s)} of it missing")
    return [*facts, f"preset {about.preset}", f"Stethos {version('stethos')}"]


def _card(row: Finding, study: Study) -> str:
    value = getattr(study.findings, row.name)
    sign, words = row.sign(value), row.words(value).capitalize()
    if row.name == "hearing":
        words = _HEARING.get(value, words)
    elif value == "no_heart_sound" and study.findings.hearing != "neither":
        sign = "○"
    elif sign == "○" and study.seconds(row.name, row.notable) >= _LONG_S:  # an hour of it must not read as none
        sign, words = "▲", f"Mostly {words.lower()}"
    notice = ' class="notice"' if sign in ("▲", "!") else ""
    title = {"s3": "Third heart sound (S3)", "quality": "Heart signal"}.get(row.name, row.title)
    detail = re.sub(r"(?<=\d) (?=h|min|s\b|ms|Hz|dB)", "&nbsp;", _detail(row, study))
    return f"<div{notice}><dt>{title}</dt><dd><b>{text(f'{sign} {words}'.strip())}</b>{detail}</dd></div>"


def _detail(row: Finding, study: Study) -> str:
    counts, known = study.counts, getattr(study.findings, row.name) is not None
    if row.group == "signal":
        return f"For {study.seconds(row.name, {getattr(study.findings, row.name)}) / study.duration_s:.0%} of the time"
    if row.name == "heart_rate_bpm":
        return f"{counts['s2']:,} beats heard" * known
    if row.name == "breaths_per_min":
        return "Median" * known
    if row.name == "s3":
        detail = f"In {counts['s3']:,} of {counts['s2']:,} beats" * bool(counts["s2"])
        if thirds := [beat.s3 for beat in study.beats.items if beat.s3]:
            delay_ms, hz = median(e.delay_ms or 0 for e in thirds), median(e.frequency_hz or 0 for e in thirds)
            detail += f"; {delay_ms:.0f} ms after S2, {hz:.0f} Hz"
        if levels := [e.level_db for e in thirds if e.level_db is not None]:
            detail += f", {median(levels):+.0f} dB against S1"
        return detail
    return time_found(row, study) if len(row.notable) == 1 else ""
