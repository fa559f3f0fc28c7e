"""The sink behind `stethos run --record`."""

import errno
import itertools
import os
import shutil
import threading
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import get_args

from stethos.devices.source import Gap
from stethos.dsp.events import ANNOTATIONS, Event
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.private import make_private_folder
from stethos.stream.recording.boot import LEAST_STEP_S, this_boot, uptime_s, write_boot
from stethos.stream.recording.layout import BOOT, EVENTS, INDEX, MANIFEST, PROGRESS, SETTINGS, Keeping
from stethos.stream.recording.retention import Retention, bytes_per_s, dated_folder
from stethos.stream.recording.writer import Writer, manifest_of

_WRITE_S = 0.2  # between writes, which is what a killed process loses
_HURRY_BYTES, _MOST_BYTES = 2 << 20, 32 << 20  # waiting for the disk
_STEP_BYTES = 2000  # that Python needs for a step, besides its samples
_RETRY_S = 5.0
_ROOM_BYTES = 4 << 20  # free on the disk, for recording to go on
_FULL = errno.ENOSPC, errno.EDQUOT
_CLOSE_S = 1.0
_COMPACT_PART_S = 300  # short, since the last one is packed while the run closes
_SURVEY_S = 60.0  # between looks for old sound, when no new part calls for one


