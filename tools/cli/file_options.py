"""The options for files that do not say all that is needed."""

from typing import Annotated

import typer

Rate = Annotated[int | None, typer.Option(metavar="HZ", help="The true sample rate. It overrules a file's own.")]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sound's variable, in a MATLAB or NumPy file that has several.")
]
