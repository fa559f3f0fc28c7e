"""Dated recordings under one parent folder, and the cap that removes their oldest sound."""

import math
import os
import re
import stat
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, chain, count, product
from operator import itemgetter
from pathlib import Path

from stethos.stream.recording.boot import LEAST_STEP_S, Boot, read_boot, this_boot, write_boot
from stethos.stream.recording.flac import UNFINISHED
from stethos.stream.recording.layout import INDEX, Lines, Manifest, Mark, read_manifest, track_name
from stethos.stream.recording.progress import is_being_written
from stethos.stream.recording.tracks import stored_tracks

_DAY_S = 86_400
_PARTS = 10  # at least, within the cap, so that it is never far from full


def dated_folder(parent: Path, bed: str) -> Path:
    """A name that is not taken, from the local time and the bed's name."""
    name = time.strftime("%Y-%m-%dT%H%M%S-") + (re.sub(r"\W+", "-", bed).strip("-")[:48] or "bed")
    names = (name if n == 1 else f"{name}-{n}" for n in count(1))
    return next(parent / name for name in names if not os.path.lexists(parent / name))


@dataclass
class _Part:
    paths: list[Path] = field(default_factory=list)
    size: int = 0
    written: float = 0.0
    is_open: bool = False


@dataclass
class _Dated:
    """`boot` is None unless it was recorded since the computer last started."""

    folder: Path
    about: Manifest
    boot: Boot | None


@dataclass(frozen=True)
class Retention:
    """How much is kept of all the dated recordings in a folder. A gigabyte is 10^9 bytes."""

    days: float = math.inf
    gigabytes: float = math.inf

    def __post_init__(self) -> None:
        for flag, limit in (("--keep-days", self.days), ("--keep-gb", self.gigabytes)):
            if not limit > 0:
                raise ValueError(f"{flag} must be more than 0, not {limit:g}; --events-only keeps no sound")

    def longest_part_s(self, about: Manifest) -> float:
        """Sound is removed a part at a time, so parts are small against the cap."""
        return max(min(self.days * _DAY_S, self.gigabytes * 1e9 / max(bytes_per_s(about), 1)) / _PARTS, 1)

    def enforce(self, parent: Path, room_bytes: float) -> str | None:
        """Remove the oldest sound until the rest is within the limits, with room to grow. Returns what is wrong."""
        if self.days == self.gigabytes == math.inf:
            return None
        now, boot = time.time(), this_boot()
        try:
            recordings = list(_dated_in(parent, boot))  # before any part, as another bed may be dating them anew
            sizes, parts = zip(*map(_survey, recordings), strict=True) if recordings else ((), ())
            _follow_clock(recordings, list(chain(*parts)), now, boot)
        except OSError as error:
            return f"old sound cannot be removed from {parent} ({error.strerror}); check its permissions"
        total, oldest, most, problem = sum(sizes), now - self.days * _DAY_S, self.gigabytes * 1e9, None
        for part in _oldest_first(recordings, parts):
            if part.written >= oldest and total + room_bytes <= most:
                continue
            total -= part.size  # even if it will not go, or newer sound would pay for it
            try:
                for path in part.paths:
                    path.unlink(missing_ok=True)
            except OSError as error:
                problem = f"old sound cannot be removed from {path.parent} ({error.strerror}); check its permissions"
        if total > most:
            return f"the recordings in {parent} pass --keep-gb with no old sound left to remove; move some away"
        return problem


def bytes_per_s(about: Manifest) -> int:
    """Of the sound, as it is first written."""
    return sum(4 * rate * channels for rate, channels in stored_tracks(about).values())


def _dated_in(parent: Path, now: Boot) -> Iterator[_Dated]:
    for folder in sorted(parent.iterdir()):
        try:
            about = read_manifest(folder)
        except (OSError, ValueError):
            continue
        # A recording that was given a name of its own, or was linked in, is someone's to keep.
        if about.dated_as == folder.name and not folder.is_symlink():
            yield _Dated(folder, about, boot if (boot := read_boot(folder)) and boot.id == now.id else None)


def _survey(recording: _Dated) -> tuple[int, list[_Part]]:
    """The size of all that is in its folder, and the parts that its index lists, in order."""
    folder, about, files = recording.folder, recording.about, dict[str, os.stat_result]()
    try:
        writing, marks = is_being_written(folder), list(Lines(folder / INDEX).read(Mark, holding=(b'"part"',)))
    except OSError:
        writing, marks = False, []
    with suppress(OSError):
        for path in folder.iterdir():
            with suppress(OSError):  # another bed may be removing it
                files[path.name] = path.lstat()
    endings = (".wav", ".flac", f".flac{UNFINISHED}") if about.sound == "compact" else (".wav",)
    numbers, tracks = sorted({mark.part for mark in marks if mark.part}), stored_tracks(about)
    parts: dict[int, _Part] = defaultdict(_Part)
    for number, track, ending in product(numbers, tracks, endings):
        name = track_name(track, number).removesuffix(".wav") + ending
        if (status := files.get(name)) and stat.S_ISREG(status.st_mode):
            part = parts[number]
            part.paths.append(folder / name)
            part.size, part.written = part.size + status.st_size, max(part.written, status.st_mtime)
            part.is_open = writing and number == numbers[-1]
    return sum(status.st_size for status in files.values()), list(parts.values())


def _follow_clock(recordings: list[_Dated], parts: list[_Part], now: float, boot: Boot) -> None:
    """If the clock has been set since a recording of this boot saw it, move the dates of all sound along with it."""
    steps = {one.folder: boot.time - one.boot.time for one in recordings if one.boot}
    steps = {folder: step_s for folder, step_s in steps.items() if abs(step_s) >= LEAST_STEP_S}
    if not steps:
        return
    step_s = max(steps.values())
    for part in parts:
        # Any other part was dated by the clock as it is now, or by a better one before the computer started.
        if part.written <= now - step_s + LEAST_STEP_S if step_s > 0 else part.written > now:
            part.written = min(part.written + step_s, now)
            for path in part.paths:
                with suppress(FileNotFoundError):
                    os.utime(path, (part.written, part.written))
    for folder in steps:
        write_boot(folder, boot)


def _oldest_first(recordings: list[_Dated], parts: Sequence[list[_Part]]) -> list[_Part]:
    """Those that are not being written. What this boot recorded is the newest, whatever its clock says."""
    ranked = []
    for recording, own in zip(recordings, parts, strict=True):
        closed = [part for part in own if not part.is_open]
        # None is newer than a later part, though the clock was set back.
        dates = list(accumulate((part.written for part in reversed(closed)), min))[::-1]
        ranked += [((bool(recording.boot), date), part) for date, part in zip(dates, closed, strict=True)]
    return [part for _, part in sorted(ranked, key=itemgetter(0))]
