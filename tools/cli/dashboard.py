"""`stethos dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import stop_signals
from stethos.tools.cli.secure import Key, ServerKey, security_from
from stethos.tools.dashboard import PORT
from stethos.tools.display.console import say

Host = Annotated[str, typer.Option(metavar="ADDRESS", help="The address to serve the page on.")]
Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Its port; 0 takes a free one.")]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", metavar="HOST", help="A host name by which browsers reach this computer; repeatable."),
]
TokenFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep the token here, so that it outlasts a restart.")
]
Certificate = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Serve HTTPS: a PEM file with the certificate and its key.")
]
InsecurePage = Annotated[
    bool, typer.Option("--insecure", help="Serve plain HTTP on a network, where others can read it.")
]


def dashboard(
    endpoints: Annotated[
        list[str] | None, typer.Argument(metavar="ENDPOINT", help="Beds or hubs. Default: tcp://127.0.0.1:5556.")
    ] = None,
    beds: Annotated[
        list[str] | None,
        typer.Option("--bed", metavar="NAME", help="Show only this bed, even if it is never heard; repeatable."),
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = PORT,
    names: Names = None,
    token_file: TokenFile = None,
    certificate: Certificate = None,
    insecure: InsecurePage = False,
    key: Key = None,
    server_key: ServerKey = None,
    recordings: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Where the beds record, so that their pages reach all of it; repeatable."),
    ] = None,
) -> None:
    """Serve a web page that shows and plays beds."""
    from stethos.stream.network.wire import DEFAULT_ENDPOINT
    from stethos.tools.dashboard.access import Access
    from stethos.tools.dashboard.server import serve

    if missing := [folder for folder in recordings or () if not folder.is_dir()]:
        raise ValueError(f"{missing[0]} is not a folder; give --recordings the one that --record-under names")
    access = Access(host, names or (), token_file, certificate, insecure)
    security = security_from(key=key, server_key=server_key)
    with stop_signals() as stop:
        serve(
            endpoints or [DEFAULT_ENDPOINT],
            access,
            port,
            stop,
            lambda url: say(f"Dashboard: {url}"),
            beds or (),
            security,
            recordings or (),
        )
