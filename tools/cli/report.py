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
    from stethos.tools.report.opening import warnings_of
    from stethos.tools.report.study import Study
    from stethos.tools.stored.inputs import subject_of
    from stethos.tools.stored.output import new_text_file

    subject = subject_of(path, warn, preset, config, channel, reference_channel, rate, variable)
    named = subject.about.path
    out = out or Path(f"{named.resolve().name if named.is_dir() else named.stem}-report.html")
    with new_text_file(out, force, named if named.exists() else path) as file:
        study = Study(subject.outputs())
        file.write(document(subject, study))
    for warning in warnings_of(subject.about, study):
        warn(warning)
    say(f"Wrote {out}")
