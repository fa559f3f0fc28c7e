"""The `stethos` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import _thread
import errno
import os
import sys
import threading
from typing import Annotated, Any

import typer

from stethos.tools.cli import (
    accuracy,
    bench,
    classify,
    compare,
    dashboard,
    devices,
    evaluate,
    export,
    hub,
    keys,
    new_patient,
    process,
    report,
    review,
    run,
    settings,
    train,
    tune,
    ward,
    watch,
)
from stethos.tools.display.console import complain, say

_REPEAT_S = 0.05
_COMMANDS = (
    run.run,
    ward.ward,
    new_patient.new_patient,
    process.process,
    devices.devices,
    watch.watch,
    dashboard.dashboard,
    review.review,
    hub.hub,
    keys.keys,
    report.report,
    compare.compare,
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
            # Windows would write to a pipe or a file in a code page that lacks most letters.
            is_legacy = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
            reconfigure(encoding="utf-8" if is_legacy else None, errors="backslashreplace")
    _forbid_core_dumps()
    interrupts = _repeat_swallowed_interrupts()
    try:
        app(prog_name="stethos")
    except Exception as error:
        is_explained = isinstance(error, ValueError | OSError)
        if interrupts or (not is_explained and _interrupted(error)):
            for timer in interrupts:
                timer.cancel()
            sys.exit(130)  # as for any other Ctrl-C
        if _lost_its_reader(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the last flush would fail too
        elif isinstance(error, MemoryError):
            complain("there is too little memory; close other programs, or cut the input into parts")
        elif is_explained:
            complain(error)
        else:
            raise
        sys.exit(1)


def _lost_its_reader(error: Exception) -> bool:
    """Windows calls a write to a closed pipe an invalid argument. Elsewhere Typer knows it, and ends quietly."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return sys.platform == "win32" and is_invalid and not sys.stdout.isatty()


def _forbid_core_dumps() -> None:
    """One would hold a patient's sound, where no retention reaches it."""
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))


def _repeat_swallowed_interrupts() -> list[threading.Timer]:
    """The compiler calls back into Python, where a Ctrl-C is printed and dropped, and leaves the compiler broken."""
    timers: list[threading.Timer] = []

    def hook(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return sys.__unraisablehook__(unraisable)
        timers.append(timer := threading.Timer(_REPEAT_S, _thread.interrupt_main))
        timer.daemon = True
        return timer.start()

    sys.unraisablehook = hook
    return timers


def _interrupted(error: BaseException | None) -> bool:
    """A Ctrl-C that lands in a numba kernel or its compiler comes out wrapped in other errors."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__ or error.__context__)
    )
