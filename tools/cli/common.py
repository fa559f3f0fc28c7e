"""What the commands share: options and signals."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Preset = Annotated[
    str, typer.Option(metavar="NAME", help="bedside, or a published method: rls, avmd, itd, vwg, vgw, vmd-wavelet.")
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML settings file; see `stethos settings`.")]
Channel = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The chest piece's channel, from 1. Default: the first; in a file, the chest sound."
    ),
]
ReferenceChannel = Annotated[
    int | None, typer.Option(metavar="N", help="The channel of an ambient microphone, whose noise is cancelled.")
]
Stages = Annotated[
    list[str] | None,
    typer.Option("--stage", metavar="MODULE:FACTORY", help="Add a stage of your own, after the preset's. Repeatable."),
]
Weights = Annotated[Path | None, typer.Option(metavar="DIR", help="Use the networks that `stethos train` wrote here.")]
Endpoint = Annotated[str, typer.Option(metavar="ENDPOINT", help="A ZeroMQ endpoint, such as tcp://127.0.0.1:5556.")]


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or the terminal's closing sets. A second signal has its usual effect."""
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # nohup asks for SIGHUP to be ignored.
    before = {n: signal.getsignal(n) for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN}

    def handle(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Not from here: the interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    for number in before:
        signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
