"""Any moment of a recording of any kind, also while it is being written."""

import math
import os
import threading
from bisect import bisect_right
from collections.abc import Iterable
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from stethos.devices.source import check_format
from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.recording.boot import LEAST_STEP_S
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.flac import open_part
from stethos.stream.recording.layout import EVENTS, INDEX, INPUT, Lines, Mark, read_manifest, track_name
from stethos.stream.recording.progress import is_being_written, read_progress

_NEAR_S = 2.0  # marks lie this close only where the sound came faster than its stated speed
_MOST_NAMED = 3  # gaps, in one warning


class Archive:
    """A recording's sound, events and clock. Opening it reads only its index. Any thread may use it.

    `frames` is the run's length at `manifest.rate`. `unrecorded` holds the spans, in seconds, that were heard live but
    that the disk could not take. These, `marks` and `is_open` are as of the last `refresh`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder)
        self.name = os.fsencode(self.path.resolve().name).decode(errors="replace")
        self.manifest = about = read_manifest(self.path)
        check_format(str(self.path), about.rate, about.channels)
        self.outputs = {"full": about.outputs, "compact": OUTPUTS, "none": ()}[about.sound]
        self.parts: list[Mark] = []  # the marks that begin one
        self.marks: list[Mark] = []
        self._stored_marks: list[Mark] = []
        self._resumptions: list[Mark] = []
        self._index, self._events = Lines(self.path / INDEX), EventFile(self.path / EVENTS)
        self._lock, self._rebuilding = threading.Lock(), threading.Lock()
        self._rebuilt: tuple[object, dict[str, NDArray[np.float32]]] = None, {}
        self.refresh()

    def refresh(self) -> None:
        """Take in what has been written since."""
        with self._lock:
            writing, progress = is_being_written(self.path), read_progress(self.path)
            self.is_open = writing and not (progress and progress.closed)
            self._cut_off = bool(progress and not progress.closed and not writing)
            if new := list(self._index.read(Mark, growing=self.is_open)):
                self._stored_marks = sorted(self._stored_marks + new, key=_frame)
                self.parts = [mark for mark in self._stored_marks if mark.part]
                self._resumptions = [mark for mark in self._stored_marks if mark.unrecorded]
            marks, lost = self._stored_marks, self._resumptions
            if progress and progress.heard > max(progress.stored, marks[-1].frame if marks else 0):
                end = Mark(progress.heard, progress.time, None, True, progress.stored)
                marks, lost = [*marks, end], [*lost, end]
            ends = [marks[-1].frame if marks else 0, progress.heard if progress else 0]
            self.marks, self.frames = marks, max(*ends, self._end_of_sound(math.inf))
            self._corrected_marks = self._corrected(marks)
            rate = self.manifest.rate
            self.unrecorded = [
                ((self._end_of_sound(mark.frame) if mark.since is None else mark.since) / rate, mark.frame / rate)
                for mark in lost
            ]

    @property
    def duration_s(self) -> float:
        return self.frames / self.manifest.rate

    @property
    def losses(self) -> list[str]:
        """What the recording lacks of the run."""
        found = [self._index.damage] if self._index.damage else []
        if self.unrecorded:
            what = "events" if self.manifest.sound == "none" else "sound"
            found.append(
                f"{self.name} lacks {what} that the disk could not take ({self._in_words(self.unrecorded)}), "
                "so its events and findings differ from the live ones"
            )
        if self._cut_off:
            found.append(
                f"{self.name} was cut off after {self.duration_s:.1f} s: its run was killed, or lost its power or its "
                "disk, and whatever it heard after that is missing"
            )
        return found

    @property
    def warnings(self) -> list[str]:
        """`losses`, the gaps in which the input itself was away, and whether the clock was set."""
        found = self.losses
        if spans := self._gaps():
            found.append(f"{self.name} has no sound or events where its input was lost ({self._in_words(spans)})")
        if abs(step_s := self.time_of(0, corrected=True) - self.time_of(0)) >= LEAST_STEP_S:
            step = f"{'forward' if step_s > 0 else 'back'} by {timedelta(seconds=round(abs(step_s)))}"
            found.append(
                f"the computer's clock was set {step} while {self.name} was recorded; "
                "all times of day are given by the new setting"
            )
        return found

    def time_of(self, t: float, corrected: bool = False) -> float:
        """The Unix time that the live run gave to sample time `t`. It is 0 if the run ended before anything came.

        If the computer's clock was set during the run, a `corrected` time is by the clock as it was last set.
        """
        marks, rate = self._corrected_marks if corrected else self.marks, self.manifest.rate
        if not marks:
            return 0.0
        n = max(bisect_right(marks, t * rate + 1e-6, key=_frame) - 1, 0)
        mark, after = marks[n], marks[n + 1 : n + 2]
        time = mark.time + (t - mark.frame / rate) / self.manifest.speed
        if after and after[0].frame - mark.frame <= _NEAR_S * rate and after[0].time >= mark.time:
            time = min(time, after[0].time)
        return max(time, 0.0)

    def t_of(self, time: float, corrected: bool = False) -> float:
        """The sample time of a Unix time. It is below 0 before the run, and over `duration_s` after it."""
        marks, rate = self._corrected_marks if corrected else self.marks, self.manifest.rate
        if not marks:
            return 0.0
        n = max(bisect_right(marks, time, key=lambda mark: mark.time) - 1, 0)
        t = marks[n].frame / rate + (time - marks[n].time) * self.manifest.speed
        return min(t, marks[n + 1].frame / rate) if n + 1 < len(marks) else t

    def annotations(self) -> list[Event]:
        """The notes and sites, in the order of time."""
        with self._lock:
            return self._events.annotations()

    def events(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterable[Event]:
        """A list of those in a span, in the order of time; with no span, all, one by one, as they were stored."""
        if (start_s, end_s) == (-math.inf, math.inf):
            return self._events.all()
        annotations = [event for event in self.annotations() if start_s <= event.t < end_s]
        return sorted(self._events.between(start_s, end_s) + annotations, key=lambda event: event.t)

    def read(self, output: str, start_s: float, end_s: float) -> NDArray[np.float32]:
        """An output at 4000 Hz, with NaN wherever there is none. Those of a compact recording are made afresh."""
        first, count = round(start_s * RATE), max(round(end_s * RATE) - round(start_s * RATE), 0)
        if self.is_open and end_s > self.duration_s - 1:
            self.refresh()
        if output not in self.outputs:
            return np.full(count, np.nan, np.float32)
        if self.manifest.sound == "full":
            return self.track(output, first, count)
        from stethos.stream.recording.rebuild import rebuilt

        with self._rebuilding:  # the outputs are made together, and are usually asked for one after another
            asked = first, count, min(self.duration_s, end_s + 1)
            if self._rebuilt[0] != asked:
                self._rebuilt = asked, rebuilt(self, first, count)
            return self._rebuilt[1][output].copy()

    def track(self, name: str, first: int, count: int) -> NDArray[np.float32]:
        """Samples of a stored track of one channel at 4000 Hz, with NaN wherever there are none."""
        samples, parts, rate = np.full(count, np.nan, np.float32), self.parts, self.manifest.rate
        for mark in parts[max(bisect_right(parts, first * rate // RATE, key=_frame) - 1, 0) :]:
            if (offset := -(-mark.frame * RATE // rate) - first) >= count:
                break
            with open_part(self.path / track_name(name, mark.part or 0), RATE, 1) as part:
                if part:
                    found = part.read(max(-offset, 0), count - max(offset, 0))[:, 0]
                    samples[max(offset, 0) :][: len(found)] = found
        return samples

    def _corrected(self, marks: list[Mark]) -> list[Mark]:
        """Earlier releases did not store a replay's speed, so their times may lag with no clock being set."""
        about, corrected, later_s = self.manifest, marks[-1:], 0.0
        for after, mark in pairwise(reversed(marks)):
            step_s = after.time - mark.time - (after.frame - mark.frame) / about.rate / about.speed
            if not after.slept and (abs(step_s) if about.source_rate else step_s) >= LEAST_STEP_S:
                later_s += step_s
            corrected.append(replace(mark, time=mark.time + later_s) if later_s else mark)
        return corrected[::-1]

    def _gaps(self) -> list[tuple[float, float]]:
        """Earlier releases did not mark where a gap began, but had no other marks without a part."""
        older, rate = self.manifest.source_rate is None, self.manifest.rate
        ends = {
            self._end_of_sound(mark.frame) if mark.since is None else mark.since: mark.frame
            for mark in self.marks
            if not (mark.part or mark.unrecorded) and (older or mark.since not in (None, mark.frame))
        }
        return [(start / rate, end / rate) for start, end in ends.items() if end > start]

    def _end_of_sound(self, before: float) -> int:
        """The frame at which the last part that begins before another frame ends."""
        if not (n := bisect_right(self.parts, before - 1, key=_frame)):
            return 0
        mark, about = self.parts[n - 1], self.manifest
        with open_part(self.path / track_name(INPUT, mark.part or 0), about.rate, about.channels) as part:
            return mark.frame + (part.frames if part else 0)

    def _in_words(self, spans: list[tuple[float, float]]) -> str:
        named = ", ".join(f"{start:.1f} to {end:.1f} s" for start, end in spans[:_MOST_NAMED])
        more = f" and {len(spans) - _MOST_NAMED} more" * (len(spans) > _MOST_NAMED)
        return f"{named}{more}; {sum(end - start for start, end in spans):.1f} s of {self.duration_s:.1f} in all"


def _frame(mark: Mark) -> int:
    return mark.frame
