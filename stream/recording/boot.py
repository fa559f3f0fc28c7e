"""Tells a clock that was set from time that passed, by when the clock says that the computer started."""

import sys
import time
import uuid
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import msgspec

from stethos.stream.recording.files import GrowingFile
from stethos.stream.recording.layout import BOOT

LEAST_STEP_S = 5.0  # of the clock. A smaller jump may be a sender's delay
_BYTES = 128


class Boot(msgspec.Struct):
    """A start of the computer, and its Unix time. That changes only when the clock is set."""

    id: str
    time: float


def uptime_s() -> float:
    """Unlike `time.monotonic`, it goes on while the computer sleeps."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@cache
def _boot_id() -> str:
    """Only Linux names its starts. Elsewhere a process can vouch only for itself."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return str(uuid.uuid4())


def this_boot() -> Boot:
    return Boot(_boot_id(), round(time.time() - uptime_s(), 3))


def write_boot(folder: Path, boot: Boot) -> None:
    """One that is there is overwritten in place, which a full disk allows."""
    text = msgspec.json.encode(boot).ljust(_BYTES - 1) + b"\n"
    if (folder / BOOT).exists():
        with (folder / BOOT).open("r+b") as old:
            old.write(text)
    else:
        with closing(GrowingFile(folder / BOOT)) as new:
            new.append(text)


def read_boot(folder: Path) -> Boot | None:
    with suppress(OSError, msgspec.MsgspecError, ValueError, RecursionError), (folder / BOOT).open("rb") as file:
        return msgspec.json.decode(file.read(_BYTES), type=Boot)
    return None
