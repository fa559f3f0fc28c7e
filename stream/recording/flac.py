"""Packs a finished WAV file into FLAC, and reads a track's part in either form.

A part is written as WAV first, because that is whole after every write, which FLAC is not.
"""

import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import soundfile

from stethos.devices.file import libsndfile_name
from stethos.devices.source import Frames
from stethos.stream.recording.files import GrowingFile

UNFINISHED = ".unfinished"
_BITS = 20  # below the part's peak. Even white noise then takes under 0.9 GB a day, and 16-bit sound is unchanged
_FILE_BITS = 24
_BLOCK, _FLAC_FRAME = 1 << 16, 4096
_SCALE = re.compile(r"multiply by 2\^(-?\d{1,3})")


def pack(path: Path) -> None:
    """Replace a WAV file by a FLAC file. If that cannot be done, as on a full disk, it stays as it is."""
    packed = path.with_suffix(".flac")
    unfinished = packed.with_name(packed.name + UNFINISHED)
    try:
        data = _encoded(path)
        with closing(GrowingFile(unfinished)) as file:
            file.append(data)
            os.fsync(file.fileno())
        unfinished.replace(packed)
        path.unlink()
    except (OSError, soundfile.SoundFileError):
        with suppress(OSError):
            unfinished.unlink()


def _encoded(path: Path) -> bytes:
    memory = io.BytesIO()
    with soundfile.SoundFile(libsndfile_name(path)) as wav:
        peak = max((max(float(x.max()), -float(x.min())) for x in wav.blocks(_BLOCK, dtype="float32")), default=0.0)
        exponent = math.ceil(math.log2(peak)) if peak else 0
        # The samples keep their own scale, unless it leaves too few bits or passes full scale.
        scale = exponent - min(max(exponent, _BITS - _FILE_BITS), 0)
        wav.seek(0)
        with soundfile.SoundFile(memory, "w", wav.samplerate, wav.channels, "PCM_24", format="FLAC") as flac:
            if scale:
                flac.comment = f"multiply by 2^{scale}"
            top = 2 ** (_BITS - 1)
            for block in wav.blocks(_BLOCK):
                steps = np.clip(np.rint(np.ldexp(block, _BITS - 1 - exponent)), -top, top - 1)
                flac.write(np.ldexp(steps, 32 - _BITS + exponent - scale).astype(np.int32))
    return memory.getvalue()


class Part:
    """One file of a track, from which any stretch can be read."""

    def __init__(self, path: Path) -> None:
        self._name = libsndfile_name(path)
        self._file = file = soundfile.SoundFile(self._name)
        self.frames, self.rate, self.channels = file.frames, file.samplerate, file.channels
        self.is_packed = file.format == "FLAC"
        scale = _SCALE.fullmatch(file.comment) if self.is_packed else None
        self._scale = int(scale[1]) if scale else 0

    def read(self, first: int, count: int) -> Frames:
        """Fewer at the end of the file, or where it is damaged."""
        pieces, size = [np.empty((0, self.channels), np.float32)], count
        end = min(first + count, self.frames)
        while first < end:
            try:
                if self._file.closed:
                    self._file = soundfile.SoundFile(self._name)
                self._file.seek(first)
                pieces.append(self._file.read(min(size, end - first), "float32", always_2d=True))
                first = first + size if len(pieces[-1]) else end
            except soundfile.SoundFileError:
                self.close()  # after a fault, libsndfile reads no more of it
                end, size = end * (size > _FLAC_FRAME), _FLAC_FRAME
        samples = pieces[1] if len(pieces) == 2 else np.concatenate(pieces)
        with np.errstate(over="ignore"):
            return np.ldexp(samples, self._scale) if self._scale else samples

    def close(self) -> None:
        with suppress(soundfile.SoundFileError):
            self._file.close()


@contextmanager
def open_part(wav: Path, rate: int, channels: int) -> Iterator[Part | None]:
    """The WAV file, or the FLAC file that has replaced it. None if neither is there with this rate and width."""
    for path in (wav, wav.with_suffix(".flac")):
        try:
            part = Part(path) if path.is_file() else None
        except (OSError, soundfile.SoundFileError):
            continue
        if part:
            with closing(part):
                if (part.rate, part.channels) == (rate, channels):
                    yield part
                    return
    yield None
