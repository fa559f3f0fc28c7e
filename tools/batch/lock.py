"""Locks between runs that share a folder. The system frees one when its process dies, however that happens."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_RETRY_S = 0.01
_DELETION_TRIES = 200  # a virus scanner can keep a deleted file for a while
_FLAGS = os.O_RDWR | os.O_CREAT
_BUSY = (errno.EAGAIN, errno.EACCES)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Without `wait`, a lock that is held raises BlockingIOError. The file goes afterwards, unlike `filelock`'s."""
    while (handle := _take(path, wait)) is None:
        time.sleep(_RETRY_S)
    try:
        yield
    finally:
        _release(path, handle)


def _take(path: Path, wait: bool) -> int | None:
    handle = _open(path)
    try:
        _lock(handle)
    except OSError as error:
        if wait and error.errno not in _BUSY:
            return handle  # this file system has no locks, which must not stop a run that is alone
        os.close(handle)
        if wait:
            return None
        raise BlockingIOError(f"{path} is in use") from None
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(handle), path.stat()):  # or its last holder removed it meanwhile
            return handle
    os.close(handle)
    return None


if sys.platform == "win32":
    import msvcrt

    def _lock(handle: int) -> None:
        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)

    def _open(path: Path) -> int:
        for _ in range(_DELETION_TRIES):
            with suppress(PermissionError):  # which a file also gives while its deletion is pending
                return os.open(path, _FLAGS, 0o600)
            time.sleep(_RETRY_S)
        return os.open(path, _FLAGS, 0o600)

    def _release(path: Path, handle: int) -> None:
        os.close(handle)
        with suppress(OSError):  # it fails if another run has the file open, and that one removes it
            path.unlink()

else:
    import fcntl

    def _lock(handle: int) -> None:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _open(path: Path) -> int:
        return os.open(path, _FLAGS | os.O_NOFOLLOW, 0o600)

    def _release(path: Path, handle: int) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(handle)
