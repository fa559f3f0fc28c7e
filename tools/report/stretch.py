"""A small report of one stretch, with all of its sound."""

from functools import partial

import numpy as np

from stethos.dsp.stage import ECG, RATE
from stethos.stream.run.store import nothing
from stethos.tools.report.cards import card_grid
from stethos.tools.report.clip_figure import strip_figure
from stethos.tools.report.clips import VERDICT_LAG_S, Clip
from stethos.tools.report.document import average_beat_section
from stethos.tools.report.markup import page, picture, players
from stethos.tools.report.murmurs import murmur_spans
from stethos.tools.report.opening import cautions, heading_of, notes_section, own_events_section
from stethos.tools.report.study import Study

LONGEST_S = 60
_STRIP_S = 10
_SHOWN = ("clean", "heart", "lung")


def stretch_document(study: Study) -> str:
    """A whole HTML page about up to `LONGEST_S` seconds."""
    body = heading_of(study) + card_grid(study) + cautions(study) + notes_section(study) + own_events_section(study)
    if study.excerpt:
        body += _sound(study) + (average_beat_section(study, beat) if (beat := study.run.average_beat()) else "")
    return page(study.run.about, body)


def _sound(study: Study) -> str:
    run, length = study.run, round(study.duration_s * RATE)
    audio = {name: run.sound(name) if name in run.outputs else nothing(length) for name in _SHOWN}
    filled = {name: np.nan_to_num(sound) for name, sound in audio.items()}
    peaks = {name: float(np.abs(sound).max()) for name, sound in filled.items()}
    audio |= {ECG: run.sound(ECG)} if ECG in run.outputs else {}
    murmurs = murmur_spans(events := list(run.events()), study.spells, VERDICT_LAG_S)
    strip = -(-length // max(round(length / RATE / _STRIP_S + 0.3), 1))
    strips = ""
    for first in range(0, length, strip):
        clip = Clip(first / RATE, {name: x[first : first + strip] for name, x in audio.items()}, events, murmurs)
        draw = partial(strip_figure, clip, strip / RATE, peaks, study.marks)
        strips += picture(f"The sound from {clip.start_s:.0f} to {clip.end_s:.0f} s", draw)
    caption = "Heart and lungs, each on its own scale, over the clean sound’s spectrogram. Use headphones."
    return f'<section class="list"><h2>The sound</h2><p>{caption}</p>{players(filled, "flac")}{strips}</section>'
