"""What the commands share: options and signals."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.display.console import say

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
EcgChannel = Annotated[
    int | None,
    typer.Option(metavar="N", help="The channel of an ECG lead, or 0 for none. Default: a file's, if it has one."),
]
Stages = Annotated[
    list[str] | None,
    typer.Option("--stage", metavar="MODULE:FACTORY", help="Add a stage of your own, after the preset's. Repeatable."),
]
Weights = Annotated[Path | None, typer.Option(metavar="DIR", help="Use the networks that `stethos train` wrote here.")]
Endpoint = Annotated[str, typer.Option(metavar="ENDPOINT", help="A ZeroMQ endpoint, such as tcp://127.0.0.1:5556.")]
_PATIENCE_S = 4.0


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


def leave_signals_alone() -> None:
    """Until capture starts there is nothing to flush, and numba's compiler can swallow a KeyboardInterrupt."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if hasattr(signal, "SIGUSR1"):  # there is no patient yet to change, and it must not end the process
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)


def favour_capture() -> None:
    gc.freeze()  # a full collection of all that numba loaded would hold up capture
    sys.setswitchinterval(0.001)  # nor may the display or the dashboard keep it waiting for the usual 5 ms


@contextmanager
def explaining_a_wait() -> Iterator[None]:
    words = "Loading the signal kernels; the very first start compiles them, which can take a minute"
    (timer := threading.Timer(_PATIENCE_S, say, [words])).start()
    try:
        yield
    finally:
        timer.cancel()
