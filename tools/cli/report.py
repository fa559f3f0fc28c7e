"""`stethos report`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.console import say, warn

OwnPreset = Annotated[
    str | None, typer.Option("--preset", metavar="NAME", help="Default: a recording's own, or else bedside.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def report(
    path: Annotated[
        Path, typer.Argument(metavar="FILE_OR_DIR", help="A sound file, a recording, or one input's results.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: NAME-report.html, here.")] = None,
    force: Force = False,
    preset: OwnPreset = None,
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    rate: Rate = None,
    variable: Variable = None,
) -> None:
    """Write one self-contained web page about a sound."""
    from stethos.tools.report.document import document
    from stethos.tools.report.inputs import plan
    from stethos.tools.report.output import new_text_file
    from stethos.tools.report.stored import processed_from
    from stethos.tools.report.study import Study

    if processed := processed_from(path):  # its results lack the input, which a report sets beside them
        warn(f"{path} holds results; the report is made afresh from their source, {processed.source}")
        path, preset = Path(processed.source), preset or processed.preset
        rate, variable = rate or processed.rate, variable or processed.variable
    analysis = plan(path, preset, config, channel, reference_channel, rate, variable)
    out = out or Path(f"{path.resolve().name if path.is_dir() else path.stem}-report.html")
    with new_text_file(out, force, path) as file:
        file.write(document(analysis, Study(analysis.outputs())))
    for warning in analysis.sound.warnings:
        warn(warning)
    say(f"Wrote {out}")
