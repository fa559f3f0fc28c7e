"""`stethos hub`."""

import time
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import stop_signals
from stethos.tools.cli.secure import Allow, Insecure, Key, ServerKey, security_from
from stethos.tools.display.console import say, warn

_PATIENCE_S = 2.0


def hub(
    dial: Annotated[
        list[str] | None, typer.Argument(metavar="ENDPOINT", help="Beds that bind, or other hubs, to connect to.")
    ] = None,
    bind: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Where subscribers connect. Default: tcp://127.0.0.1:5556.")
    ] = None,
    beds: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Where beds connect, with `run --hub`. Default, if no ENDPOINT is listed: tcp://127.0.0.1:5557.",
        ),
    ] = None,
    key: Key = None,
    allow: Allow = None,
    allow_beds: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="The same for beds, whose keys then cannot listen. Default: as --allow."),
    ] = None,
    server_key: ServerKey = None,
    insecure: Insecure = False,
) -> None:
    """Join many beds behind one endpoint."""
    from stethos.stream.network.hub import BEDS_ENDPOINT, Hub
    from stethos.stream.network.wire import DEFAULT_ENDPOINT
    from stethos.tools.display.systemd import Supervisor

    news: deque[str] = deque(maxlen=10_000)  # printed from here, so that a blocked terminal cannot hold up the hub
    with (
        stop_signals() as stop,
        closing(Supervisor()) as supervisor,
        Hub(
            bind or DEFAULT_ENDPOINT,
            beds or (None if dial else BEDS_ENDPOINT),
            dial or (),
            security=security_from(key if allow or not server_key else None, allow, insecure=insecure),
            beds_security=security_from(key, allow_beds or allow, insecure=insecure),
            dial_security=security_from(key if server_key else None, server_key=server_key),
            tell=lambda bed, words: news.append(f"{time.strftime('%X')}  {bed}: {words}"),
        ) as running,
    ):
        say(f"Subscribers connect to {running.endpoint}")
        if running.beds:
            say(f"Beds connect to {running.beds}, with: stethos run --bed NAME --hub ENDPOINT")
        started, problems = time.monotonic(), list[str]()
        supervisor.ready()
        while not stop.wait(0.1):
            if not running.alive:
                raise OSError("the hub has stopped forwarding; start it again")
            while news:
                say(news.popleft())
            before, problems = problems, running.problems if time.monotonic() - started > _PATIENCE_S else []
            for problem in problems:
                if problem not in before:
                    warn(problem)
