"""`stethos process`."""

import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.dsp.findings import in_words
from stethos.tools.cli.common import Channel, Config, Preset, ReferenceChannel
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.console import complain, explain, printable, say, warn

if TYPE_CHECKING:
    from stethos.tools.batch.job import Result
    from stethos.tools.batch.table import Row


def process(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER", help="Sound files, folders, recordings.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each input's results go to a folder in here.")],
    preset: Preset = "bedside",
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="How many files to process at once.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers see the same paths.")
    ] = None,
    rate: Rate = None,
    variable: Variable = None,
) -> None:
    """Run the live stages over files, as fast as they go."""
    from rich.console import Console
    from rich.progress import Progress

    from stethos.stream.processing.presets import build_stages
    from stethos.stream.processing.settings import load_settings
    from stethos.tools.batch.job import Job
    from stethos.tools.batch.plan import assign_folders
    from stethos.tools.batch.search import search
    from stethos.tools.batch.table import failure_row, row_of
    from stethos.tools.batch.workers import results

    settings = load_settings(config)
    build_stages(preset, settings)  # a wrong name is one error, not one for each file
    unsearched: list[Row] = []

    def fail(folder: Path, error: Exception | str) -> None:
        complain(error)
        unsearched.append(failure_row(folder, explain(error)))

    inputs = search(paths, fail, warn)
    is_many = len(inputs) + len(unsearched) > 1
    rows: dict[int, Row] = {}
    folders = assign_folders(inputs, out)
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)  # so that unfinished results are cleared away
    bar = Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    )
    with _scratch(out) as scratch, _tabulating(out, rows, unsearched, is_many), bar:
        place = Path.absolute if scheduler else Path  # a cluster's workers have their own working folders
        choices = preset, settings, channel, reference_channel, rate, variable
        work = [
            Job(place(path), place(folder), place(Path(scratch)), *choices)
            for path, folder in zip(inputs, folders, strict=True)
        ]
        task, done = bar.add_task(f"{len(work)} to process", total=len(work)), 0
        with closing(
            results(work, jobs, scheduler, lambda share: bar.update(task, completed=done + share))
        ) as finished:
            for index, result in finished:
                done += 1
                bar.update(task, completed=done)
                rows[index] = row_of(inputs[index], work[index], result)
                if result.error:
                    complain(result.error)
                else:
                    _announce(inputs[index], folders[index], result)
    if failures := len(unsearched) + sum(row["status"] == "failed" for row in rows.values()):
        if done > 1:
            complain(f"{failures} could not be processed; see above")
        raise typer.Exit(1)


@contextmanager
def _tabulating(out: Path, rows: "dict[int, Row]", unsearched: "list[Row]", is_many: bool) -> Iterator[None]:
    """Writes the table at the end, even of an interrupted run. One input alone only updates a table that is there."""
    from stethos.tools.batch.table import NAME, write_table

    try:
        yield
    finally:
        if finished := [rows[index] for index in sorted(rows)] + unsearched:
            try:
                path = write_table(out, finished, make=is_many)
            except OSError as error:
                raise OSError(
                    f"cannot write the table {out / NAME} ({error.strerror}); the results beside it are whole. "
                    "Close any program that has it open, check the free space, and run this again"
                ) from None
            if path and path.name != NAME:
                warn(f"{out / NAME} is not as Stethos wrote it, and is left alone; the table is in {path}")


def _scratch(out: Path) -> "tempfile.TemporaryDirectory[str]":
    try:
        out.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out, ignore_cleanup_errors=True)
    except OSError as error:
        raise OSError(f"cannot write to {out}: {error.strerror}; give --out a folder that you may write to") from None


def _announce(path: Path, folder: Path, result: "Result") -> None:
    for warning in result.warnings:
        warn(warning)
    if folder.name not in (path.stem, path.name):
        warn(f"the results of {path} are in {folder}, so as not to overwrite others of the same name")
    found = ", ".join(f"{label} {value}" for label, value in in_words(result.findings).items())
    say(f"{printable(f'{path} -> {folder}')}: {found}")
