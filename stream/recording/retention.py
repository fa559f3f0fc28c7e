"""Dated recordings under one parent folder, and the cap that removes their oldest sound."""

import math
import os
import re
import stat
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from stethos.stream.recording.flac import UNFINISHED
from stethos.stream.recording.layout import INPUT, Manifest, read_manifest
from stethos.stream.recording.progress import is_being_written
from stethos.stream.recording.tracks import stored_tracks

_DAY_S = 86_400
_PARTS = 10  # at least, within the cap, so that it is never far from full
_SOUND = re.compile(rf"(\w+)-(\d{{4,10}})\.(?:wav|flac|flac{re.escape(UNFINISHED)})")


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
        try:
            total, parts = _survey(parent)
        except OSError as error:
            return f"old sound cannot be removed from {parent} ({error.strerror}); check its permissions"
        oldest, most, problem = time.time() - self.days * _DAY_S, self.gigabytes * 1e9, None
        for part in sorted(parts, key=lambda part: part.written):
            if part.written >= oldest and total + room_bytes <= most:
                break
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


def _survey(parent: Path) -> tuple[int, list[_Part]]:
    """The size of the dated recordings, and the parts of their sound that are not being written."""
    total, removable = 0, []
    for folder in parent.iterdir():
        try:
            about = read_manifest(folder)
            # A recording that was given a name of its own, or was linked in, is someone's to keep.
            if about.dated_as != folder.name or folder.is_symlink():
                continue
            writing, names = is_being_written(folder), sorted(path.name for path in folder.iterdir())
        except (OSError, ValueError):
            continue
        parts: dict[int, _Part] = defaultdict(_Part)
        tracks, newest = stored_tracks(about), 0
        for name in names:
            with suppress(OSError):  # another bed may be removing it
                status = (folder / name).lstat()
                total += status.st_size
                if (sound := _SOUND.fullmatch(name)) and sound[1] in tracks and stat.S_ISREG(status.st_mode):
                    part = parts[int(sound[2])]
                    part.paths.append(folder / name)
                    part.size, part.written = part.size + status.st_size, max(part.written, status.st_mtime)
                    newest = max(newest, int(sound[2]) * (sound[1] == INPUT))
        written = math.inf
        for number in sorted(parts, reverse=True):
            written = parts[number].written = min(written, parts[number].written)  # though the clock was set back
        removable += [parts[number] for number in sorted(parts) if not writing or number < newest]
    return total, removable
