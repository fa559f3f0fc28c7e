"""The report's page. It runs no script and loads nothing."""

import io
from datetime import UTC, datetime, timedelta
from html import escape
from importlib.metadata import version
from importlib.resources import files
from statistics import median

import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.recording import Recording
from stethos.tools.console import printable
from stethos.tools.report import beat_figures, time_figures
from stethos.tools.report.drawing import as_png, data_uri
from stethos.tools.report.inputs import Analysis
from stethos.tools.report.pages import Page
from stethos.tools.report.study import Study

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_PLAY_RATE = 8000  # the lowest that every browser plays


def document(analysis: Analysis, study: Study) -> str:
    sound, page, beats = analysis.sound, study.excerpt, study.beats.items
    name = _text(sound.name)
    badge = ' <span class="badge">SIMULATED</span>' if isinstance(sound, Recording) and sound.simulated else ""
    span = f"from {page.start / RATE:.1f} s"
    sections = [
        _section("The whole sound", "Before and after cleaning, on one scale.", time_figures.course(study)),
        _section("Traces", f"Where the beats were clearest, {span}, on one scale.", time_figures.excerpt(page))
        + _players(page),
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
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · Stethos report</title>
<style>{files(__package__).joinpath("report.css").read_text("utf-8")}</style>
</head>
<body>
<h1><bdi>{name}</bdi>{badge}</h1>
<p>{" · ".join(f"<bdi>{_text(fact)}</bdi>" for fact in _facts(analysis, study))}</p>
<dl>{_findings(study)}</dl>
{"".join(f'<p class="warning">⚠ {_text(warning)}</p>' for warning in sound.warnings)}
<p>Stethos is research software, not a medical device. These findings are automatic, and are not a diagnosis.</p>
{"".join(f"<section>{section}</section>" for section in sections)}
</body>
</html>
"""


def _text(text: str) -> str:
    return escape(printable(text))


def _facts(analysis: Analysis, study: Study) -> list[str]:
    sound, facts = analysis.sound, []
    if isinstance(sound, Recording):
        facts += [sound.bed, f"{datetime.fromtimestamp(sound.started, UTC):%Y-%m-%d %H:%M:%S} UTC"]
    length = f"{study.duration_s:.1f} s" if study.duration_s < 60 else str(timedelta(seconds=round(study.duration_s)))
    facts.append(f"{length} at {sound.rate} Hz")
    if (lost_s := study.duration_s - study.heard_s) > 1e-3:
        facts.append(f"{lost_s:.2f} s of it missing")
    return [*facts, f"preset {analysis.preset}", f"Stethos {version('stethos')}"]


def _findings(study: Study) -> str:
    findings, beats = study.findings, study.counts["s2"]
    s3 = f"In {study.counts['s3']} of {beats} beats" if beats else ""
    if thirds := [beat.s3 for beat in study.beats.items if beat.s3]:
        delay_ms, hz = median(e.delay_ms or 0 for e in thirds), median(e.frequency_hz or 0 for e in thirds)
        s3 += f"; {delay_ms:.0f} ms after S2, {hz:.0f} Hz"
    details = {"s3": s3, "quality": "For most of the time"}
    if findings.heart_rate_bpm:
        details["heart_rate_bpm"] = f"Median; {beats} beats heard"
    html = ""
    for row in sorted(FINDINGS.values(), key=lambda row: row.group == "signal"):
        value = getattr(findings, row.name)
        words = f"{row.sign(value)} {row.words(value).capitalize()}".strip()
        notice = ' class="notice"' if row.sign(value) in ("▲", "!") else ""
        title = "Third heart sound (S3)" if row.name == "s3" else row.title
        html += f"<div{notice}><dt>{title}</dt><dd><b>{words}</b>{details.get(row.name, '')}</dd></div>"
    return html


def _section(title: str, caption: str, figure: Figure) -> str:
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}. {caption}" src="{as_png(figure)}">'


def _players(page: Page) -> str:
    """Each output, made louder by the same amount so that they can be compared."""
    sounds = {name: resample_poly(page.sound(name) - page.sound(name).mean(), _PLAY_RATE, RATE) for name in OUTPUTS}
    gain = 0.5 / max(1e-3, *(float(np.abs(sound).max()) for sound in sounds.values()))
    html = ""
    for name, sound in sounds.items():
        soundfile.write(buffer := io.BytesIO(), gain * sound, _PLAY_RATE, "PCM_16", format="WAV")
        source = data_uri("audio/wav", buffer.getvalue())
        html += f'<label>{name.title()}<audio controls src="{source}"></audio></label>'
    return f'<div class="players">{html}</div>'
