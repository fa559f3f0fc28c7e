"""The process behind `serve_in_background`. It prints its address or its error, and runs until its input closes.

Given a recording's folder, or "" for none, it is a run's own. It then prints what pages write, and reads the answers.
Given `OF_A_WARD` and the folders that its beds record under, it is a ward's, and does the same.
"""

import asyncio
import json
import os
import signal
import sys
import threading
import time
from collections import deque
from concurrent.futures import Future
from pathlib import Path

import msgspec

from stethos.tools.dashboard import OF_A_WARD, UNANSWERED
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.recordings import Recordings
from stethos.tools.dashboard.server import serve_beds
from stethos.tools.dashboard.ward import Ward
from stethos.tools.dashboard.writing import NewPatient, Request

_EXPIRES_S, _ANSWER_S = 4.0, 5.0  # the run takes none after the first, so its answer has time to come
_MOST_UNANSWERED = 4  # so that the pipe never fills


def main(endpoint: str, port: str, recording: str | None = None, *folders: str) -> None:
    stop, unanswered = threading.Event(), deque[Future[str]]()

    # On Windows, a read that waits on standard input would hold up the loading of a library, and the exit.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def hear_parent() -> None:
        with os.fdopen(pipe, "rb", buffering=0) as answers:  # a buffer's lock would outlive the interpreter
            for line in answers:
                unanswered.popleft().set_result(json.loads(line))
        stop.set()

    async def send(asked: Request) -> str:
        if len(unanswered) < _MOST_UNANSWERED:
            unanswered.append(answer := Future[str]())
            request = msgspec.to_builtins(asked) | {"expires": time.monotonic() + _EXPIRES_S}
            os.write(1, msgspec.json.encode(request) + b"\n")
            await asyncio.wait(
                [asyncio.wrap_future(answer)], timeout=_ANSWER_S * (3 if isinstance(asked, NewPatient) else 1)
            )
            if answer.done():
                return answer.result()
        return UNANSWERED

    threading.Thread(target=hear_parent, daemon=True).start()
    if hasattr(signal, "SIGUSR1"):  # meant for the bed, but sent to all its processes
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    is_own, announce = recording not in (None, OF_A_WARD), lambda url: print(url, flush=True)
    # The next patient's recording lies beside the first's.
    places = [Path(recording), Path(recording).resolve().parent] if recording and is_own else list(map(Path, folders))
    recordings = Recordings(places, 1) if places else None
    try:
        serve_beds(
            Ward(is_own=is_own),
            [endpoint],
            Access(),
            int(port),
            stop,
            announce,
            None,
            None if recording is None else send,
            recordings,
        )
    except (OSError, ValueError) as error:
        print(str(error).replace("--port", "--dashboard-port"), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
