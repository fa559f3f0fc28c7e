"""Events as CSV and as Audacity labels, and beats as CSV."""

from collections.abc import Iterator, Sequence
from typing import IO

from stethos.dsp.events import Event, change_in, extra_change_in
from stethos.dsp.findings import FINDINGS, extra_words
from stethos.dsp.measures.table import BEAT_COLUMNS
from stethos.stream.recording.flaw import lost_spans, overlap_s
from stethos.stream.run.run import Run
from stethos.tools.display.console import printable
from stethos.tools.export.spreadsheet import WHOSE, whose, write_rows

_TITLES = {"site_end": "Site end", "r_wave": "R wave"}
_FIELDS = Event.__struct_fields__
# Each release's columns keep their places: the first had 8 fields, and the study code came after `extra`.
_FIRST, _LATER = 8, _FIELDS.index("extra") + 1
EVENT_COLUMNS = (*_FIELDS[:_FIRST], *WHOSE[:-1], *_FIELDS[_FIRST:_LATER], WHOSE[-1], *_FIELDS[_LATER:])
_FIRST_OF_BEATS = BEAT_COLUMNS.index("confidence") + 1
_BEAT_COLUMNS = (*BEAT_COLUMNS[:_FIRST_OF_BEATS], *WHOSE, *BEAT_COLUMNS[_FIRST_OF_BEATS:])


def write_csv(run: Run, file: IO[str]) -> None:
    write_rows(file, EVENT_COLUMNS, _rows(run, _as_stored(run), _FIELDS))


def write_beats(run: Run, file: IO[str]) -> None:
    """The columns of `Results.beats`, and whose they are."""
    beats = (event for event in run.events() if event.type == "beat")
    write_rows(file, _BEAT_COLUMNS, _rows(run, beats, BEAT_COLUMNS))


def write_labels(run: Run, file: IO[str]) -> None:
    """Start, end and text, with tabs between. An event with a duration is a region, and any other a point."""
    if run.about.code:
        file.write(f"0.0000\t0.0000\tStudy code: {printable(run.about.code)}\n")
    for event in _as_stored(run):
        if label := label_of(event):
            file.write(f"{event.t:.4f}\t{event.t + max(event.duration_s or 0, 0):.4f}\t{printable(label)}\n")


def silence_warning(run: Run) -> str | None:
    """If nothing was ever heard, and no loss explains that. Breaths without a heart are no fault."""
    end_s, lost = run.duration_s + 1, lost_spans(run.flaws)
    if (
        run.spells.seconds("hearing", ("heart", "lung", "both"), 0, end_s)
        or overlap_s(lost, 0, end_s) > end_s / 2 - 1 > 0
    ):
        return None
    if run.spells.seconds("quality", ("good", "noisy"), 0, end_s):
        return None
    return f"{run.about.name}: no heart or breath sound was heard; check the patient and the chest piece"


def unmeasured_warning(run: Run) -> str | None:
    if run.about.names_disturbances or not any(event.type == "s1" for event in run.events()):
        return None
    return f"{run.about.name} has no measured beats; if an earlier release stored it, run `stethos process` on it"


def label_of(event: Event) -> str | None:
    """A `beat` has none, since its S1 marks the same moment."""
    if event.type == "beat":
        return None
    if change := change_in(event):
        row = FINDINGS[change[0]]
        return f"{row.title}: {row.words(change[1])}"
    if own := extra_change_in(event):
        return f"{own[0]}: {own[1]:g}" if isinstance(own[1], float) else f"{own[0]}: {own[1] or 'unknown'}"
    details = [event.value, event.text, *(f"{name} {words}" for name, words in extra_words(event).items())]
    title = _TITLES.get(event.type, event.type.capitalize())
    return ": ".join(filter(None, (title, ", ".join(filter(None, details)))))


def _as_stored(run: Run) -> Iterator[Event]:
    """Less the `hearing` that the first release only implied."""
    return (event for event in run.events() if not (run.about.lacks_hearing and event.type == "hearing_verdict"))


def _rows(run: Run, events: Iterator[Event], fields: Sequence[str]) -> Iterator[dict[str, object]]:
    return ({name: getattr(event, name) for name in fields} | whose(run, event.t) for event in events)
