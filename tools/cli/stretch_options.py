"""The options of the commands that read a run's past."""

from typing import Annotated

import typer

OwnPreset = Annotated[
    str | None, typer.Option("--preset", metavar="NAME", help="Default: a recording's own, or else bedside.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="Only a stretch that begins so far in, as in 90 or 1:30:00.")
]
Duration = Annotated[float | None, typer.Option(metavar="SECONDS", help="The stretch's length.")]
Since = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="Only from this time of day, as in 22:00 or 2026-03-01T22:00."),
]
Until = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Only up to this time of day.")]
