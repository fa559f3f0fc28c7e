"""`stethos review`."""

import signal
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Channel, Config, EcgChannel, ReferenceChannel, stop_signals
from stethos.tools.cli.dashboard import Certificate, Host, InsecurePage, Names, Port, TokenFile
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.dashboard import PORT
from stethos.tools.display.console import printable, say
from stethos.tools.inputs.choices import Choices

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
    ecg_channel: EcgChannel = None,
) -> None:
    """Open a stored run, results or a sound file on the dashboard's page. Marks made there are labels."""
    # Nothing needs to be flushed, and numba's compiler can swallow a KeyboardInterrupt.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from stethos.stream.recording.clock import Clock
    from stethos.tools.dashboard.access import Access
    from stethos.tools.dashboard.marking import Marking
    from stethos.tools.dashboard.review import Review, StoredBed
    from stethos.tools.dashboard.server import serve_beds
    from stethos.tools.inputs.runs import as_stored

    access, start = Access(host, names or (), token_file, certificate, insecure), _unix_time(began)
    choices = Choices(preset, config, channel, reference_channel, rate, variable, ecg_channel)
    if path.is_file():
        say(f"Processing {printable(path.name)}")
    store = as_stored(path, choices)
    if start is not None:
        store.clock = Clock([(0.0, start)])
    bed = StoredBed(store)
    routes = Marking(bed, path, choices).routes()
    with stop_signals() as stop:
        serve_beds(Review(bed), [], access, port, stop, lambda url: say(f"Dashboard: {url}"), more_routes=routes)


def _unix_time(text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip()).timestamp()
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"--began takes a date and time, such as 2026-03-01T22:30, not {text!r}") from None
