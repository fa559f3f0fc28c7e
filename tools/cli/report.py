"""`stethos report`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.console import say, warn
from stethos.tools.stored.choices import Choices

OwnPreset = Annotated[
    str | None, typer.Option("--preset", metavar="NAME", help="Default: a recording's own, or else bedside.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
_INPUT = "A sound file, a recording, or one input's results."
_START = "Report on a stretch that begins here: 90, 1:30:00, or for a recording 2026-03-01T03:10."


def report(
    path: Annotated[Path, typer.Argument(metavar="FILE_OR_DIR", help=_INPUT)],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: NAME-report.html, here.")] = None,
    force: Force = False,
    preset: OwnPreset = None,
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    rate: Rate = None,
    variable: Variable = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=_START)] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="The stretch's length.")] = None,
    others: Annotated[list[Path] | None, typer.Argument(metavar="[OTHERS]...", help="To set side by side.")] = None,
) -> None:
    """Write one self-contained web page about a sound, a stretch of it, or several side by side."""
    from stethos.tools.report.making import comparing_report, part_report, whole_report
    from stethos.tools.stored.inputs import AFRESH_UP_TO_S, start_in, subject_of
    from stethos.tools.stored.output import new_text_file

    paths, is_part = [path, *(others or ())], (start, duration) != (None, None)
    if is_part and len(paths) > 1:
        raise ValueError("--start and --duration choose a stretch of one input; leave them out, or give only one")
    if duration is not None and not 0 < duration < math.inf:
        raise ValueError(f"--duration must be more than 0 seconds, not {duration:g}")
    choices = Choices(preset, config, channel, reference_channel, rate, variable)
    subjects = [subject_of(one, warn, *choices, AFRESH_UP_TO_S * (not is_part)) for one in paths]
    first = subjects[0].about.path
    name = (first.resolve().name if first.is_dir() else first.stem) + "-and-others" * (len(paths) > 1)
    out = out or Path(f"{name}{'-stretch' * is_part}-report.html")
    with new_text_file(out, force, [*paths, *(one.about.path for one in subjects)], (".html", ".htm")) as file:
        if len(paths) > 1:
            made = comparing_report(list(zip(paths, subjects, strict=True)))
        elif is_part:
            made = part_report(subjects[0], start_in(subjects[0].about, start or "0"), duration)
        else:
            made = whole_report(subjects[0])
        file.write(made.html)
    for warning in dict.fromkeys(made.warnings):
        warn(warning)
    say(f"Wrote {out}")
