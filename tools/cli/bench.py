"""`stethos bench`."""

import os
import platform
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.display.console import complain, say

_SHORT = ("chain", "networks", "kernels", "beats", "presets", "latency")
_LONG = ("ward", "soak")
_NAMES = (
    "chain (a live bed's cost, start, memory and speed), networks (against this processor's limits), "
    "kernels and beats (beside their peers), presets (speed and delay) and latency, which are the default; "
    "ward (200 live beds in one process); soak (24 hours of signal, recorded and served, in half an hour)."
)
_RELEASE = "A checkout's folder or a git revision, whose code `chain` runs in turns with this version."


def bench(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME", help=_NAMES)] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A short trial, whose figures are rough.")] = False,
    release: Annotated[str | None, typer.Option(metavar="FOLDER|REVISION", help=_RELEASE)] = None,
    recordings: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Labelled recordings for `beats`. Default: simulated ones.")
    ] = None,
) -> None:
    """Measure speed, delay and memory on this computer. Close other programs first."""
    if unknown := set(names or ()) - {*_SHORT, *_LONG}:
        raise ValueError(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(_SHORT + _LONG)}")
    if release and "chain" not in (names or _SHORT):
        raise ValueError("--release is for the chain benchmark; add chain to the names")
    if recordings and "beats" not in (names or _SHORT):
        raise ValueError("--recordings is for the beats benchmark; add beats to the names")
    options: dict[str, list[object]] = {"chain": [release], "beats": [recordings]}
    say(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = False
    for name in names or _SHORT:
        say(f"\n== {name}")
        try:
            import_module(f"stethos.tools.research.bench.{name}").run(quick, *options.get(name, ()))
        except (ValueError, OSError) as error:  # such as a missing peer, which the others do not need
            complain(error)
            failed = True
    if failed:
        raise typer.Exit(1)
