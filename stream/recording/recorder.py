"""The sink behind `stethos run --record`."""

import errno
import os
import shutil
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from stethos.devices.source import Gap
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.private import make_private_folder
from stethos.stream.recording.writer import Writer

_WRITE_S = 0.2  # between writes, which is what a killed process loses
_HURRY_BYTES, _MOST_BYTES = 2 << 20, 32 << 20  # waiting for the disk
_STEP_BYTES = 2000  # that Python needs for a step, besides its samples
_RETRY_S = 5.0
_ROOM_BYTES = 4 << 20  # free on the disk, for recording to go on
_CLOSE_S = 1.0


class Recorder:
    """Stores a run in `folder`, which must be new or empty, in files of `part_s` seconds each.

    The disk never holds up the run. While it is full or too slow, `warning` says so, and the recording has a gap.
    """

    def __init__(self, folder: str | os.PathLike[str], part_s: int = 3600) -> None:
        if part_s < 1:
            raise ValueError(f"a part must last 1 second or more, not {part_s}")
        self._folder, self._part_s = Path(folder), int(part_s)
        self._check_unused()
        self._waiting: deque[tuple[int, Step, int]] = deque()
        self._frame = self._queued_bytes = self._taken_bytes = 0  # each is changed by one thread only
        self._hurry, self._closing = threading.Event(), False
        self._fault: str | None = None
        self._overflowing = self._incomplete = False

    @property
    def warning(self) -> str | None:
        if self._fault:
            return f"not recording: {self._fault}; monitoring goes on"
        if self._overflowing:
            return "not recording: the disk is too slow or has hung; monitoring goes on"
        return "the recording has a gap where the disk could not be written" if self._incomplete else None

    def open(self, info: RunInfo) -> None:
        self._check_unused()
        try:
            make_private_folder(self._folder)
            with suppress(OSError):  # a FAT memory stick has no permissions
                self._folder.chmod(0o700)
            writer = Writer(self._folder, info, self._part_s)
        except OSError as error:
            raise OSError(
                f"cannot record to {self._folder} ({error.strerror or error}); check the free space and the permissions"
            ) from None
        self._thread = threading.Thread(target=self._run, args=(writer,), name="recorder", daemon=True)
        self._thread.start()

    def write(self, step: Step) -> None:
        frames, size = (step.input.frames, 0) if isinstance(step.input, Gap) else (len(step.input), step.input.nbytes)
        size += _STEP_BYTES + sum(samples.nbytes for samples in step.output.audio.values())
        backlog = self._queued_bytes - self._taken_bytes
        # Once over, it waits until the backlog has gone, so as to leave one gap rather than many.
        self._overflowing = backlog > (_HURRY_BYTES if self._overflowing else _MOST_BYTES)
        if self._overflowing:
            self._incomplete = True
        else:
            self._waiting.append((self._frame, step, size))
            self._queued_bytes += size
        self._frame += frames
        if backlog > _HURRY_BYTES:
            self._hurry.set()

    def close(self) -> None:
        self._closing = True
        self._hurry.set()
        self._thread.join(_CLOSE_S)
        if self._thread.is_alive():
            self._overflowing = True

    def _check_unused(self) -> None:
        if os.path.lexists(self._folder) and (not self._folder.is_dir() or any(self._folder.iterdir())):
            raise FileExistsError(f"{self._folder} is already in use, and is never overwritten; record to a new folder")

    def _run(self, writer: Writer) -> None:
        last, retry_at = False, 0.0
        while not last:
            self._hurry.wait(_WRITE_S)
            self._hurry.clear()
            last = self._closing
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            if batch and time.monotonic() >= retry_at:
                try:
                    if self._fault and shutil.disk_usage(self._folder).free < _ROOM_BYTES:
                        raise OSError(errno.ENOSPC, "")
                    writer.write([(frame, step) for frame, step, _ in batch])
                    self._fault = None
                except OSError as error:
                    self._failed(error)
                    retry_at = time.monotonic() + _RETRY_S
            self._taken_bytes += sum(size for _, _, size in batch)
        try:
            writer.close()
        except OSError as error:  # a network disk may report a fault only now
            self._failed(error)

    def _failed(self, error: OSError) -> None:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        self._fault = (
            "the disk is full, so free some space" if full else f"the disk cannot be written ({error.strerror})"
        )
        self._incomplete = True
