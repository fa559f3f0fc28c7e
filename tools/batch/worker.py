"""A process that makes calls for this one, so that a crash in a decoder costs only the file that caused it.

It lives no longer than its parent. The pools of `multiprocessing` outlive a parent that is killed, and one crash in
them fails every job that is waiting.
"""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE
from typing import IO, Any

# Ctrl-C reaches only the parent, which ends its workers itself.
_APART: dict[str, Any] = {"creationflags": 0x200} if sys.platform == "win32" else {"start_new_session": True}
_CLEARINGS = 3  # another worker may be adding to the folder as it goes


class CrashError(OSError):
    """The worker died during a call. The next call starts another."""


class Worker:
    """If this process is killed, the worker removes `scratch`. Call it from one thread at a time."""

    def __init__(self, scratch: Path | None = None) -> None:
        self.scratch = scratch
        self._process: subprocess.Popen[bytes] | None = None
        self._guard, self._is_closed = threading.Lock(), False

    def call(self, function: Callable[..., Any], *args: Any, progress: Callable[[float], None] | None = None) -> Any:
        """`function(*args)`, whose ValueError or OSError is raised here. With `progress`, it is given that too."""
        process = self._running()
        assert process.stdin and process.stdout
        try:
            _send(process.stdin, (self.scratch, function, args, progress is not None))
            while (answer := pickle.load(process.stdout))[0] == "progress":
                assert progress
                progress(answer[1])
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)  # for the true cause
            self._process = None
            raise CrashError(_cause(_end(process))) from None
        if answer[0] == "raised":
            raise answer[1]
        return answer[1]

    def close(self) -> None:
        """From any thread. A call that is under way raises CrashError."""
        with self._guard:
            self._is_closed = True
            if process := self._process:
                _end(process)

    def _running(self) -> "subprocess.Popen[bytes]":
        with self._guard:
            if self._is_closed:
                raise CrashError("it was stopped")
            command = [sys.executable, "-P", "-u", "-m", __name__]
            self._process = self._process or subprocess.Popen(command, stdin=PIPE, stdout=PIPE, **_APART)
            return self._process


def _end(process: "subprocess.Popen[bytes]") -> int:
    process.kill()
    with suppress(OSError), process:  # which closes its pipes
        pass
    return process.wait()


def _cause(status: int) -> str:
    if os.name == "posix" and status == -signal.SIGKILL:
        return "it was killed, as happens when memory runs out"
    return (status < 0 and signal.strsignal(-status)) or f"exit status {status}"


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _clear(scratch: Path) -> None:
    for _ in range(_CLEARINGS):
        shutil.rmtree(scratch, ignore_errors=True)
    if scratch.exists():  # Windows cannot remove what is open, so another process waits for this one to end
        code = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"
        with subprocess.Popen([sys.executable, "-I", "-c", code, scratch], stdin=PIPE, stderr=sys.stderr):
            os._exit(1)


def _serve() -> None:
    # The pipes are moved aside, so that nothing which a library or a user's stage prints or reads can touch them.
    asking, answering = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(OSError):
        os.dup2(2, 1)
    calls: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...], bool]] = queue.SimpleQueue()

    def listen() -> None:
        scratch = None
        try:
            while True:
                scratch, *call = pickle.load(asking)
                calls.put(tuple(call))
        finally:  # the pipe closes by itself only if the parent was killed
            try:
                if scratch:
                    _clear(scratch)
            finally:
                os._exit(1)

    def tell(kind: str, value: object) -> None:
        with suppress(OSError):  # the other thread is about to end this process
            _send(answering, (kind, value))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, args, has_progress = calls.get()
        try:
            tell("returned", function(*args, *[lambda share: tell("progress", share)] * has_progress))
        except (ValueError, OSError) as error:
            tell("raised", error)
        except MemoryError:
            tell("raised", OSError("there is too little memory; close other programs, or lower --jobs"))
        except Exception as error:
            tell("raised", OSError(f"there is a fault in Stethos or a library: {error!r}"))


if __name__ == "__main__":
    _serve()
