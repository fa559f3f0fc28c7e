"""A thread for one of the user's stages, so that a live run can leave it behind if it hangs."""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue

_LOOK_S = 0.25


def place_in(frames: traceback.StackSummary) -> str:
    """The user's line among these, as a clause to end a sentence with."""
    ours = Path(__file__).parents[2]
    theirs = [
        frame
        for frame in frames
        if ours not in Path(frame.filename).parents
        and "importlib" not in frame.filename
        and frame.filename != threading.__file__
    ]
    in_their_file = [frame for frame in theirs if frame.filename == theirs[0].filename]
    return f", at line {in_their_file[-1].lineno} of {Path(theirs[0].filename).name}" if theirs else ""


class StageThread:
    def __init__(self) -> None:
        self._calls: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._errors: SimpleQueue[BaseException | None] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def call(self, function: Callable[[], object], keep_waiting: Callable[[float, str], bool]) -> BaseException | None:
        """Returns what it raised. `keep_waiting` is given the seconds so far, and where in its code the stage is."""
        if not self._thread:
            self._thread = threading.Thread(target=self._run, name="stage", daemon=True)
            self._thread.start()
        self._calls.put(function)
        began = time.monotonic()
        while True:
            try:
                return self._errors.get(timeout=_LOOK_S)
            except Empty:
                frame = sys._current_frames().get(self._thread.ident or 0)
                place = place_in(traceback.extract_stack(frame)) if frame else ""
                if not keep_waiting(waited_s := time.monotonic() - began, place):
                    self._abandon(self._thread)
                    return TimeoutError(f"it did not return in {waited_s:.0f} s{place}")

    def _abandon(self, thread: threading.Thread) -> None:
        """An endless loop would hold a core for the rest of the run. A wait in a system call cannot be ended."""
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit))
        self.close()

    def close(self) -> None:
        self._calls.put(None)

    def _run(self) -> None:
        while function := self._calls.get():
            try:
                function()
                self._errors.put(None)
            except BaseException as error:
                self._errors.put(error)
