"""`stethos report`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, EcgChannel, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.cli.stretch_options import Duration, Force, OwnPreset, Since, Start, Until
from stethos.tools.display.console import say, warn
from stethos.tools.inputs.choices import WHOLE, Choices, SpanOptions

_INPUT = "A sound file, a recording, or one input's results."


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
    start: Start = None,
    duration: Duration = None,
    others: Annotated[list[Path] | None, typer.Argument(metavar="[OTHERS]...", help="To set side by side.")] = None,
    since: Since = None,
    until: Until = None,
    ecg_channel: EcgChannel = None,
) -> None:
    """Write one self-contained web page about a sound, a stretch of it, or several side by side."""
    from stethos.tools.export.new_file import new_text_file
    from stethos.tools.inputs.runs import cropped, fullest
    from stethos.tools.report.making import comparing_report, part_report, whole_report

    paths, stretch = [path, *(others or ())], SpanOptions(start, duration, since, until).check()
    if stretch != WHOLE and len(paths) > 1:
        raise ValueError(
            "a stretch is of one input; give only one, or set two stretches together with `stethos compare`"
        )
    choices = Choices(preset, config, channel, reference_channel, rate, variable, ecg_channel)
    name = (path.resolve().name if path.is_dir() else path.stem) + "-and-others" * (len(paths) > 1)
    out = out or Path(f"{name}{'-stretch' * (stretch != WHOLE)}-report.html")
    with new_text_file(out, force, paths, (".html", ".htm")) as file:
        runs = [cropped(fullest(one, choices, warn, stretch), stretch) for one in paths]
        if len(paths) > 1:
            made = comparing_report(list(zip(paths, runs, strict=True)))
        else:
            made = (whole_report if stretch == WHOLE else part_report)(runs[0])
        file.write(made.html)
    for warning in dict.fromkeys(made.warnings):
        warn(warning)
    say(f"Wrote {out}")
