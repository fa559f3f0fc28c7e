"""Makes a start short and leaves it small. Run as a program, it compiles the analysis's kernels into the cache."""

import ctypes
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from numba.core import event

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.detect import listening_stages
from stethos.dsp.stage import Block

WARM_UP_S = 3  # enough for every preset to fill a window and so reach each of its kernels
_TETHERED = "--until-input-ends"


class _SecondCore(event.Listener):
    """Once a kernel turns out not to be in the cache, another process starts on the far end of the chain."""

    def __init__(self) -> None:
        self._wanted = (os.cpu_count() or 1) > 1 and bool(sys.executable) and not hasattr(sys, "frozen")
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self._wanted:
            self._wanted, nowhere = False, subprocess.DEVNULL
            with suppress(OSError):  # it only saves time
                command = [sys.executable, "-P", "-m", __name__, _TETHERED]
                self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def loading_kernels() -> Iterator[None]:
    collecting, second_core = gc.isenabled(), _SecondCore()
    gc.disable()  # the compiler makes millions of objects, and searching them for cycles takes a fifth of its time
    try:
        with event.install_listener("numba:compile", second_core):
            yield
    finally:
        if collecting:
            gc.enable()
        if second_core.process:
            with second_core.process as process:
                process.kill()
    gc.collect()
    # glibc keeps what was freed, and a run never again needs as much as its start did.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent has gone, even if it was killed
    os._exit(0)


if __name__ == "__main__":
    if _TETHERED in sys.argv:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()
    sound = SimulatedPatient(s3=True).render(WARM_UP_S).samples[:, 0].astype(float)
    for stage in reversed(listening_stages(separate=True)):
        stage.process(Block({"cancelled": sound}))
