"""Shares jobs out: to processes on this computer, or to a Dask cluster. Results come as they are finished."""

import queue
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from functools import partial

from stethos.tools.batch.job import Job, Result, work
from stethos.tools.batch.worker import CrashError, Worker
from stethos.tools.display.console import needs_extra, warn

_CONNECT_S = 10

Results = Generator[tuple[int, Result], None, None]  # each job's index and result


def results_here(jobs: list[Job], workers: list[Worker], progress: Callable[[int, float], None]) -> Results:
    """`progress` is told a job's index, and how much of it is done. The workers are closed at the end."""
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def do(index: int) -> Result:
        worker, path = idle.get(), jobs[index].path
        try:
            return worker.call(work, jobs[index], progress=partial(progress, index))
        except CrashError as error:
            return Result(error=f"{path} crashed the process that was reading it ({error}); export it as WAV")
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    with ExitStack() as stack:
        stack.callback(threads.shutdown, cancel_futures=True)
        for worker in workers:
            stack.callback(worker.close)
            idle.put(worker)
        yield from _finished(jobs, {threads.submit(do, index): index for index in range(len(jobs))})


def results_of_cluster(jobs: list[Job], scheduler: str) -> Results:
    with _cluster(scheduler) as executor:
        yield from _finished(jobs, {executor.submit(work, job): index for index, job in enumerate(jobs)})


def _finished(jobs: list[Job], futures: dict[Future[Result], int]) -> Results:
    for future in as_completed(futures):
        index = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:  # it could not be started, or a cluster's died or lacks Stethos
            result = Result(error=f"the worker for {jobs[index].path} failed ({error!r}); try it again alone")
        yield index, result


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
