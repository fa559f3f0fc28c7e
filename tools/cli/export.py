"""`stethos export`."""

import math
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.cli.common import Channel, Config, EcgChannel, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.cli.stretch_options import Duration, Force, OwnPreset, Since, Start, Until
from stethos.tools.display.console import say, warn
from stethos.tools.inputs.choices import NO_CHOICES, WHOLE, Choices, SpanOptions

if TYPE_CHECKING:
    from stethos.stream.run.run import Run
    from stethos.stream.run.store import RunStore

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
    episodes: Annotated[bool, typer.Option("--episodes", help="A row for each episode of a finding, as CSV.")] = False,
    hours: Annotated[bool, typer.Option("--hours", help="A row for each hour, as CSV.")] = False,
    start: Start = None,
    duration: Duration = None,
    since: Since = None,
    until: Until = None,
    ecg_channel: EcgChannel = None,
) -> None:
    """Write events, beats, episodes or hours as CSV, labels for Audacity, or sound, rates and events as EDF+."""
    from stethos.tools.export import events, handover
    from stethos.tools.export.new_file import new_file, new_text_file
    from stethos.tools.inputs.runs import as_stored, fullest

    tables = {"--beats": events.write_beats, "--episodes": handover.write_episodes, "--hours": handover.write_hours}
    flags = [flag for flag, is_given in zip(tables, (beats, episodes, hours), strict=True) if is_given]
    format, stretch = _format_of(format, out, flags), SpanOptions(start, duration, since, until).check()
    choices = Choices(preset, config, channel, reference_channel, rate, variable, ecg_channel)
    if part and stretch != WHOLE:
        raise ValueError("--part is a stretch already; leave it out, or leave out the times")
    if format == "edf":
        from stethos.stream.run.opening import is_stored, store_of
        from stethos.tools.export.edf import write_edf

        if not out:
            raise ValueError("EDF+ is not text, so it goes to a file; name one, as in --out night.edf")
        if path.suffix.lower() == ".jsonl":
            raise ValueError(f"{path} holds only events; for EDF+, give the recording or the results that it is in")
        with new_file(out, force, [path], _ENDINGS["edf"]) as binary:
            is_kept = is_stored(path) and choices == NO_CHOICES  # so that its events are those of the CSV
            store = store_of(path, with_raw=True) if is_kept else fullest(path, choices, warn, stretch)
            write_edf(run := _chosen(store, path, part, stretch), binary, out.parent)
        warnings: list[str | None] = [*run.warnings]
    else:
        if not out and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
            reconfigure(encoding="utf-8", errors="replace", newline="")
        write = tables[flags[0]] if flags else events.write_csv if format == "csv" else events.write_labels
        with new_text_file(out, force, path, _ENDINGS[format]) if out else nullcontext(sys.stdout) as file:
            write(run := _chosen(as_stored(path, choices, stretch, with_sound=False), path, part, stretch), file)
        warnings = [*run.warnings, None if part else events.silence_warning(run)]
        warnings.append(events.unmeasured_warning(run) if beats else None)
    for warning in filter(None, warnings):
        warn(warning)
    if out:
        say(f"Wrote {out}")


def _format_of(format: str | None, out: Path | None, tables: list[str]) -> str:
    named = {endings[0]: name for name, endings in _ENDINGS.items()}.get(out.suffix.lower() if out else "")
    format = (format or ("csv" if tables else named) or "csv").lower()
    if format not in _ENDINGS:
        raise ValueError(f"there is no format {format!r}; choose from {', '.join(_ENDINGS)}")
    if len(tables) > 1:
        raise ValueError(f"{' and '.join(tables)} are different tables; export one at a time")
    if tables and format != "csv":
        raise ValueError(f"{tables[0]} writes CSV, not {format}; leave out --format")
    return format


def _chosen(store: "RunStore", path: Path, part: int | None, stretch: SpanOptions) -> "Run":
    """A part lasts from its start to that of the next."""
    from stethos.stream.recording import Archive, is_recording
    from stethos.tools.inputs.runs import cropped

    run = cropped(store, stretch)
    if not part:
        return run
    if not is_recording(folder := path.parent if path.name == "events.jsonl" else path):
        raise ValueError(f"{path} is not a recording, so it has no parts; leave out --part")
    archive = Archive(folder)
    starts = {mark.part: mark.frame / archive.manifest.rate for mark in archive.parts if mark.part}
    if part not in starts:
        raise ValueError(f"{folder} has no part {part}; its last is {max(starts, default=0)}")
    return run.crop(starts[part], min((t for t in starts.values() if t > starts[part]), default=math.inf))
