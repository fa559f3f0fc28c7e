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
_BLOCK = 1 << 16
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

    def __init__(self, file: soundfile.SoundFile) -> None:
        self._file, self.frames, self.rate, self.channels = file, file.frames, file.samplerate, file.channels
        scale = _SCALE.fullmatch(file.comment) if file.format == "FLAC" else None
        self._scale = int(scale[1]) if scale else 0

    def read(self, first: int, count: int) -> Frames:
        """Fewer at the end of the file, and none where it is damaged."""
        with suppress(soundfile.SoundFileError), np.errstate(over="ignore"):
            if first < self.frames:
                self._file.seek(first)
                samples: Frames = self._file.read(min(count, self.frames - first), "float32", always_2d=True)
                return np.ldexp(samples, self._scale) if self._scale else samples
        return np.empty((0, self.channels), np.float32)


@contextmanager
def open_part(wav: Path, rate: int, channels: int) -> Iterator[Part | None]:
    """The WAV file, or the FLAC file that has replaced it. None if neither is there with this rate and width."""
    for path in (wav, wav.with_suffix(".flac")):
        try:
            file = soundfile.SoundFile(libsndfile_name(path)) if path.is_file() else None
        except (OSError, soundfile.SoundFileError):
            continue
        if file is not None:
            with file:
                if (file.samplerate, file.channels) == (rate, channels):
                    yield Part(file)
                    return
    yield None