class Recorder:
    """Stores a run in `folder`, which must be new or empty, in files of at most `part_s` seconds each.

    `sound` is "full", "compact" or "none". With a `retention`, the folder is one of several dated ones in its parent,
    whose oldest sound is removed. The disk never holds up the run: while it is full or too slow, `warning` says so,
    and the recording has a gap.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        part_s: int = 3600,
        sound: Keeping = "full",
        retention: Retention | None = None,
    ) -> None:
        if part_s < 1:
            raise ValueError(f"a part must last 1 second or more, not {part_s}")
        if sound not in get_args(Keeping):
            raise ValueError(f"sound must be one of {', '.join(get_args(Keeping))}, not {sound!r}")
        self.folder, self._sound, self._retention = Path(folder), sound, retention
        self._part_s = int(min(part_s, _COMPACT_PART_S) if sound == "compact" else part_s)
        self._first_folder = self.folder
        self._thread: threading.Thread | None = None
        self._check_unused()
        self._waiting: deque[tuple[int, Step, int]] = deque()
        self._annotations: deque[Event] = (
            deque()
        )  # of steps that were lost; they wait for the disk however long it takes
        self._heard = 0, 0.0  # frames so far, and the Unix time of their end
        self._queued_bytes = self._taken_bytes = 0  # each is changed by one thread only
        self._hurry, self._closing = threading.Event(), False
        self._fault: str | None = None
        self._over_cap: str | None = None
        self._overflowing = self._incomplete = self._drained = False

    @property
    def is_storing(self) -> bool:
        return not (self._fault or self._overflowing)

    @property
    def warning(self) -> str | None:
        if self._fault:
            return f"not recording: {self._fault}; monitoring goes on"
        if self._overflowing:
            return "not recording: the disk is too slow or has hung; monitoring goes on"
        gap = "the recording has a gap where the disk could not be written"
        return self._over_cap or (gap if self._incomplete else None)

    def open(self, info: RunInfo) -> None:
        self._check_unused()
        about, part_s = manifest_of(info, self._sound, self.folder.name if self._retention else None), self._part_s
        if self._retention:
            part_s = int(min(part_s, self._retention.longest_part_s(about)))
        self._frames_per_s, self._part_bytes = info.rate * info.speed, part_s * bytes_per_s(about)
        is_new = not os.path.lexists(self.folder)
        try:
            if self._retention:
                make_private_folder(self.folder.parent)
                self._remove_old_sound()  # first, as the disk may be full
            make_private_folder(self.folder)
            with suppress(OSError):  # a FAT memory stick has no permissions
                self.folder.chmod(0o700)
            if self._retention:
                write_boot(self.folder, this_boot())
            writer = Writer(self.folder, info, part_s, about)
        except OSError as error:
            if not isinstance(error, FileExistsError):  # those files are another run's, which began at the same time
                self._clear_away(is_new)
            problem = f"({error.strerror or error}); check the free space and the permissions"
            if error.errno in _FULL:
                problem = "(the disk is full); free some space, or record to another disk"
            raise OSError(f"cannot record to {self.folder} {problem}") from None
        self._thread = threading.Thread(target=self._run, args=(writer,), name="recorder", daemon=True)
        self._thread.start()

    def following(self, info: RunInfo) -> "Recorder":
        """The next patient's, open, in a folder beside this one. If that cannot be made, it only warns."""
        first = self._first_folder.resolve()
        numbered = (first.with_name(f"{first.name}-{n}") for n in itertools.count(2))
        folder = (
            dated_folder(first.parent, info.bed)
            if self._retention
            else next(itertools.filterfalse(os.path.lexists, numbered))
        )
        recorder = Recorder(folder, self._part_s, self._sound, self._retention)
        recorder._first_folder = first
        try:
            recorder.open(info)
        except OSError as error:  # two patients must not share a run because the disk is full
            recorder._fault = f"{error}, and then choose New patient again"
        return recorder

    def write(self, step: Step) -> None:
        if not self._thread:
            return
        frames, size = (step.input.frames, 0) if isinstance(step.input, Gap) else (len(step.input), step.input.nbytes)
        size += _STEP_BYTES + sum([samples.nbytes for samples in step.output.audio.values()])
        frame, backlog = self._heard[0], self._queued_bytes - self._taken_bytes
        # Once over, it waits until the backlog has gone, so as to leave one gap rather than many.
        self._overflowing = backlog > (_HURRY_BYTES if self._overflowing else _MOST_BYTES)
        if self._overflowing:
            self._incomplete = True
            self._annotations += _annotations_in(step)
        else:
            self._waiting.append((frame, step, size))
            self._queued_bytes += size
        self._heard = frame + frames, step.time + frames / self._frames_per_s
        if backlog > _HURRY_BYTES:
            self._hurry.set()

    def close(self) -> None:
        if not self._thread:
            return
        self._closing = True
        self._hurry.set()
        self._thread.join(_CLOSE_S)
        if not self._drained:
            self._overflowing = True

    def _check_unused(self) -> None:
        if os.path.lexists(self.folder) and (not self.folder.is_dir() or any(self.folder.iterdir())):
            raise FileExistsError(
                f"{self.folder} is already in use, and is never overwritten; record to a new folder, "
                "or use --record-under, which makes one at each start"
            )

    def _clear_away(self, is_new: bool) -> None:
        """After a start that failed, so that the folder can be used again, and a service's retries leave no litter."""
        with suppress(OSError):
            for name in (INDEX, EVENTS, SETTINGS, MANIFEST, PROGRESS, BOOT):
                (self.folder / name).unlink(missing_ok=True)
            if is_new:
                self.folder.rmdir()

    def _run(self, writer: Writer) -> None:
        last, retry_at, surveyed = False, 0.0, (0, 0.0)
        asleep_s = uptime_s() - time.monotonic()
        while not last:
            self._hurry.wait(_WRITE_S)
            self._hurry.clear()
            last, heard, annotated = self._closing, self._heard, writer.annotated
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            was_asleep_s, asleep_s = asleep_s, uptime_s() - time.monotonic()
            writer.has_slept |= asleep_s - was_asleep_s >= LEAST_STEP_S
            if batch and time.monotonic() >= retry_at:
                try:
                    if self._fault and shutil.disk_usage(self.folder).free < _ROOM_BYTES:
                        raise OSError(errno.ENOSPC, "")
                    writer.write([(frame, step) for frame, step, _ in batch])
                    self._fault = None
                except OSError as error:
                    self._failed(error)
                    retry_at = time.monotonic() + _RETRY_S
            if self._fault:
                lost = [event for _, step, _ in batch for event in _annotations_in(step)]
                self._annotations += lost[writer.annotated - annotated :]
            with suppress(OSError):  # what failed is tried again, or shows in the progress
                while self._annotations:
                    writer.annotate(self._annotations[0])
                    self._annotations.popleft()
            writer.heard(*heard, closed=last)
            self._taken_bytes += sum(size for _, _, size in batch)
            if surveyed != (surveyed := (writer.newest_part, time.monotonic() // _SURVEY_S)):
                self._remove_old_sound()
        self._drained = True  # all is safe, though packing the last part may outlast the run
        try:
            with closing(writer), suppress(OSError):
                writer.finish(*heard)
        except OSError as error:  # a network disk may report a fault only now
            self._failed(error)

    def _remove_old_sound(self) -> None:
        if self._retention:
            self._over_cap = self._retention.enforce(self.folder.parent, self._part_bytes)

    def _failed(self, error: OSError) -> None:
        full = error.errno in _FULL
        self._fault = (
            "the disk is full, so free some space" if full else f"the disk cannot be written ({error.strerror})"
        )
        self._incomplete = True


def _annotations_in(step: Step) -> list[Event]:
    return [event for event in step.output.events if event.type in ANNOTATIONS]
