"""How far a run has got, in a small file that is only ever overwritten in place, which a full disk still allows."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from stethos.stream.recording.files import GrowingFile
from stethos.stream.recording.layout import PROGRESS, Progress

_BYTES = 128
_FRESH_S = 10.0  # where there are no locks, a file that was written this lately is taken to be in use


class ProgressFile:
    """It is locked while it is open, which tells a run that is going on from one that was cut off."""

    def __init__(self, folder: Path) -> None:
        self._file = GrowingFile(folder / PROGRESS)
        self.close = self._file.close
        with suppress(OSError):
            _lock(self._file.fileno())
        try:
            self._file.append(_padded(Progress()))
        except OSError:
            self.close()  # Windows cannot remove a file that is open
            raise

    def note(self, progress: Progress) -> None:
        with suppress(OSError):  # the recording then reads as cut off, which is true
            self._file.put(0, _padded(progress))


def _padded(progress: Progress) -> bytes:
    return msgspec.json.encode(progress).ljust(_BYTES - 1) + b"\n"


def read_progress(folder: Path) -> Progress | None:
    """None for a recording of a release that did not write it. One that cannot be understood was not closed."""
    try:
        with (folder / PROGRESS).open("rb") as file:
            return msgspec.json.decode(file.read(8 * _BYTES), type=Progress)
    except OSError:
        return None
    except (msgspec.MsgspecError, ValueError, RecursionError):
        return Progress()


def is_being_written(folder: Path) -> bool:
    with suppress(OSError), (folder / PROGRESS).open("rb") as file:
        with suppress(OSError):
            return _is_locked(file.fileno())
        return abs(time.time() - (folder / PROGRESS).stat().st_mtime) < _FRESH_S
    return False


if sys.platform == "win32":
    import msvcrt

    def _locking(descriptor: int, mode: int) -> None:
        """Windows lets nobody else read what is locked, so it is one byte far beyond the end."""
        os.lseek(descriptor, 1 << 20, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, mode, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)

    def _lock(descriptor: int) -> None:
        _locking(descriptor, msvcrt.LK_LOCK)

    def _is_locked(descriptor: int) -> bool:
        try:
            _locking(descriptor, msvcrt.LK_NBLCK)
        except PermissionError:
            return True
        _locking(descriptor, msvcrt.LK_UNLCK)
        return False

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _is_locked(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        return False
