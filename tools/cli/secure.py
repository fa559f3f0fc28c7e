"""The options of every command that opens a socket."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from stethos.stream.network.security import Security

Key = Annotated[Path | None, typer.Option(metavar="FILE", help="This side's .key_secret file; see `stethos keys`.")]
Allow = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="A subscriber's public .key file, or a folder of them; repeatable."),
]
ServerKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The public .key file of the bed or hub to connect to.")
]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Use a network address with no keys: anyone on it can hear the patient.")
]


def security_from(
    key: Path | None = None, allow: list[Path] | None = None, server_key: Path | None = None, insecure: bool = False
) -> "Security":
    from stethos.stream.network.security import Security

    return Security(key, allow or (), server_key, insecure)
