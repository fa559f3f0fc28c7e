"""Files that are whole after every write, so that a killed process leaves nothing to repair."""

import os
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from stethos.devices.source import Frames
from stethos.stream.private import create_private
from stethos.stream.recording.layout import track_name

_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
_IEEE_FLOAT = 3


class GrowingFile:
    """A new file. A write that fails part of the way, as on a full disk, is taken back."""

    def __init__(self, path: Path) -> None:
        self._file, self.size = create_private(path), 0
        self.close, self.fileno = self._file.close, self._file.fileno

    def append(self, data: bytes) -> None:
        try:
            self.put(self.size, data)
        except OSError:
            with suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.size += len(data)

    def put(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]


class Track:
    """One unbroken signal from sample number `first` on, as 32-bit float WAV files of `part_s` each.

    libsndfile is not used, since it reports a full disk only as "system error", and soundfile has no public way to
    update a header before closing.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        rate: int,
        first: int,
        first_part: int,
        part_s: int,
        finish: Callable[[Path], None] | None = None,
    ) -> None:
        self._finish = finish  # is given each file once it is complete
        self._folder, self._name, self._rate, self._length = folder, name, rate, part_s * rate
        self._file: GrowingFile | None = None
        self._frames = 0  # in the open file
        self.position, self.next_part = first, first_part

    def write(self, first: int, samples: Frames) -> list[tuple[int, int]]:
        """Store those of `samples` that come at `position` or later. Returns each new part and its first sample."""
        samples, begun = samples[self.position - first :], []
        while len(samples):
            if not self._file or self._frames == self._length:
                self.close()
                part, self.next_part, self._frames = self.next_part, self.next_part + 1, 0
                self._file = GrowingFile(self._folder / track_name(self._name, part))
                self._file.append(self._header(samples.shape[1]))
                begun.append((part, self.position))
            now, samples = np.split(samples, [self._length - self._frames])
            self._file.append(now.astype("<f4", copy=False).tobytes())
            self._frames, self.position = self._frames + len(now), self.position + len(now)
            self._file.put(0, self._header(now.shape[1]))
        return begun

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
            path = self._folder / track_name(self._name, self.next_part - 1)
            if self._finish and self._frames:
                self._finish(path)
            for stored in (path, path.with_suffix(".flac"))[: 1 + bool(self._finish)]:
                with suppress(OSError):  # its age is read off our clock, and a network disk would date it by its own
                    os.utime(stored, (time.time(),) * 2)

    def _header(self, channels: int) -> bytes:
        frame, size = 4 * channels, 4 * channels * self._frames
        return _HEADER.pack(
            *(b"RIFF", _HEADER.size - 8 + size, b"WAVE"),
            *(b"fmt ", 18, _IEEE_FLOAT, channels, self._rate, frame * self._rate, frame, 32, 0),
            *(b"fact", 4, self._frames),
            *(b"data", size),
        )
