"""WAV, FLAC, Ogg, AIFF and the other formats of libsndfile."""

import os
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from stethos.devices.formats.reader import Piece, Reader, Request, libsndfile_name
from stethos.devices.formats.wav import Salvage
from stethos.devices.raw.pcm import read_pcm

_PIECE = 4096  # frames in one call of the decoder: a call that meets damage gives nothing
_UNKNOWN_LENGTH = 2**62  # libsndfile gives the largest count there is when a file does not state its length
# libsndfile tells of this only in its log: an AIFF, CAF or AU file that is shorter than its header says.
_CUT_SHORT = re.compile(r"(SSND|data|Data Size) *: \d+ \(should be")
_LARGEST_OGG_PAGE = 65_307  # bytes


class _Forwards(soundfile.SoundFile):
    """soundfile seeks after every read of a seekable file, which is slow in FLAC."""

    def seekable(self) -> bool:
        return False


def libsndfile_format(request: Request) -> str | None:
    """What libsndfile takes the file for, if it can open it."""
    try:
        with _Forwards(libsndfile_name(request.path)) as file:
            return "MP3" if file.subtype.startswith("MPEG") else str(file.format)
    except (soundfile.SoundFileError, TypeError):  # soundfile wants a rate for any name that ends in .raw
        return None


class SndFile(Reader):
    def __init__(self, request: Request) -> None:
        self._request = request
        with self._open() as file:
            self.rate, self.channels = file.samplerate, file.channels
            self.frames = file.frames if file.frames < _UNKNOWN_LENGTH else None

    def pieces(self) -> Iterator[Piece]:
        with self._open() as file:
            done, broken = 0, False
            try:
                while len(samples := file.read(out=np.empty((_PIECE, self.channels), np.float32))):
                    done += len(samples)
                    yield Piece(samples, self.rate)
            except soundfile.SoundFileError:
                broken = True
            if broken or done < (self.frames or 0) or self._lacks_its_end(file):
                self._request.warn(
                    f"is damaged or cut short after {done / self.rate:.1f} s; using the sound before that"
                )

    def _lacks_its_end(self, file: _Forwards) -> bool:
        if file.format != "OGG":
            return file.format in ("AIFF", "CAF", "AU") and bool(_CUT_SHORT.search(file.extra_info))
        with self._request.path.open("rb") as ogg:
            ogg.seek(max(ogg.seek(0, os.SEEK_END) - _LARGEST_OGG_PAGE, 0))
            page = ogg.read().rpartition(b"OggS\0")[2]
        # The last page has a flag, and lists the sizes of its parts.
        return len(page) < 22 or not page[0] & 4 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]])

    def _open(self) -> _Forwards:
        try:
            return _Forwards(libsndfile_name(self._request.path))
        except soundfile.SoundFileError:
            raise self._request.refusal("was changed or removed while it was being read; try again") from None


class SalvagedWav(Reader):
    """The samples of a WAV file whose header is wrong."""

    def __init__(self, request: Request, found: Salvage) -> None:
        self._path, self._found = request.path, found
        self.rate, self.channels, self.frames = request.rate_or_given(found.rate), found.channels, found.frames

    def pieces(self) -> Iterator[Piece]:
        with self._path.open("rb") as file:
            file.seek(self._found.start)
            left = self._found.frames
            for block in read_pcm(file.read, str(self._found.format), self.channels, _PIECE):
                if left <= 0:
                    return
                yield Piece(block[:left], self.rate)
                left -= len(block)
