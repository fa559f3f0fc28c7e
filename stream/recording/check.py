"""The one check of a recording, whose flaws every command tells."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from stethos.dsp.stage import RATE
from stethos.stream.recording.boot import LEAST_STEP_S
from stethos.stream.recording.flac import Part, open_part
from stethos.stream.recording.flaw import Flaw, Span, joined
from stethos.stream.recording.index import Index
from stethos.stream.recording.layout import INDEX, INPUT, WARNINGS, Lines, Mark, Warned, track_name

DAMAGED = "has missing or damaged sound files, which count as gaps"
REMOVED = "lacks older sound that was removed, which counts as a gap"

_SHORT_S = 0.25  # less than this is the rounding between rates
_LAGS_S = 5.0  # by which a file may trail, where its run has not closed it
_ZEROS_S = 0.25
_EVERY_ZERO_S, _STRIDE = 60, 16  # of a longer silence, only one probe in so many is read
_MOST_WARNINGS = 20


def losses_of(index: Index) -> list[Flaw]:
    """What the recording lacks of its run, but for the events."""
    name, found = index.name, [Flaw(damage) for damage in [index.lines.damage] if damage]
    if index.unlisted:
        advice = "they are laid end to end, so after any gap in them the sound is out of step with events and times"
        found.append(Flaw(f"{index.path / INDEX} has lost the places of {len(index.unlisted)} part(s)", (), advice))
    elif not index.is_open and not (index.path / INDEX).is_file():
        found.append(Flaw(f"{index.path / INDEX} is missing, and with it any gaps"))
    if index.unrecorded:
        what = f"{name} lacks {'events' if index.manifest.sound == 'none' else 'sound'} that the disk could not take"
        advice = "its events and findings there differ from the live ones"
        found.append(Flaw(what, index.unrecorded, advice, "Not recorded", hides_findings=True))
    if index.is_cut_off:
        what = f"{name} was cut off at {index.clock.brief(index.duration_s)}"
        advice = "its run was killed, or lost its power or its disk, and whatever it heard after that is missing"
        found.append(Flaw(what, (), advice))
    return found + list(_sound_flaws(index))


def mishaps_of(index: Index) -> list[Flaw]:
    """What befell the run itself: the input going away, and the clock being set."""
    found, name = [], index.name
    if gaps := index.gaps:
        what, advice = f"{name} has no sound or events where its input was lost", "check the stethoscope's connection"
        found.append(Flaw(what, gaps, advice, "Input lost", hides_findings=True))
    if abs(step_s := index.time_of(0, corrected=True) - index.time_of(0)) >= LEAST_STEP_S:
        step = f"{'forward' if step_s > 0 else 'back'} by {timedelta(seconds=round(abs(step_s)))}"
        what = f"the computer's clock was set {step} while {name} was recorded"
        found.append(Flaw(what, (), "all times of day are given by the new setting"))
    return found


def signal_flaws(folder: Path) -> list[Flaw]:
    """The warnings about the signal that the run gave live. Its findings cannot be judged without them."""
    if not (folder / WARNINGS).is_file():
        return []
    lines, spans = Lines(folder / WARNINGS), defaultdict[str, dict[float, float]](dict)
    for line in lines.read(Warned):
        if line.warning in spans or len(spans) < _MOST_WARNINGS:
            spans[line.warning][max(line.t, 0)] = math.inf if line.until is None else line.until
    found = [of_signal(warning, list(ends.items())) for warning, ends in spans.items()]
    return found + [Flaw(damage) for damage in [lines.damage] if damage]


def of_signal(warning: str, spans: list[Span]) -> Flaw:
    what, _, advice = warning.partition("; ")
    return Flaw(what, joined(spans), advice)


def intact_frames(part: Part) -> tuple[int, int]:
    """How many of a file's frames can be read, and how many come before the zeros that it ends in, if it does.

    Zeros that damage a FLAC file make it unreadable, so those in its sound are true.
    """
    readable, probe = part.frames, round(_ZEROS_S * part.rate)
    if readable and not len(part.read(readable - 1, 1)):  # a FLAC file that is cut short still states its length
        readable = probe * bisect_left(range(0, readable, probe), True, key=lambda at: not len(part.read(at, probe)))
    if readable < probe or part.is_packed or part.read(readable - probe, probe).any():
        return readable, readable
    first = readable - probe
    while first > 0 and not part.read(first, probe).any():
        first = max(first - probe * (1 if readable - first < _EVERY_ZERO_S * part.rate else _STRIDE), 0)
    sounding = np.flatnonzero(part.read(first, probe * _STRIDE).any(axis=1))
    return readable, first + int(sounding[-1]) + 1 if len(sounding) else 0


def _sound_flaws(index: Index) -> Iterator[Flaw]:
    about, removed, damaged = index.manifest, list[Span](), list[Span]()
    zeros = defaultdict[str, list[Span]](list)
    tracks = {INPUT: (about.rate, about.channels)} | dict.fromkeys(
        about.rebuilt_outputs * (about.sound == "full"), (RATE, 1)
    )
    for mark, latest_s, is_exact in _stated_ends(index):
        start_s, ends = mark.frame / about.rate, dict[str, tuple[float, ...]]()
        paths = {name: index.path / track_name(name, mark.part or 0) for name in tracks}
        for name, (rate, channels) in tracks.items():
            with open_part(paths[name], rate, channels) as part:
                ends[name] = tuple(start_s + frames / rate for frames in (intact_frames(part) if part else (0, 0)))
        is_unclosed = mark is index.parts[-1] and (index.is_open or index.is_cut_off or not index.progress)
        shortest_s, longest_s = (pick(readable_s for readable_s, _ in ends.values()) for pick in (min, max))
        end_s = latest_s if is_exact or longest_s == start_s else longest_s
        if end_s - shortest_s > _SHORT_S + is_unclosed * min(_LAGS_S, (end_s - start_s) / 3):
            is_gone = not any(one.exists() for path in paths.values() for one in (path, path.with_suffix(".flac")))
            (removed if is_gone and about.dated_as else damaged).append((shortest_s, end_s))
        for name, (readable_s, sounds_s) in ends.items():
            # A published method may silence an output, and a silent input gives silent outputs.
            is_odd = name == INPUT or (ends[INPUT][1] > sounds_s + 1 and (name == "raw" or about.preset == "bedside"))
            if sounds_s < readable_s and is_odd:
                zeros[name].append((sounds_s, readable_s))
    if removed:
        yield Flaw(f"{index.name} {REMOVED}", joined(removed), "", "Sound removed")
    if damaged:
        yield Flaw(f"{index.name} {DAMAGED}", joined(damaged), "copy it again, if you can", "Sound lost")
    for name, spans in zeros.items():
        what, cause = f"{index.name} has only zeros at the end of its {name}", "a power cut or a copy damaged the file"
        if name == INPUT:
            hidden = about.rebuilt_outputs * (about.sound == "compact")
            yield Flaw(what, joined(spans), f"the input was muted, or {cause}", "Only zeros", hidden, True)
        else:
            yield Flaw(what, joined(spans), cause, "Sound lost", (name,))


def _stated_ends(index: Index) -> Iterator[tuple[Mark, float, bool]]:
    """Each part, the latest time at which it can end, and whether it must end there."""
    about, progress = index.manifest, index.progress
    is_older = about.source_rate is None  # so that a mark of no part ends a gap, whose start it does not tell
    marks = sorted([*index.marks, *index.unlisted], key=lambda mark: (mark.frame, bool(mark.part)))
    part: Mark | None = None
    for mark in marks:
        if part and (mark.part or mark.since is not None or mark.unrecorded or is_older):
            yield part, (mark.since or mark.frame) / about.rate, bool(mark.part or mark.since is not None)
            part = None
        part = mark if mark.part else part
    if part:
        yield part, (progress.stored if progress else index.frames) / about.rate, bool(progress)
