"""Makes a report in a process of its own, so that drawing neither holds up the pages nor stays in memory."""

import asyncio
import pickle
import sys
from dataclasses import dataclass

from stethos.tools.dashboard.past.stretch import Stretch

_PATIENCE_S = 120.0


@dataclass(frozen=True)
class Excerpt:
    """`name` is a site's, or the bed's with its sites, and `time` the Unix time of its start, if that is known."""

    name: str
    stretch: Stretch
    time: float | None
    bed: str
    preset: str
    simulated: bool


async def make_report(excerpts: list[Excerpt], of_sites: bool) -> bytes:
    command, pipe = [sys.executable, "-P", "-m", f"{__package__}.reporter"], asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        page, errors = await asyncio.wait_for(child.communicate(pickle.dumps((excerpts, of_sites))), _PATIENCE_S)
    except TimeoutError:
        raise ValueError("it took too long; try again when the computer is less busy") from None
    finally:
        if child.returncode is None:
            child.kill()
    if child.returncode:
        raise ValueError(errors.decode(errors="replace").strip().rpartition("\n")[2] or "it was stopped")
    return page
