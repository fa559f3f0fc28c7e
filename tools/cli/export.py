"""`stethos export`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.cli.report import Force, OwnPreset
from stethos.tools.console import say, warn
from stethos.tools.stored.choices import NO_CHOICES, Choices

_ENDINGS = {"csv": (".csv", ".txt"), "audacity": (".txt", ".tsv"), "edf": (".edf",)}  # the first names the format
_FORMAT = "csv, audacity or edf. Default: by the name, .csv, .txt or .edf."


def export(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE_OR_DIR", help="A recording, one input's results, events.jsonl or a sound file."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: standard output.")] = None,
    format: Annotated[str | None, typer.Option(metavar="NAME", help=_FORMAT)] = None,
    part: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only this part of a recording, timed as its WAV files are.")
    ] = None,
    force: Force = False,
    preset: OwnPreset = None,
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    rate: Rate = None,
    variable: Variable = None,
    beats: Annotated[bool, typer.Option("--beats", help="A row for each beat, with its measures, as CSV.")] = False,
) -> None:
    """Write events or beats as CSV, labels for Audacity, or sound, rates and events as EDF+."""
    format = _format_of(format, out, beats)
    choices = Choices(preset, config, channel, reference_channel, rate, variable)
    if format != "edf":
        _export_text(path, out, force, part, choices, format, beats)
    elif out:
        _export_edf(path, out, force, part, choices)
    else:
        raise ValueError("EDF+ is not text, so it goes to a file; name one, as in --out night.edf")
    if out:
        say(f"Wrote {out}")


def _format_of(format: str | None, out: Path | None, beats: bool) -> str:
    named = {endings[0]: name for name, endings in _ENDINGS.items()}.get(out.suffix.lower() if out else "")
    format = (format or ("csv" if beats else named) or "csv").lower()
    if format not in _ENDINGS:
        raise ValueError(f"there is no format {format!r}; choose from {', '.join(_ENDINGS)}")
    if beats and format != "csv":
        raise ValueError(f"--beats writes CSV, not {format}; leave out --format")
    return format


def _export_text(
    path: Path, out: Path | None, force: bool, part: int | None, choices: Choices, format: str, beats: bool
) -> None:
    from stethos.tools.export.events import FORMATS, noting_silence, noting_unmeasured, write_beats
    from stethos.tools.stored.events import EventTable, stored_events
    from stethos.tools.stored.output import new_text_file

    table, warnings = stored_events(path, part, warn), []
    if table and choices != NO_CHOICES:
        raise ValueError(f"{path} holds its events already; for other settings, run `stethos process` on it first")
    if not table:
        from stethos.tools.stored.inputs import plan

        analysis = plan(path, *choices)
        events = (event for output in analysis.outputs() for event in output.events)
        table, warnings = EventTable(events, analysis.sound.name), analysis.sound.warnings
    elif beats:
        table = noting_unmeasured(table, warn)
    if not out and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
        reconfigure(encoding="utf-8", errors="replace", newline="")
    with new_text_file(out, force, path, _ENDINGS[format]) if out else nullcontext(sys.stdout) as file:
        (write_beats if beats else FORMATS[format])(table if part else noting_silence(table, warn), file)
    for warning in warnings:
        warn(warning)


def _export_edf(path: Path, out: Path, force: bool, part: int | None, choices: Choices) -> None:
    from stethos.tools.export.edf import write_edf
    from stethos.tools.stored.events import part_span
    from stethos.tools.stored.excerpt import Excerpt
    from stethos.tools.stored.inputs import subject_of
    from stethos.tools.stored.output import new_file

    if path.suffix.lower() == ".jsonl":
        raise ValueError(f"{path} holds only events; for EDF+, give the recording or the results that it is in")
    span = part_span(path, part) if part else None
    subject = subject_of(path, warn, *choices, afresh_up_to_s=0)  # so that its events are those of the CSV
    subject = Excerpt(subject, *span) if span else subject
    with new_file(out, force, [path, subject.about.path], _ENDINGS["edf"]) as file:
        write_edf(subject, file, out.parent)
    for warning in dict.fromkeys(subject.about.warnings):
        warn(warning)
