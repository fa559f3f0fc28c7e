"""The findings in words, a card each."""

import re
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from stethos.dsp.findings import FINDINGS, Finding, extra_words, strength_words
from stethos.stream.recording.clock import lasting
from stethos.tools.report.markup import text
from stethos.tools.report.murmurs import seconds_by_phase
from stethos.tools.report.study import Study

LONG_S = 30.0  # of a spell; shorter ones come with every start, gap and move of the chest piece
_GROUPS = {"heart": "Heart", "lung": "Lungs", "signal": "Listening"}
_ORDER = ("heart_rate_bpm", "rhythm", "s3", "s4", "breaths_per_min", "hearing")  # before the others of their group
_TITLES = {"s3": "Third heart sound (S3)", "s4": "Fourth heart sound (S4)", "quality": "Heart signal"}
_HEARING = {"lung": "Lungs", "both": "Heart and lungs"}
# The findings that have no card, by the card that they are on.
_UNDER = {
    "heart_rate_bpm": ("systole_ms", "emat_ms"),
    "rhythm": ("irregularity", "rmssd_ms"),
    "s3": ("s3_strength_db",),
    "murmur_timing": ("murmur_level_db", "murmur_pitch_hz"),
}
OWN = "Your own stages"
_MOST_OWN = 40
_UNMEASURED_DB = -50  # the strength that release 0.2.0 stored where it could measure none, even of an S3 that was there


class Card(NamedTuple):
    name: str
    title: str
    value: str
    details: list[str]
    notice: bool = False

    @property
    def html(self) -> str:
        details = "<br>".join(re.sub(r"(?<=\d) (?=h\b|min|s\b|ms|Hz|dB)", "&nbsp;", text(one)) for one in self.details)
        notice = ' class="notice"' * self.notice
        return f"<div{notice}><dt>{text(self.title)}</dt><dd><b>{text(self.value)}</b>{details}</dd></div>"


def cards(study: Study) -> dict[str, list[Card]]:
    """By the title of their group."""
    under = {name for names in _UNDER.values() for name in names}
    rows = sorted((row for row in FINDINGS.values() if row.name not in under), key=lambda row: row.name not in _ORDER)
    groups = {title: [_card(row, study) for row in rows if row.group == group] for group, title in _GROUPS.items()}
    own = [Card(name, name, words, ["From your own stage"]) for name, words in extra_words(study.findings).items()]
    return groups | ({OWN: own[:_MOST_OWN]} if own else {})


def card_grid(study: Study) -> str:
    groups = (
        f'<dl aria-label="{title}">{"".join(c.html for c in found)}</dl>' for title, found in cards(study).items()
    )
    return f'<div class="findings">{"".join(groups)}</div>'


def time_found(row: Finding, study: Study) -> str:
    """For how long a finding was judged, and for how long it was there."""
    if not (times := study.times.get(row.name)) or not times["judged_s"]:
        return ""
    return f"{row.notable[0].capitalize()} for {lasting(times['present_s'])} of the {lasting(times['judged_s'])} judged"


def _card(row: Finding, study: Study) -> Card:
    value, hearing = getattr(study.findings, row.name), study.findings.hearing
    sign, words = row.sign(value), row.words(value).capitalize()
    details = [one for one in (*_details(row, study), *_measures(row, study)) if one]
    times, end_s = study.times.get(row.name, {"present_s": 0.0, "judged_s": 0.0}), study.duration_s
    if row.name == "hearing":
        words = _HEARING.get(value, words)
    elif row.name == "quality" and hearing == "lung" and value != "clipped":
        sign, words, details = "○", "No heart sound", ["As is usual over the lungs"]
    elif row.name == "murmur_timing":
        sign, words = _timing(study) or (sign, words)
    elif value == "no_heart_sound" and hearing != "neither":
        sign = "○"
    elif sign == "○" and times["present_s"] >= LONG_S:  # an hour of it must not read as none
        sign, words = "▲", f"Mostly {words.lower()}"
    elif sign == "?" and times["present_s"] >= 1:
        sign, words = "▲", "At times"
    elif sign == "?" and times["judged_s"] and study.spells.seconds(row.name, row.notable, end_s, end_s + 1):
        sign, words = "▲", "Only at the end"
    return Card(row.name, _TITLES.get(row.name, row.title), f"{sign} {words}".strip(), details, sign in ("▲", "!"))


def _timing(study: Study) -> tuple[str, str] | None:
    """Its sign and words, where the summary's would leave out a murmur that has a clip."""
    found, phases = study.findings, list(seconds_by_phase(study.spells, 0, study.duration_s))
    if found.murmur == "present":
        return ("▲", f"Mostly {found.murmur_timing}") if len(phases) == 2 and found.murmur_timing in phases else None
    if phases:
        return "▲" * _card(FINDINGS["murmur"], study).notice, f"{' and '.join(phases).capitalize()} at times"
    return ("", "No murmur") if found.murmur == "absent" and not study.seconds("murmur", {"present"}) else None


def _details(row: Finding, study: Study) -> Iterator[str]:
    counts, value = study.counts, getattr(study.findings, row.name)
    yield time_found(row, study)
    if row.group == "signal":
        yield f"For {study.seconds(row.name, {value}) / study.duration_s:.0%} of the time"
    elif row.name == "heart_rate_bpm" and value:
        yield f"{counts['s2']:,} beats heard"
    elif row.name == "breaths_per_min" and value:
        yield "Median"
    elif row.name == "murmur_timing" and _timing(study):
        for phase, seconds in seconds_by_phase(study.spells, 0, study.duration_s).items():
            yield f"{phase.capitalize()} for {lasting(seconds)}"
    elif row.name == "s3" and counts["s3"]:
        detail, thirds = f"In {counts['s3']:,} of {max(counts['s2'], counts['s3']):,} beats", study.thirds.items
        delay_ms, hz = median(e.delay_ms or 0 for e in thirds), median(e.frequency_hz or 0 for e in thirds)
        detail += f"; {delay_ms:.0f} ms after S2, {hz:.0f} Hz"
        if not _has_strength(study) and (levels := [e.level_db for e in thirds if e.level_db is not None]):
            detail += f", {median(levels):+.0f} dB against S1"
        yield detail


def _has_strength(study: Study) -> bool:
    strength_db = study.findings.s3_strength_db
    return strength_db is not None and not (study.findings.s3 == "present" and strength_db <= _UNMEASURED_DB)


def _measures(row: Finding, study: Study) -> Iterator[str]:
    for measure in (FINDINGS[name] for name in _UNDER.get(row.name, ())):
        if measure.name == "s3_strength_db" and not _has_strength(study):
            continue
        if (value := getattr(study.findings, measure.name)) not in (None, "unknown"):
            words = strength_words(study.findings) if measure.name == "s3_strength_db" else measure.words(value)
            yield words.capitalize() if measure.values else f"{measure.title} {words}"
