"""`stethos review`."""

import signal
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, ReferenceChannel, stop_signals
from stethos.tools.cli.dashboard import Certificate, Host, InsecurePage, Names, Port, TokenFile
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.console import printable, say
from stethos.tools.dashboard import PORT
from stethos.tools.stored.choices import Choices

_BEGAN = "When the sound began, as in 2026-03-01T22:30. Default: a recording's own time."


def review(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording, one input's results, or a sound file.")],
    began: Annotated[str | None, typer.Option(metavar="TIME", help=_BEGAN)] = None,
    host: Host = "127.0.0.1",
    port: Port = PORT,
    names: Names = None,
    token_file: TokenFile = None,
    certificate: Certificate = None,
    insecure: InsecurePage = False,
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="For a sound file. Default: bedside.")] = None,
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    rate: Rate = None,
    variable: Variable = None,
) -> None:
    """Open a stored run, results or a sound file on the dashboard's page."""
    # Nothing needs to be flushed, and numba's compiler can swallow a KeyboardInterrupt.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from stethos.tools.dashboard.access import Access
    from stethos.tools.dashboard.opening import open_stored
    from stethos.tools.dashboard.review import Review
    from stethos.tools.dashboard.server import serve_beds

    access, start = Access(host, names or (), token_file, certificate, insecure), _unix_time(began)
    choices = Choices(preset, config, channel, reference_channel, rate, variable)
    with open_stored(path, lambda words: say(printable(words)), start, choices) as bed, stop_signals() as stop:
        serve_beds(Review(bed), [], access, port, stop, lambda url: say(f"Dashboard: {url}"))


def _unix_time(text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip()).timestamp()
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"--began takes a date and time, such as 2026-03-01T22:30, not {text!r}") from None
