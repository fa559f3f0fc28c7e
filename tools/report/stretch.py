"""A small report of one stretch, with all of its sound."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.processing.processor import Output
from stethos.tools.report.clip_figure import strip_figure
from stethos.tools.report.clips import VERDICT_LAG_S, Clip
from stethos.tools.report.document import average_beat_section
from stethos.tools.report.markup import page, picture, players
from stethos.tools.report.murmurs import murmur_spans
from stethos.tools.report.opening import notes_section, opening, own_events_section
from stethos.tools.report.study import Study
from stethos.tools.stored.subject import Subject

LONGEST_S = 60
_STRIP_S = 10
_SHOWN = ("clean", "heart", "lung")
_LEEWAY = RATE  # for a caller's rounding


class Stretch:
    """A subject's study, and its sound with NaN in each gap."""

    def __init__(self, subject: Subject) -> None:
        self._about, self._events = subject.about, list[Event]()
        self._audio = {name: np.full(LONGEST_S * RATE + _LEEWAY, np.nan, np.float32) for name in _SHOWN}
        self.study = Study(self._keeping(subject.outputs()))

    def _keeping(self, outputs: Iterator[Output]) -> Iterator[Output]:
        for output in outputs:
            for name, whole in self._audio.items():
                first, samples = output.first_sample[name], output.audio[name]
                if first + len(samples) > len(whole):
                    raise ValueError(f"a report of one stretch holds at most {LONGEST_S} s; choose a shorter one")
                whole[first : first + len(samples)] = samples
            self._events += output.events
            yield output

    def html(self) -> str:
        about, study = self._about, self.study
        body = opening(about, study) + notes_section(study, about.clock) + own_events_section(study, about.clock)
        if study.heard_s:
            body += self._sound() + average_beat_section(study) * bool(study.beats.items)
        return page(about.name, about.bed, about.simulated, body)

    def _sound(self) -> str:
        length, study = round(self.study.duration_s * RATE), self.study
        audio = {name: whole[:length] for name, whole in self._audio.items()}
        filled = {name: np.nan_to_num(sound) for name, sound in audio.items()}
        peaks = {name: float(np.abs(sound).max()) for name, sound in filled.items()}
        events = sorted(self._events, key=lambda event: event.t)
        murmurs = murmur_spans(events, study.spells, VERDICT_LAG_S)
        strip = -(-length // max(round(length / RATE / _STRIP_S + 0.3), 1))
        strips = ""
        for first in range(0, length, strip):
            clip = Clip(first / RATE, {name: x[first : first + strip] for name, x in audio.items()}, events, murmurs)
            draw = partial(strip_figure, clip, strip / RATE, peaks, study.marks)
            strips += picture(f"The sound from {clip.start_s:.0f} to {clip.end_s:.0f} s", draw)
        caption = "Heart and lungs, each on its own scale, over the clean sound’s spectrogram. Use headphones."
        return f'<section class="list"><h2>The sound</h2><p>{caption}</p>{players(filled, "flac")}{strips}</section>'


def stretch_report(subject: Subject) -> str:
    """A whole HTML page about up to `LONGEST_S` seconds, whose time begins at 0."""
    return Stretch(subject).html()
