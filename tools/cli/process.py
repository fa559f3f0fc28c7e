"""`stethos process`."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.dsp.findings import in_words
from stethos.tools.cli.common import Channel, Config, EcgChannel, Preset, ReferenceChannel, Stages, Weights
from stethos.tools.cli.file_options import Rate, Variable
from stethos.tools.display.console import complain, explain, printable, say, warn

if TYPE_CHECKING:
    from stethos.tools.batch.job import Result
    from stethos.tools.batch.table import Row

_FILE_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".txt", ".xlsx", ".html", ".pdf", ".zip")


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
    stage: Stages = None,
    weights: Weights = None,
    ecg_channel: EcgChannel = None,
) -> None:
    """Run the live stages over files, as fast as they go."""
    from rich.console import Console
    from rich.progress import Progress

    from stethos.stream.processing.settings import load_settings
    from stethos.tools.batch.job import Job, check_choices
    from stethos.tools.batch.plan import assign_folders
    from stethos.tools.batch.scratch import scratch_in
    from stethos.tools.batch.search import search
    from stethos.tools.batch.table import failure_row, has_results, row_of
    from stethos.tools.batch.worker import Worker
    from stethos.tools.batch.workers import results_here, results_of_cluster

    _check_out(out, paths)
    settings, stages = load_settings(config), tuple(stage or ())
    unsearched: list[Row] = []
    rows: dict[int, Row] = {}
    spare: list[Row] = []

    def fail(folder: Path, error: Exception | str) -> None:
        complain(error)
        unsearched.append(failure_row(folder, explain(error)))

    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)  # so that unfinished results are cleared away
    bar = Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    )
    with ExitStack() as stack:
        first = stack.enter_context(closing(Worker()))
        first.call(check_choices, preset, settings, stages, weights)
        inputs = search(paths, fail, warn, first.call)
        first.scratch = scratch = stack.enter_context(scratch_in(out))
        stack.enter_context(_tabulating(out, rows, unsearched, spare, is_many=len(inputs) + len(unsearched) > 1))
        place = Path.absolute if scheduler else Path  # a cluster's workers have their own working folders
        choices = preset, settings, channel, reference_channel, rate, variable, stages, weights and place(weights)
        work = [
            Job(place(path), place(folder), place(scratch), *choices, ecg_channel)
            for path, folder in zip(inputs, assign_folders(inputs, out), strict=True)
        ]
        task, shares = stack.enter_context(bar).add_task(f"{len(work)} to process", total=len(work)), [0.0] * len(work)

        def advance(index: int, share: float) -> None:
            bar.advance(task, share - shares[index])
            shares[index] = share

        workers = [first, *(Worker(scratch) for _ in range(min(jobs, len(work)) - 1))]
        finished = results_of_cluster(work, scheduler) if scheduler else results_here(work, workers, advance)
        for index, result in stack.enter_context(closing(finished)):
            advance(index, 1)
            path, job = inputs[index], work[index]
            rows[index] = row_of(path, job, result)
            if not result.error:
                _announce(path, out / str(result.folder_name), result)
                continue
            complain(result.error)
            if has_results(path, job.folder):
                spare.append(rows[index])
                warn(f"the earlier results of {path} are kept, in {job.folder}")
    if failures := len(unsearched) + sum(row["status"] == "failed" for row in rows.values()):
        if len(rows) > 1:
            complain(f"{failures} could not be processed; see above")
        raise typer.Exit(1)


def _check_out(out: Path, paths: list[Path]) -> None:
    """A script may well name a folder after its input, as in --out results/exam.wav, so that is let be."""
    from stethos.devices.file import SUFFIXES

    is_like_a_file = out.suffix.lower() in (*_FILE_SUFFIXES, *SUFFIXES) and out.name not in (p.name for p in paths)
    if is_like_a_file and not out.is_dir():
        raise ValueError(
            f"--out names a folder, which gets summary.csv and each input's WAV files, but {out} is a file's name; "
            f"give, for example, --out {out.with_suffix('')}"
        )


@contextmanager
def _tabulating(
    out: Path, rows: "dict[int, Row]", unsearched: "list[Row]", spare: "list[Row]", is_many: bool
) -> Iterator[None]:
    """Writes the table at the end, even of an interrupted run. One input alone only updates a table that is there."""
    from stethos.tools.batch.table import NAME, write_table

    try:
        yield
    finally:
        if finished := [rows[index] for index in sorted(rows)] + unsearched:
            try:
                path = write_table(out, finished, is_many, spare)
            except OSError as error:
                raise OSError(
                    f"cannot write the table {error.filename2 or out / NAME} ({error.strerror}); all else is whole. "
                    "Close any program that has it open, check the free space, and run this again"
                ) from None
            if path and path.name != NAME:
                warn(f"{out / NAME} is not as Stethos wrote it, and is left alone; the table is in {path}")


def _announce(path: Path, folder: Path, result: "Result") -> None:
    for warning in result.warnings:
        warn(warning)
    if folder.name not in (path.stem, path.name):
        warn(f"the results of {path} are in {folder}, so as not to overwrite others of the same name")
    found = ", ".join(f"{label} {value}" for label, value in in_words(result.findings, details=False).items())
    say(f"{printable(f'{path} -> {folder}')}: {found}")
