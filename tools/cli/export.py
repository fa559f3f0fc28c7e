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


def export(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE_OR_DIR", help="A recording, one input's results, events.jsonl or a sound file."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: standard output.")] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv, or audacity, which is the default for a .txt file.")
    ] = None,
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
) -> None:
    """Write events as CSV, or as labels for Audacity."""
    from stethos.tools.export.events import FORMATS, noting_silence
    from stethos.tools.stored.events import EventTable, stored_events
    from stethos.tools.stored.output import new_text_file

    format = (format or ("audacity" if out and out.suffix.lower() == ".txt" else "csv")).lower()
    if format not in FORMATS:
        raise ValueError(f"there is no format {format!r}; choose from {', '.join(FORMATS)}")
    table, warnings = stored_events(path, part, warn), []
    if table and (preset, config, channel, reference_channel, rate, variable) != (None,) * 6:
        raise ValueError(f"{path} holds its events already; for other settings, run `stethos process` on it first")
    if not table:
        from stethos.tools.stored.inputs import plan

        analysis = plan(path, preset, config, channel, reference_channel, rate, variable)
        events = (event for output in analysis.outputs() for event in output.events)
        table, warnings = EventTable(events, analysis.sound.name), analysis.sound.warnings
    if not out and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
        reconfigure(encoding="utf-8", errors="replace", newline="")
    with new_text_file(out, force, path) if out else nullcontext(sys.stdout) as file:
        FORMATS[format](table if part else noting_silence(table, warn), file)
    for warning in warnings:
        warn(warning)
    if out:
        say(f"Wrote {out}")
