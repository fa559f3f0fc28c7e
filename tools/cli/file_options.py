"""The options for files that do not say all that is needed."""

from typing import Annotated

import typer

Rate = Annotated[int | None, typer.Option(metavar="HZ", help="The sample rate, for a file that does not say its own.")]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sound's variable, in a MATLAB file that has several.")
]
