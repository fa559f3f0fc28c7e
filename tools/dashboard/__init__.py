"""The web page that shows and plays beds. docs/dashboard.md describes it."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, Protocol

PORT = 8556
UNANSWERED = "the run does not answer, so that was not stored; try again"

OF_A_WARD = "--ward"
_CLOSE_S = 1.0


class Controls(Protocol):
    """What a page may ask of its own run. A `Pipeline` is one. A ValueError refuses, in words for the page."""

    def note(self, text: str, t: float | None = None) -> None: ...

    def site(self, name: str) -> None: ...

    def end_site(self, name: str | None = None, t: float | None = None) -> None: ...

    def new_patient(self, code: str = "") -> None: ...


@contextmanager
def serve_in_background(
    endpoint: str, port: int = PORT, controls: Controls | None = None, recording: str | os.PathLike[str] | None = None
) -> Iterator[str]:
    """Serve the page on loopback, and give its address.

    It runs in another process, so that no browser can hold up capture, and ends when this one does, even if killed.
    With `controls` the page is that of one run, which may be recording into the folder `recording`.
    """
    own = [os.fspath(recording or "")] * bool(controls)
    with _serving([endpoint, str(port), *own], partial(_do, controls) if controls else None) as address:
        yield address


@contextmanager
def serve_ward(
    endpoint: str, port: int, new_patient: Callable[[str | None, str], None], recordings: Iterable[os.PathLike[str]]
) -> Iterator[str]:
    """The same for a ward, whose pages only read. `new_patient` is given a bed's name and a study code."""

    def do(asked: dict[str, Any]) -> None:
        if asked["type"] != "new_patient":
            raise ValueError("a ward takes no notes or sites")
        new_patient(asked["bed"], asked["code"])

    with _serving([endpoint, str(port), OF_A_WARD, *map(os.fspath, recordings)], do) as address:
        yield address


@contextmanager
def _serving(arguments: list[str], do: Callable[[dict[str, Any]], None] | None) -> Iterator[str]:
    command = [sys.executable, "-P", "-m", __name__, *arguments]
    # In a session of its own, or on Windows a group, it misses Ctrl-C, and so lives to show that the bed has ended.
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True, creationflags=group
    ) as server:
        assert server.stdin and server.stdout
        try:
            answer = server.stdout.readline().decode(errors="replace").strip()
            if not answer.startswith("http://"):
                raise OSError(answer or "the dashboard could not start")
            if do:
                obeying = (do, server.stdout, server.stdin)
                threading.Thread(target=_obey, args=obeying, name="dashboard", daemon=True).start()
            yield answer
        finally:
            with suppress(OSError):
                server.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                server.wait(_CLOSE_S)
            server.kill()


def _obey(do: Callable[[dict[str, Any]], None], requests: IO[bytes], answers: IO[bytes]) -> None:
    """Each request is a line of JSON, and so is its answer: the refusal, or an empty string."""
    with suppress(OSError, ValueError):  # the pipes close when the dashboard ends
        for line in requests:
            asked, refusal = json.loads(line), ""
            try:
                if time.monotonic() > asked["expires"]:  # the page has been told so, or soon will be
                    refusal = UNANSWERED
                else:
                    do(asked)
            except ValueError as error:
                refusal = str(error)
            answers.write(json.dumps(refusal).encode() + b"\n")
            answers.flush()


def _do(controls: Controls, asked: dict[str, Any]) -> None:
    if asked["type"] == "note":
        controls.note(asked["text"], asked["t"])
    elif asked["type"] == "site":
        controls.site(asked["site"])
    elif not hasattr(controls, "new_patient"):  # one that was written for release 0.2.0
        raise ValueError("this run takes only notes and sites")
    elif asked["type"] == "site_end":
        controls.end_site(asked["site"], asked["t"])
    else:
        controls.new_patient(asked["code"])
