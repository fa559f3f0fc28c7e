"""Shares jobs out: to this process, to several, or to a Dask cluster. Results come as they are finished."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager

from stethos.tools.batch.job import Job, Result, work
from stethos.tools.console import needs_extra, warn

_CONNECT_S = 10


def results(
    jobs: list[Job], processes: int, scheduler: str | None, progress: Callable[[float], None]
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result. `progress` is told how much of the present one is done, where that is known."""
    if not scheduler and min(processes, len(jobs)) <= 1:
        for index, job in enumerate(jobs):
            yield index, work(job, progress)
        return
    with _cluster(scheduler) if scheduler else _pool(min(processes, len(jobs))) as executor:
        futures = {executor.submit(work, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            index = futures.pop(future)
            try:
                result = future.result()
            except Exception as error:  # the worker died, or lacks Stethos
                result = Result(error=f"the worker for {jobs[index].path} failed ({error!r}); try it again alone")
            yield index, result


@contextmanager
def _pool(processes: int) -> Iterator[Executor]:
    # Spawned, because a fork would copy the progress bar's thread's locks. Ctrl-C is left to this process.
    pool = ProcessPoolExecutor(
        processes, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BaseException:
        for child in multiprocessing.active_children():
            child.kill()
        raise
    finally:
        pool.shutdown()


@contextmanager
def _cluster(scheduler: str) -> Iterator[Executor]:
    with needs_extra("dask"):
        from distributed import Client
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"cannot reach the Dask scheduler at {scheduler} ({error}); give the address that `dask scheduler` prints"
        ) from None
    with client:
        if not client.nthreads():
            warn(f"{scheduler} has no workers yet; waiting for one (start it with: dask worker {scheduler})")
        yield client.get_executor(pure=False)
