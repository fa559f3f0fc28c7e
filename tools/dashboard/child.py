"""Work for a process of its own, so that it neither holds up the pages nor stays in memory."""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from stethos.dsp.spells import Spells
from stethos.stream.run.run import Run
from stethos.stream.run.store import RunStore
from stethos.stream.run.trends import Trends
from stethos.stream.run.visits import SITES
from stethos.tools.dashboard.history import BIN_S
from stethos.tools.dashboard.log import Log, log_of
from stethos.tools.dashboard.timeline import Anchor, anchors_of

_Result = TypeVar("_Result")
_PATIENCE_S = 300.0


class Earlier(NamedTuple):
    """What a dashboard missed of a run, by starting after it."""

    trends: dict[int, Trends]
    anchors: list[Anchor]
    spells: Spells


async def in_child(function: Callable[..., _Result], *args: object) -> _Result:
    """Any failure is a ValueError."""
    command, pipe = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"], asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        answer, errors = await asyncio.wait_for(child.communicate(pickle.dumps((function, args))), _PATIENCE_S)
    except TimeoutError:
        raise ValueError("it took too long; try again when the computer is less busy") from None
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
    if child.returncode:
        raise ValueError(errors.decode(errors="replace").strip().rpartition("\n")[2] or "it was stopped")
    result: _Result = pickle.loads(answer)
    return result


def serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # a bed on this computer comes first
    function, args = pickle.load(sys.stdin.buffer)
    try:
        pickle.dump(function(*args), sys.stdout.buffer)
    except (OSError, ValueError) as error:
        sys.exit(str(error))


def stretch_page(store: RunStore, start_s: float, end_s: float) -> bytes:
    from stethos.tools.report.making import part_report

    return part_report(Run(store).crop(start_s, end_s)).html.encode()


def examination_page(store: RunStore) -> bytes:
    from stethos.tools.report.making import examination_report

    return examination_report(Run(store), list(SITES)).html.encode()


def earlier_course(folder: Path, until_s: float, shift: float) -> Earlier:
    """`shift` turns sample time into that of the trends."""
    run, trends = Run(folder), {}
    for span_s, bin_s in BIN_S.items():
        if (start_s := max(until_s - span_s, 0)) < run.duration_s:
            trends[span_s] = run.crop(start_s, until_s).trends(bin_s, start_s + shift)
    return Earlier(trends, anchors_of(run.clock, until_s, shift) if run.clock.known else [], run.spells)


def earlier_log(folder: Path, until_s: float, length: int) -> Log:
    return log_of(Run(folder), until_s, length)
