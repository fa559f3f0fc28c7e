"""Sound files, read a block at a time."""

import math
import os
import stat
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stethos.devices.formats.conform import at_one_rate, in_blocks
from stethos.devices.formats.reader import Pause, Piece, Reader, Request, libsndfile_name
from stethos.devices.formats.recognise import FOREIGN, RECORD_SUFFIXES, SOUND_SUFFIXES, TEXT_SUFFIXES, open_reader
from stethos.devices.source import MAX_RATE, MIN_RATE, Frames, Gap, check_format

__all__ = ["FOREIGN", "SUFFIXES", "AudioFile", "libsndfile_name", "read_sound"]

SUFFIXES = (*SOUND_SUFFIXES, *RECORD_SUFFIXES, *TEXT_SUFFIXES)
_FASTEST_INSTRUMENT = 100_000_000  # Hz
_SLOWED_RATE = 48_000  # Hz, for an oscilloscope's file above MAX_RATE
_SAME_RATE = 0.002  # a time column's rate is measured, so it may differ this much from the nominal one


class AudioFile:
    """A file in any format of docs/files.md, told by its content. A damaged one gives what it holds, with a warning.

    `rate` overrules the file's own, and `variable` picks the sound in a MATLAB or NumPy file. `labels` are the
    channels' names, where the file has them. `with_ecg` adds such a file's ECG variable as a last channel. A file
    that cannot be used raises OSError or ValueError, with its name and the remedy.
    """

    kind = "file"

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: float | None = None,
        variable: str | None = None,
        with_ecg: bool = False,
    ) -> None:
        self.path = Path(path)
        self.name = os.fsencode(self.path.name).decode(errors="replace")
        self.warnings: list[str] = []
        if rate is not None and not MIN_RATE <= rate <= _FASTEST_INSTRUMENT:
            raise ValueError(f"--rate is in Hz, and must be from {MIN_RATE} to {_FASTEST_INSTRUMENT}, not {rate:g}")
        self._reader = reader = self._open(Request(self.path, self._warn, rate, variable, with_ecg))
        true_rate = rate or reader.rate
        self.rate, self.channels, self.labels = self._usable_rate(true_rate), reader.channels, reader.labels
        self.frames = reader.frames and round(reader.frames * self.rate / round(true_rate))
        self._faster = true_rate / reader.rate  # than the file says
        if rate and not math.isclose(rate, reader.rate, rel_tol=_SAME_RATE):
            self._warn(f"says that its rate is {reader.rate:.6g} Hz; using --rate {rate:g} instead")
        if next(self.blocks(1), None) is None:
            raise ValueError(f"{self.path} has a header but no sound; record or export it again")

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        """From the start. Only a file with a time line of its own, such as a time column, can have a `Gap`."""
        return in_blocks(
            at_one_rate(map(self._retimed, self._reader.pieces()), self.rate, self.channels, self._warn), frames
        )

    def samples(self, frames: int) -> Iterator[Frames]:
        """As `blocks`, but with zeros for a gap."""
        for block in self.blocks(frames):
            if isinstance(block, Gap):
                for start in range(0, block.frames, frames):
                    yield np.zeros((min(frames, block.frames - start), self.channels), np.float32)
            else:
                yield block

    def _retimed(self, piece: Piece | Pause) -> Piece | Pause:
        if isinstance(piece, Pause):
            return Pause(piece.seconds / self._faster)
        return Piece(piece.samples, piece.rate * self._faster)

    def _open(self, request: Request) -> Reader:
        try:
            status = self.path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise request.refusal("is not an ordinary file; give a sound file, - for piped samples, or serial:PORT")
            if not status.st_size:
                raise request.refusal("is empty; record or copy it again")
            return open_reader(request)
        except OSError as error:
            if not error.strerror:
                raise
            raise type(error)(f"cannot read {self.path}: {error.strerror}; check its name and permissions") from None

    def _usable_rate(self, rate: float) -> int:
        if self._reader.is_measurement and rate <= _FASTEST_INSTRUMENT:
            if rate < MIN_RATE - 0.5:
                raise ValueError(
                    f"{self.path} has {rate:.4g} samples a second, too few to hold chest sound; "
                    f"record it at {MIN_RATE} Hz or more, or if that rate is wrong, give --rate"
                )
            rate = round(rate) if rate <= MAX_RATE else _SLOWED_RATE
        check_format(str(self.path), rate, self._reader.channels)
        return int(rate)

    def _warn(self, problem: str) -> None:
        if (warning := f"{self.name} {problem}") not in self.warnings:  # a loop meets it again
            self.warnings.append(warning)


def read_sound(path: str | os.PathLike[str]) -> tuple[Frames, int]:
    """A whole file, one column a channel, and its rate."""
    sound = AudioFile(path)
    return np.concatenate(list(sound.samples(1 << 16))), sound.rate
