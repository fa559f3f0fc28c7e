"""The options of `stethos run` that store a run."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from stethos.stream.recording import Recorder

Record = Annotated[Path | None, typer.Option(metavar="DIR", help="Store the input, outputs and events.")]
RecordUnder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The same, in a new dated folder under DIR at each start.")
]
KeepDays = Annotated[float | None, typer.Option(metavar="DAYS", help="With --record-under: remove older sound.")]
KeepGb = Annotated[
    float | None, typer.Option(metavar="GB", help="With --record-under: remove the oldest sound, to stay within this.")
]
Compact = Annotated[bool, typer.Option("--compact", help="Store only the input, at 4 kHz: under 1 GB a day.")]
EventsOnly = Annotated[bool, typer.Option("--events-only", help="Store events and notes, but no sound.")]


def recorder_from(
    bed: str,
    record: Path | None,
    under: Path | None,
    keep_days: float | None,
    keep_gb: float | None,
    compact: bool,
    events_only: bool,
) -> "Recorder | None":
    from stethos.stream.recording import Recorder
    from stethos.stream.recording.retention import Retention, dated_folder

    if record and under:
        raise ValueError("give only one of --record and --record-under")
    if compact and events_only:
        raise ValueError("--compact stores sound and --events-only stores none; give only one of them")
    if not under and (keep_days, keep_gb) != (None, None):
        raise ValueError("--keep-days and --keep-gb remove sound only from dated recordings; add --record-under DIR")
    if not (folder := dated_folder(under, bed) if under else record):
        if compact or events_only:
            raise ValueError("--compact and --events-only say how to record; add --record DIR or --record-under DIR")
        return None
    limits = (math.inf if limit is None else limit for limit in (keep_days, keep_gb))
    return Recorder(
        folder,
        sound="none" if events_only else "compact" if compact else "full",
        retention=Retention(*limits) if under else None,
    )
