"""A page of the labels that weights disagree with, worst first, on which each can be seen and heard."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import timedelta
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.run.store import About
from stethos.tools.report import drawing, markup
from stethos.tools.research.accuracy.agreement import Answer
from stethos.tools.research.accuracy.player import Result
from stethos.tools.research.corpus import S1, S2
from stethos.tools.research.labels.label import HEART_SOUNDS, LUNG_SOUNDS
from stethos.tools.research.measures import band
from stethos.tools.research.study.excerpts import Excerpt
from stethos.tools.research.study.reading import counted

MOST_DRAWN = 200  # each takes about 250 kB, and most of a second

_HEART_S, _LUNG_S = 5, 10  # that are shown: a few beats, or a few breaths
_RANGE_DB = 50
_KEY = "Worst first: the opposite verdict and lost beats, then false sounds, missed ones, and no verdict."

Heard = Mapping[str, Mapping[Excerpt, Result]]  # by the weights' name


def disagreements(answers: Mapping[str, list[Answer]]) -> list[Sequence[Answer]]:
    """Each label's answers, one for each set of weights. Those of the last set rank first."""
    rows = (row for row in zip(*answers.values(), strict=True) if any(one.harm for one in row))
    return sorted(rows, key=lambda row: [-one.harm for one in reversed(row)])


def disagreement_page(
    name: str, rows: list[Sequence[Answer]], heard: Heard, fitted: Collection[str], table: str, notes: list[str]
) -> str:
    """`fitted` are the people whom some of the weights learned from. `table` is markup, and `notes` are text."""
    more = f" The first {MOST_DRAWN} have their sound here." * (len(rows) > MOST_DRAWN)
    parts = [
        markup.heading(1, f"{name}: {counted(len(rows), 'disagreement')} with the labels", False),
        *(f"<p>{markup.text(line)}</p>" for line in (markup.CAUTION, *notes)),
        table,
        f"<p>{_KEY}{more}</p>" * bool(rows),
        *(_section(number, row, heard, fitted) for number, row in enumerate(rows, 1)),
    ]
    return markup.page(About(name), "\n".join(parts))


def _section(number: int, row: Sequence[Answer], heard: Heard, fitted: Collection[str]) -> str:
    worst = max(reversed(row), key=lambda one: one.harm)
    excerpt, label = worst.excerpt, worst.label
    length_s = _LUNG_S if label and label.name in (*LUNG_SOUNDS, "rhythm") else _HEART_S
    start_s = max(min(worst.at_s - length_s / 2, excerpt.duration_s - length_s), 0)
    span = start_s, min(start_s + length_s, excerpt.duration_s)
    when = ""
    if label and label.start_s is not None:
        first, last = (_clock(excerpt.start_s + t) for t in label.span(0))
        when = f" at {first}" if first == last else f" from {first} to {last}"
    title = f"{excerpt.name}: " + (f"labelled {label.words}{when}" if label else "S1 and S2")
    names = [f"{lane}: {name}" for lane, name in zip(_lanes(len(heard)), heard, strict=True)]
    said = "".join(
        f'<div class="{"notice" * bool(one.harm)}"><dt>{markup.text(name)}</dt><dd><b>{one.said}</b></dd></div>'
        for name, one in zip(names, row, strict=True)
    )
    facts = [f"Person {excerpt.subject}" + ", whom the weights were fitted to" * (excerpt.subject in fitted)]
    facts += [f"{label.origin.text!r} in {label.origin.file}, line {label.origin.line}"] if label else []
    facts += [f"stethos review {shlex.quote(str(excerpt.path))}"]
    media = ""
    if number <= MOST_DRAWN:
        sound = excerpt.samples[int(span[0] * RATE) : int(span[1] * RATE)].astype(np.float32)
        draw = partial(_figure, worst, {name: results[excerpt] for name, results in heard.items()}, *span)
        media = markup.picture(f"{title}. The sound, its labels and what was reported", draw)
        media += markup.players({"raw": sound}, "flac")
    return (
        f"<section><h2>{number}. <bdi>{markup.text(title)}</bdi></h2>{markup.fact_line(facts)}"
        f'<div class="players"><dl>{said}</dl></div>{media}</section>'
    )


def _lanes(count: int) -> list[str]:
    """A figure holds no text of the user's, so its lanes go by the order of the weights."""
    return ["Stethos"] if count == 1 else ["First", "Second"]


def _clock(t: float) -> str:
    return f"{t:.2f} s" if t < 600 else str(timedelta(seconds=round(t)))


def _figure(answer: Answer, results: Mapping[str, Result], start_s: float, end_s: float, width: float) -> Figure:
    """The trace under the labels, the same under each set of weights' events, and the spectrogram."""
    excerpt, on_lungs = answer.excerpt, bool(answer.label and answer.label.name in LUNG_SOUNDS)
    figure, (*lanes, picture) = drawing.new_figure(1.3 + 1.05 * (1 + len(results)), 2 + len(results), None, width)
    first = int(start_s * RATE)
    sound = band(excerpt.samples[first : int(end_s * RATE)], 80 if on_lungs else 20)
    titles = ["Labels", *_lanes(len(results))]
    events, zero_s = [list(_as_events(excerpt)), *(result.events for result in results.values())], -excerpt.start_s
    for axes, title, shown in zip(lanes, titles, events, strict=True):
        axes.plot(np.arange(first, first + len(sound)) / RATE - zero_s, sound, drawing.COLOURS["raw"], linewidth=0.5)
        axes.set(ylabel=title, yticks=())
        if on_lungs:
            drawing.mark_lung(axes, [one for one in shown if one.type in LUNG_SOUNDS], start_s, end_s, zero_s)
        else:
            drawing.mark_heart(axes, shown, start_s, end_s, zero_s)
    if answer.label and answer.label.start_s is not None and not (answer.label.is_sound and answer.label.present):
        a, b = answer.label.span(0)
        span = [(a - 0.03, b + 0.03, answer.label.words)]
        drawing.shade(lanes[0], span, drawing.COLOURS["disturbance"], start_s, end_s, zero_s)
    _spectrogram(picture, sound, start_s - zero_s, end_s - zero_s, 1200 if on_lungs else 600)
    return figure


def _as_events(excerpt: Excerpt) -> Iterator[Event]:
    for start_s, end_s, state in excerpt.annotated:
        if state in (S1, S2):
            yield Event("s1" if state == S1 else "s2", (start_s + end_s) / 2)
    for label in (one for one in excerpt.labels if one.is_sound and one.present):
        start_s, end_s = label.span(0)
        is_brief = label.name in HEART_SOUNDS
        yield Event(label.name, (start_s + end_s) / 2 if is_brief else start_s, duration_s=max(end_s - start_s, 0.05))


def _spectrogram(axes: Axes, sound: np.ndarray, start_s: float, end_s: float, top_hz: int) -> None:
    with np.errstate(divide="ignore"):  # a gap is silence
        *_, image = axes.specgram(sound, NFFT=128, Fs=RATE, noverlap=96, cmap=drawing.LEVELS, xextent=(start_s, end_s))
    top_db = max(image.get_clim()[1], -200)
    image.set_clim(top_db - _RANGE_DB, top_db)
    axes.set(xlim=(start_s, end_s), ylim=(0, top_hz), ylabel="Hz", xlabel="Seconds")
