"""Where a recording's parts lie, and its clock, also while it is being written."""

import math
import os
import re
import threading
from bisect import bisect_right
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stethos.devices.source import check_format
from stethos.dsp.stage import RATE
from stethos.stream.recording.boot import LEAST_STEP_S
from stethos.stream.recording.clock import Clock
from stethos.stream.recording.flac import open_part
from stethos.stream.recording.layout import INDEX, INPUT, Lines, Mark, read_manifest, track_name
from stethos.stream.recording.progress import is_being_written, read_progress

_PART_FILE = re.compile(rf"{INPUT}-(\d{{4,9}})\.(?:wav|flac)")


class Index:
    """Any thread may use it.

    `frames` is the run's length at `manifest.rate`. `unrecorded` holds the spans, in seconds, that were heard live but
    that the disk could not take. These, `marks`, `clock` and `is_open` are as of the last `refresh`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder)
        self.name = os.fsencode(self.path.resolve().name).decode(errors="replace")
        self.manifest = about = read_manifest(self.path)
        check_format(str(self.path), about.rate, about.channels)
        self.outputs = {"full": about.outputs, "compact": about.rebuilt_outputs, "none": ()}[about.sound]
        self.parts: list[Mark] = []  # the marks that begin one
        self.unlisted: list[Mark] = []  # those of them that the file has lost
        self.marks: list[Mark] = []
        self._stored_marks: list[Mark] = []
        self.lines, self._lock = Lines(self.path / INDEX), threading.Lock()
        self.refresh()

    def refresh(self) -> None:
        """Take in what has been written since."""
        with self._lock:
            writing, rate = is_being_written(self.path), self.manifest.rate
            self.progress = progress = read_progress(self.path)
            self.is_open = writing and not (progress and progress.closed)
            self.is_cut_off = bool(progress and not progress.closed and not writing)
            with suppress(FileNotFoundError):
                if new := list(self.lines.read(Mark, growing=self.is_open)):
                    self._stored_marks = sorted(self._stored_marks + new, key=_frame)
            marks = self._stored_marks
            if progress and progress.heard > max(progress.stored, marks[-1].frame if marks else 0):
                marks = [*marks, Mark(progress.heard, progress.time, None, True, progress.stored)]
            self.marks, listed = marks, [mark for mark in marks if mark.part]
            self.unlisted = [] if writing else self._placed(listed)
            self.parts = sorted(listed + self.unlisted, key=_frame)
            ends = [marks[-1].frame if marks else 0, progress.heard if progress else 0]
            self.frames = max(*ends, self._end_of_sound(math.inf))
            timed = marks or ([Mark(progress.heard, progress.time)] if progress and progress.time else [])
            self._live_clock = Clock([(mark.frame / rate, mark.time) for mark in timed], self.manifest.speed)
            self.clock = Clock(self._corrected(timed), self.manifest.speed)
            self.unrecorded = [self._gap_before(mark) for mark in marks if mark.unrecorded]

    @property
    def duration_s(self) -> float:
        return self.frames / self.manifest.rate

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """Where the input was lost. Earlier releases did not mark a gap's start, but had no other mark of no part."""
        older = self.manifest.source_rate is None
        ends = dict(
            self._gap_before(mark)
            for mark in self.marks
            if not (mark.part or mark.unrecorded) and (older or mark.since not in (None, mark.frame))
        )
        return [(start, end) for start, end in ends.items() if end > start]

    def time_of(self, t: float, corrected: bool = False) -> float:
        """The Unix time that the live run gave to sample time `t`. It is 0 if the run ended before anything came.

        If the computer's clock was set during the run, a `corrected` time is by the clock as it was last set.
        """
        return (self.clock if corrected else self._live_clock).unix(t)

    def t_of(self, time: float, corrected: bool = False) -> float:
        """The sample time of a Unix time. It is below 0 before the run, and over `duration_s` after it."""
        return (self.clock if corrected else self._live_clock).t_of(time)

    def track(self, name: str, first: int, count: int) -> NDArray[np.float32]:
        """Samples of a stored track of one channel at 4000 Hz, with NaN wherever there are none."""
        return self._samples(name, first, count, 1)

    def _samples(self, name: str, first: int, count: int, channels: int) -> NDArray[np.float32]:
        samples, parts, rate = np.full(count, np.nan, np.float32), self.parts, self.manifest.rate
        for mark in parts[max(bisect_right(parts, first * rate // RATE, key=_frame) - 1, 0) :]:
            if (offset := -(-mark.frame * RATE // rate) - first) >= count:
                break
            with open_part(self.path / track_name(name, mark.part or 0), RATE, channels) as part:
                if part:
                    found = part.read(max(-offset, 0), count - max(offset, 0))[:, 0]
                    samples[max(offset, 0) :][: len(found)] = found
        return samples

    def _corrected(self, marks: list[Mark]) -> list[tuple[float, float]]:
        """Earlier releases did not store a replay's speed, so their times may lag with no clock being set."""
        about, later_s = self.manifest, 0.0
        corrected = [(mark.frame / about.rate, mark.time) for mark in marks[-1:]]
        for after, mark in pairwise(reversed(marks)):
            step_s = after.time - mark.time - (after.frame - mark.frame) / about.rate / about.speed
            if not after.slept and (abs(step_s) if about.source_rate else step_s) >= LEAST_STEP_S:
                later_s += step_s
            corrected.append((mark.frame / about.rate, mark.time + later_s))
        return corrected[::-1]

    def _placed(self, listed: list[Mark]) -> list[Mark]:
        """The parts that are on the disk but not listed, laid end to end from a neighbour or an end of the run."""
        starts, rate, placed = {mark.part or 0: mark.frame for mark in listed}, self.manifest.rate, list[Mark]()
        on_disk = {int(found[1]) for path in self.path.iterdir() if (found := _PART_FILE.fullmatch(path.name))}
        for _, group in groupby(enumerate(sorted(on_disk - starts.keys() - {0})), lambda pair: pair[1] - pair[0]):
            lengths = {number: self._length(number) for _, number in group}
            before, after, total = min(lengths) - 1, max(lengths) + 1, sum(lengths.values())
            end = starts.get(after, self.progress.stored if self.progress and after > max(on_disk) else 0)
            earlier = (start + self._length(number) for number, start in starts.items() if number <= before)
            frame = max([*earlier, *(mark.frame + self._length(mark.part or 0) for mark in placed[-1:])], default=0)
            # A write that failed, or a kill, can leave the beginning of a part unlisted.
            if (total < rate and self.is_cut_off) or any(m.unrecorded and m.since == frame for m in self.marks):
                continue
            frame = max(frame, end - total) if before and before not in on_disk else frame
            for number, length in lengths.items():
                placed += [Mark(frame, 0.0, number)] * bool(length)
                frame += length
        return placed

    def _gap_before(self, mark: Mark) -> tuple[float, float]:
        since = self._end_of_sound(mark.frame) if mark.since is None else mark.since
        return since / self.manifest.rate, mark.frame / self.manifest.rate

    def _end_of_sound(self, before: float) -> int:
        """The frame at which the last part that begins before another frame ends."""
        if not (n := bisect_right(self.parts, before - 1, key=_frame)):
            return 0
        return self.parts[n - 1].frame + self._length(self.parts[n - 1].part or 0)

    def _length(self, number: int) -> int:
        """In frames, by its input or, if that has been cut short, by its `clean`."""
        about = self.manifest
        with open_part(self.path / track_name(INPUT, number), about.rate, about.channels) as part:
            frames = part.frames if part else 0
        with open_part(self.path / track_name("clean", number), RATE, 1) as part:
            by_output = part.frames * about.rate // RATE if part else 0
        return by_output if by_output > frames + about.rate // 4 else frames


def _frame(mark: Mark) -> int:
    return mark.frame
