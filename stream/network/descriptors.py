"""Room for open files. Each ZeroMQ socket is one, and libzmq aborts the process in some places where it gets none."""

import sys
from contextlib import suppress

import psutil

_WANTED = 10_240  # the most that macOS gives
_SPARE = 32  # for the next socket with its context, its helpers and its connections


def make_room() -> None:
    """Raise this process's limit as far as it may be raised, and say so if that is not enough for another socket."""
    if sys.platform == "win32":
        return
    import resource

    limit, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY:
        return
    if limit < (wanted := _WANTED if hard == resource.RLIM_INFINITY else min(hard, _WANTED)):
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            limit = wanted
    if psutil.Process().num_fds() + _SPARE > limit:
        raise OSError(
            f"this process may open only {limit} files, which is too few for its connections; raise that with "
            "`ulimit -n 4096`, or let the beds connect to one hub with --hub"
        )
