"""The `stethos` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

from stethos.tools.cli import (
    accuracy,
    bench,
    classify,
    dashboard,
    devices,
    evaluate,
    export,
    hub,
    keys,
    process,
    report,
    run,
    settings,
    train,
    tune,
    watch,
)
from stethos.tools.console import complain, say

_COMMANDS = (
    run.run,
    process.process,
    devices.devices,
    watch.watch,
    dashboard.dashboard,
    hub.hub,
    keys.keys,
    report.report,
    export.export,
    settings.settings,
    tune.tune,
    evaluate.evaluate,
    accuracy.accuracy,
    classify.classify,
    train.train,
    bench.bench,
)


def _first_sentence(command: object) -> str:
    """For the list of commands, which would otherwise cut it at the end of the line."""
    return (command.__doc__ or "").partition(".")[0] + "."


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in _COMMANDS:
    app.command(short_help=_first_sentence(_command))(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"stethos {version('stethos')}")
        raise typer.Exit


@app.callback()
def _stethos(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Real-time processing for a live digital stethoscope. Research software, not a medical device."""


def main() -> None:
    """Run a command. ValueError and OSError are faults of the input, and are shown without a traceback."""
    # Our matrices are small: more BLAS threads only spin, and take the cores from other beds.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):  # a name that the terminal cannot show is no fault
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stethos")
    except (ValueError, OSError) as error:
        complain(error)
        sys.exit(1)
    except SystemError as error:
        if not _interrupted(error):
            raise
        sys.exit(130)  # as for any other Ctrl-C


def _interrupted(error: BaseException | None) -> bool:
    """A Ctrl-C that lands while a numba kernel is returning comes out wrapped in SystemErrors."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__))
