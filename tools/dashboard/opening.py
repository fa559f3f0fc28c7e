"""Opens what `stethos review` is given."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from stethos.dsp.events import Event
from stethos.stream.recording import is_recording
from stethos.stream.recording.layout import EVENTS, WARNINGS, Warned, read_lines
from stethos.tools.batch.layout import SUMMARY
from stethos.tools.dashboard.past.stored import RecordingStore, ResultsStore, Spool
from stethos.tools.dashboard.review import Stored, StoredBed
from stethos.tools.stored.choices import NO_CHOICES, Choices
from stethos.tools.stored.clock import Clock
from stethos.tools.stored.events import processed_from, with_hearing

_MOST_WARNINGS = 20


@contextmanager
def open_stored(
    path: Path, say: Callable[[str], None], start: float | None = None, choices: Choices = NO_CHOICES
) -> Iterator[StoredBed]:
    """A folder is shown as it was stored, and a sound file is processed. `start` is its first Unix time."""
    with ExitStack() as stack:
        if not path.is_dir():
            stored, events = _processed(stack, path, say, choices)
        elif choices != NO_CHOICES:
            raise ValueError(
                "a folder is shown as it was stored; for other settings, run `stethos process` on it first"
            )
        else:
            stored = _recording(path) if is_recording(path) else _results(path)
            if not (path / EVENTS).is_file():
                raise ValueError(f"{path / EVENTS} is missing; run `stethos process` on the sound, and review that")
            events = read_lines(path / EVENTS, Event, stored.warnings.append)
            if _is_of_first_release(read_lines(path / EVENTS, Event, lambda warning: None)):
                events = with_hearing(events)
        if start is not None:
            stored = replace(stored, clock=[(0.0, start)])
        stored.warnings.extend(_signal_warnings(path, stored))
        yield StoredBed(stored, events)


def _signal_warnings(folder: Path, stored: Stored) -> list[str]:
    """Those that a recorded run gave live, such as of automatic gain. Its findings cannot be judged without them."""
    if not (path := folder / WARNINGS).is_file():
        return []
    damage: list[str] = []
    lines = islice(read_lines(path, Warned, damage.append), _MOST_WARNINGS)
    words = Clock(stored.clock).words
    return [f"first at {words(min(max(one.t, 0), stored.duration_s))}: {one.warning}" for one in lines] + damage


def _recording(folder: Path) -> Stored:
    store = RecordingStore(folder)
    archive, about = store.archive, store.archive.manifest
    clock = [
        (t, archive.time_of(t, corrected=True))
        for t in sorted({0.0, archive.duration_s} | {mark.frame / about.rate for mark in archive.marks})
    ]
    warnings = list(archive.warnings)
    if archive.is_open:
        warnings.append("this run is still being recorded; what came after the review began is left out")
    store.read(0, 1)  # a compact recording loads the stages now, and not at the first click
    return Stored(
        *(about.bed, about.source, about.preset, store, store.outputs, archive.duration_s, clock),
        *(about.simulated, warnings, list(archive.unrecorded)),
    )


def _results(folder: Path) -> Stored:
    if not (folder / SUMMARY).is_file():
        raise ValueError(f"{folder} is neither a recording nor one input's results; name one of those, or a sound file")
    if not (summary := processed_from(folder)):
        raise ValueError(f"{folder / SUMMARY} is damaged; process the sound again")
    if summary.v != 1:
        raise ValueError(f"{folder} holds results of version {summary.v}; upgrade Stethos, which reads version 1")
    store, name = ResultsStore(folder, summary.outputs), _text(Path(summary.source).name or folder.resolve().name)
    return Stored(name, "results", summary.preset, store, store.outputs, store.duration_s, warnings=summary.warnings)


def _processed(
    stack: ExitStack, path: Path, say: Callable[[str], None], choices: Choices
) -> tuple[Stored, Iterable[Event]]:
    from stethos.tools.stored.inputs import plan  # a stored run opens without the kernels that this loads

    analysis = plan(path, *choices)
    name = _text(analysis.sound.name)
    say(f"Processing {name}")
    spool = stack.enter_context(closing(Spool(analysis.outputs())))
    warnings = [_text(warning) for warning in analysis.sound.warnings]
    stored = Stored(name, "sound file", analysis.preset, spool, spool.outputs, spool.duration_s, warnings=warnings)
    return replace(stored, is_fresh=True), spool.events(-math.inf, math.inf)


def _is_of_first_release(events: Iterable[Event]) -> bool:
    """It stored no `hearing`. A later one stores none only if it never heard anything."""
    heard = False
    for event in events:
        if event.type == "hearing_verdict":
            return False
        heard |= event.quality == "good"
    return heard


def _text(name: str) -> str:
    """A file's name need not be Unicode."""
    return name.encode(errors="replace").decode()
