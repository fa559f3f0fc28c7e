"""The report of a whole sound."""

from functools import partial
from statistics import median

from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import ECG, RATE
from stethos.stream.recording.clock import Clock, lasting
from stethos.stream.run.average_beat import AVERAGED_S, AverageBeat
from stethos.tools.report import beat_figures, time_figures
from stethos.tools.report.cards import card_grid, time_found
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.clips import KINDS, Clip, timing_of
from stethos.tools.report.handover import episodes_section, hours_section
from stethos.tools.report.markup import page, players, section
from stethos.tools.report.murmurs import PHASES, seconds_by_phase
from stethos.tools.report.opening import cautions, heading_of, notes_section, own_events_section
from stethos.tools.report.pages import Page
from stethos.tools.report.study import Study
from stethos.tools.report.trend_figure import shown_trends, trend_figure

_LONG_S = 120  # from which a sound has trends and hours


def document(study: Study, sites: str = "") -> str:
    """`sites` is the part that sets the run's sites side by side, if it has any. A long run opens with its episodes."""
    run, is_long = study.run, study.duration_s >= _LONG_S
    sections = [heading_of(study), sites and f"{sites}<h2>All sites together</h2>"]
    if is_long:
        sections += [cautions(study), episodes_section(run), hours_section(run)]
        sections += [f"<section><h2>Overall</h2>{card_grid(study)}</section>", _trends(study)]
    else:
        sections += [card_grid(study), cautions(study), episodes_section(run)]
    sections += [notes_section(study), own_events_section(study)]
    sections += [_clip(name, clip, study, run.clock) for name, clip in study.clips.items()]
    sections.append(_course(study, is_long))
    sections += _sound(study, study.excerpt, is_long) if study.excerpt else ()
    return page(run.about, "".join(sections))


def average_beat_section(study: Study, beat: AverageBeat | None) -> str:
    if not beat:
        return "<section><h2>The average beat</h2><p>Too few whole beats were found.</p></section>"
    draw = partial(beat_figures.average_figure, beat, murmur_timing=study.findings.murmur_timing)
    reach = f" in the {AVERAGED_S:g} s up to the end" * (beat.beats[0].s1 < study.run.clock.offset_s)
    reach = reach if study.duration_s <= AVERAGED_S else ""
    lead = "" if beat.ecg is None else " The ECG only times them, and is not interpreted."
    return section("The average beat", f"The median level of {len(beat.beats)} beats{reach}.{lead}", draw)


def _trends(study: Study) -> str:
    caption = (
        f"Each point covers {lasting(study.trends.bin_s)}, and a band spans a number’s extremes. "
        "Hatching means not heard. Where there is no S3, its strength is the level that one must be under."
    )
    # A run of an earlier release named no disturbances, and must not seem free of coughs.
    names = shown_trends(study.trends, study.run.about.names_disturbances)
    draw = partial(trend_figure, study.trends, study.duration_s, study.run.clock, names=names, marks=study.marks)
    return section("Trends", caption, draw)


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


def _course(study: Study, is_long: bool) -> str:
    draw, outlined = partial(time_figures.course, study, is_long), tuple(study.outline.ranges)
    if not outlined:
        return section("The whole run", "Each verdict.", draw)
    shown = "Before and after cleaning, on one scale"
    if len(outlined) == 1:
        shown = "Before cleaning" if "raw" in outlined else "After cleaning"
    return section("The whole sound", f"{shown}, and each verdict.", draw)


def _sound(study: Study, excerpt: Page, is_long: bool) -> list[str]:
    beat = study.run.average_beat()
    level = beat_figures.mean_picture(beat, excerpt.sound("clean").astype(float))
    averaged = f"{lasting(study.spectra_s)} spread through the run" if study.is_sampled else "the whole sound"
    return [
        section(
            "Traces",
            f"Where the most was heard clearly, at {study.run.clock.words(excerpt.start / RATE)}, on one scale.",
            partial(time_figures.excerpt, excerpt, is_long),
            players({name: excerpt.sound(name) for name in excerpt.held if name != ECG}),
        ),
        section("Spectra", f"Averaged over {averaged}.", partial(time_figures.spectra, study)) if study.spectra else "",
        average_beat_section(study, beat),
        section(
            "Time and frequency",
            "The reassigned smoothed pseudo Wigner-Ville distribution of "
            + ("the heart output, averaged over beats." if beat else "the clean output at the excerpt’s loudest."),
            partial(beat_figures.picture_figure, beat, *level),
        ),
    ]
