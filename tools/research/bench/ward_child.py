"""The `stethos` command as the ward benchmark runs it."""

import os
import runpy
import signal
import threading

from stethos.devices import Replay


def _end_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    # A replay would wait for a bed that falls behind, and so could never lose a sample. A stethoscope does not wait.
    Replay.can_wait = False
    threading.Thread(target=_end_with_parent, daemon=True).start()
    runpy.run_module("stethos.tools.cli", run_name="__main__")
