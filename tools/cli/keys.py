"""`stethos keys`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.display.console import say


def keys(
    names: Annotated[list[str], typer.Argument(metavar="NAME", help="One for each hub, bed or subscriber.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put them.")] = Path("keys"),
) -> None:
    """Make key pairs, for sending sound over a network."""
    from stethos.stream.network.keys import make_keys

    for name in names:
        public, secret = make_keys(out, name)
        say(f"{secret}  stays with {name}, for --key\n{public}  goes to the other side, for --allow or --server-key")
