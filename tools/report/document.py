"""The report's page. It runs no script and loads nothing."""

import io
from collections.abc import Mapping
from importlib.resources import files
from statistics import median

import numpy as np
import soundfile
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import resample_poly

from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.tools.console import printable
from stethos.tools.report import beat_figures, time_figures
from stethos.tools.report.clip_figure import clip_figure
from stethos.tools.report.clips import KINDS, VERDICT_LAG_S, Clip
from stethos.tools.report.drawing import as_png, data_uri
from stethos.tools.report.opening import opening, text, time_found
from stethos.tools.report.study import Study
from stethos.tools.report.trend_figure import trend_figure
from stethos.tools.stored.clock import Clock, lasting
from stethos.tools.stored.subject import About, Subject

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_PLAY_RATE = 8000  # the lowest that every browser plays
_LONG_S = 120  # from which a sound has trends


def document(subject: Subject, study: Study) -> str:
    about, is_long = subject.about, study.duration_s >= _LONG_S
    sections = [_trends(study, about.clock)] if is_long else []
    sections += [_clip(name, clip, study, about.clock) for name, clip in study.clips.items()]
    sections += _whole_sound(study, about.clock, is_long)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{text(about.name)} · Stethos report</title>
<style>{files(__package__).joinpath("report.css").read_text("utf-8")}{_footer(about)}</style>
</head>
<body>
{opening(about, study)}
{"".join(f"<section>{section}</section>" for section in sections)}
</body>
</html>
"""


def _footer(about: About) -> str:
    """Printed sheets get mixed up, so each says whose it is. Every character is escaped, and so stays text."""
    words = " · ".join(filter(None, (about.name, about.bed, "SIMULATED" * about.simulated, "not a medical device")))
    escaped = "".join(f"\\{ord(character):06x}" for character in printable(words))
    return f'@page {{ @bottom-left {{ content: "{escaped}"; }} }}'


def _trends(study: Study, clock: Clock) -> str:
    caption = (
        f"Each point covers {lasting(study.trends.bin_s)}, and a rate’s band spans its extremes. "
        "Hatching means not heard."
    )
    return _section("Trends", caption, trend_figure(study.trends, study.duration_s, clock))


def _clip(name: str, clip: Clip, study: Study, clock: Clock) -> str:
    kind, sounds = KINDS[name], clip.of(name)
    facts = [f"Clearest at {clock.words(clip.start_s)}"]
    if name == "s3":
        facts.append(f"{median(e.delay_ms or 0 for e in sounds):.0f} ms after S2")
    if pitches := [event.frequency_hz for event in sounds if event.frequency_hz]:
        facts.append(f"{median(pitches):.0f} Hz")
    if name == "murmur":
        seconds = {
            value: study.spells.seconds("murmur_timing", {value}, clip.start_s, clip.end_s + VERDICT_LAG_S)
            for value in FINDINGS["murmur_timing"].notable
        }
        if seconds[timing := max(seconds, key=seconds.__getitem__)]:
            facts.append("systolic and diastolic" if timing == "both" else timing)
    caption = ", ".join(facts) + "." + f" {time_found(FINDINGS[kind.finding], study)}.".removesuffix(" .")
    figure = clip_figure(clip, kind.output, name)
    return _section(kind.title, caption, figure) + _players({kind.output: clip.audio[kind.output]})


def _whole_sound(study: Study, clock: Clock, is_long: bool) -> list[str]:
    page, beats = study.excerpt, study.beats.items
    course = "Before and after cleaning, on one scale" if "raw" in page.held else "After cleaning"
    return [
        _section("The whole sound", f"{course}, and each verdict.", time_figures.course(study, clock, is_long)),
        _section(
            "Traces",
            f"Where the most was heard clearly, at {clock.words(page.start / RATE)}, on one scale.",
            time_figures.excerpt(page, is_long),
        )
        + _players({name: page.sound(name) for name in OUTPUTS if name in page.held}),
        _section("Spectra", "Averaged over the whole sound.", time_figures.spectra(study)),
        _section("The average beat", f"{len(beats)} beats, lined up on S2.", beat_figures.average_beat(beats))
        if beats
        else "<h2>The average beat</h2><p>No whole beat was found.</p>",
        _section(
            "Time and frequency",
            "The reassigned smoothed pseudo Wigner-Ville distribution of "
            + ("the heart output, averaged over beats." if beats else "the clean output at the excerpt’s loudest."),
            beat_figures.time_frequency(beats, page.sound("clean").astype(float)),
        ),
    ]


def _section(title: str, caption: str, figure: Figure) -> str:
    return f'<h2>{title}</h2><p>{text(caption)}</p><img alt="{title}. {text(caption)}" src="{as_png(figure)}">'


def _players(outputs: Mapping[str, NDArray[np.float32]]) -> str:
    """Each output, made louder by the same amount so that they can be compared."""
    sounds = {name: resample_poly(sound - sound.mean(), _PLAY_RATE, RATE) for name, sound in outputs.items()}
    gain = 0.5 / max(1e-3, *(float(np.abs(sound).max()) for sound in sounds.values()))
    html = ""
    for name, sound in sounds.items():
        soundfile.write(buffer := io.BytesIO(), gain * sound, _PLAY_RATE, "PCM_16", format="WAV")
        source = data_uri("audio/wav", buffer.getvalue())
        html += f'<label>{name.title()}<audio controls src="{source}"></audio></label>'
    return f'<div class="players">{html}</div>'
