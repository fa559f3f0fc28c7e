"""The report of a whole sound."""

from functools import partial
from statistics import median

from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import RATE
from stethos.tools.report import beat_figures, time_figures
from stethos.tools.report.cards import time_found
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.clips import KINDS, Clip, timing_of
from stethos.tools.report.markup import page, players, section
from stethos.tools.report.murmurs import PHASES, seconds_by_phase
from stethos.tools.report.opening import notes_section, opening, own_events_section
from stethos.tools.report.pages import Page
from stethos.tools.report.study import Study
from stethos.tools.report.trend_figure import shown_trends, trend_figure
from stethos.tools.stored.clock import Clock, lasting
from stethos.tools.stored.subject import Subject

_LONG_S = 120  # from which a sound has trends


def document(subject: Subject, study: Study, sites: str = "") -> str:
    """`sites` is the part that sets the run's sites side by side, if it has several."""
    about, is_long = subject.about, study.duration_s >= _LONG_S
    clock = about.clock
    sections = [_trends(study, clock)] if is_long else []
    sections += [notes_section(study, clock), own_events_section(study, clock)]
    sections += [_clip(name, clip, study, clock) for name, clip in study.clips.items()]
    sections.append(_course(study, clock, is_long))
    sections += _sound(study, study.excerpt, clock, is_long) if study.excerpt else ()
    return page(about.name, about.bed, about.simulated, opening(about, study, sites) + "".join(sections))


def average_beat_section(study: Study) -> str:
    if not (beats := study.beats.items):
        return "<section><h2>The average beat</h2><p>No whole beat was found.</p></section>"
    draw = partial(beat_figures.average_beat, beats, murmur_timing=study.findings.murmur_timing)
    return section("The average beat", f"{len(beats)} beats, lined up on S2.", draw)


def _trends(study: Study, clock: Clock) -> str:
    caption = (
        f"Each point covers {lasting(study.trends.bin_s)}, and a band spans a number’s extremes. "
        "Hatching means not heard. Where there is no S3, its strength is the level that one must be under."
    )
    # A run of an earlier release named no disturbances, and must not seem free of coughs.
    names = shown_trends(study.trends, bool(study.counts["beat"] or study.counts["disturbance"]))
    return section("Trends", caption, partial(trend_figure, study.trends, study.duration_s, clock, names=names))


def _clip(name: str, clip: Clip, study: Study, clock: Clock) -> str:
    kind, sounds = KINDS[name], clip.of(name)
    facts = [f"Clearest at {clock.words(clip.start_s)}"]
    if name == "s3":
        facts.append(f"{median(e.delay_ms or 0 for e in sounds):.0f} ms after S2")
    if pitches := [event.frequency_hz for event in sounds if event.frequency_hz]:
        facts.append(f"{median(pitches):.0f} Hz")
    if name == "murmur":
        if timing := timing_of(clip, study.spells):
            facts.append("systolic and diastolic" if timing == "both" else timing)
        for row in (FINDINGS["murmur_level_db"], FINDINGS["murmur_pitch_hz"]):
            if values := [value for beat in clip.of("beat") if (value := getattr(beat, row.name)) is not None]:
                facts.append(f"{row.label} {row.words(median(values))}")
    held = time_found(FINDINGS[kind.finding], study)
    if name in PHASES:
        held = f"Present for {lasting(seconds_by_phase(study.spells, 0, study.duration_s).get(name, 0))}"
    caption = ", ".join(facts) + "." + f" {held}.".removesuffix(" .")
    draw = partial(clip_figure, clip, kind.output, "murmur" if name in PHASES else name)
    return section(kind.title, caption, draw, players({kind.output: clip.audio[kind.output]}))


def _course(study: Study, clock: Clock, is_long: bool) -> str:
    draw = partial(time_figures.course, study, clock, is_long)
    if not study.excerpt:
        return section("The whole run", "Each verdict.", draw)
    shown = "Before and after cleaning, on one scale" if "raw" in study.spectra else "After cleaning"
    return section("The whole sound", f"{shown}, and each verdict.", draw)


def _sound(study: Study, excerpt: Page, clock: Clock, is_long: bool) -> list[str]:
    beats = study.beats.items
    level = beat_figures.mean_picture(beats, excerpt.sound("clean").astype(float))
    return [
        section(
            "Traces",
            f"Where the most was heard clearly, at {clock.words(excerpt.start / RATE)}, on one scale.",
            partial(time_figures.excerpt, excerpt, is_long),
            players({name: excerpt.sound(name) for name in excerpt.names}),
        ),
        section("Spectra", "Averaged over the whole sound.", partial(time_figures.spectra, study)),
        average_beat_section(study),
        section(
            "Time and frequency",
            "The reassigned smoothed pseudo Wigner-Ville distribution of "
            + ("the heart output, averaged over beats." if beats else "the clean output at the excerpt’s loudest."),
            partial(beat_figures.picture_figure, beats, *level),
        ),
    ]
