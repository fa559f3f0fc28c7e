"""Raw samples from a pipe, such as a bridge to a stethoscope that is no audio device."""

import codecs
import math
import os
import select
import sys
import time
from collections import deque
from collections.abc import Iterator

from stethos.devices.raw.byte_stream import StreamDecoder, check_stream, frame_bytes
from stethos.devices.source import STALL_S, Frames, Gap

_FILE_MARKS = (b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM", b"caff", b".snd", b"#!AMR", b"\x1aE\xdf\xa3", b"MATLAB")
_RETRY_S = 0.002
_WATCHED_BYTES = 1024
_BUFFER_BYTES = 8192  # that sox, and Python and C programs, gather before they write: a second of sound at 4 kHz


class RawPipe:
    """Interleaved samples with no header, read from a file descriptor: standard input, unless told otherwise.

    `stall_s` is how long the latest block may take before the sender counts as stalled. It is infinite while input is
    at hand, so that a file which is piped in never has a gap, however slowly it is read.
    """

    kind = "pipe"
    frames = None

    def __init__(self, rate: int, format: str = "s16le", channels: int = 1, descriptor: int = 0) -> None:
        self.name = "standard input" if descriptor == 0 else "pipe"
        check_stream(self.name, rate, format, channels)
        self.rate, self.channels, self._descriptor = rate, channels, descriptor
        self.warnings: list[str] = []
        self._decoder = StreamDecoder(self.name, rate, format, channels, False, self.warnings)
        self._frame_bytes = frame_bytes(format, channels)
        self._ready: deque[Frames | Gap] = deque()
        self._start, self._ended, self._is_binary = b"", False, format != "text"
        self._patience_s, self.stall_s = STALL_S + _BUFFER_BYTES / self._frame_bytes / rate, math.inf

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        while self._ready or not self._ended:
            if not self._ready:
                data = self._read(math.ceil(frames * self._frame_bytes))
                self._ended = not data
                self._ready.extend(self._decoder.push(data) if data else self._decoder.flush())
                continue
            block = self._ready.popleft()
            if not isinstance(block, Gap) and len(block) > frames:
                self._ready.appendleft(block[frames:])
                block = block[:frames]
            yield block
            self.stall_s = math.inf

    def _read(self, size: int) -> bytes:
        if not _has_input(self._descriptor):
            self.stall_s = self._patience_s
            _wait(self._descriptor)
        while True:
            try:
                data = os.read(self._descriptor, size)  # returns what has come, where a buffered read waits for all
                break
            except BlockingIOError:  # Node.js and others leave a pipe so; the setting is shared, so it is left alone
                _wait(self._descriptor)
        is_file = data.startswith(_FILE_MARKS) or data[4:8] == b"ftyp" or data[:5] in (b"ID3\3\0", b"ID3\4\0")
        if is_file and not self._start:
            raise ValueError(
                f"{self.name} holds a sound file, not raw samples; give the file's name instead, "
                "or have the sender write raw PCM (sox and arecord: -t raw; ffmpeg: -f s16le)"
            )
        if len(self._start) < _WATCHED_BYTES:
            self._start += data[:_WATCHED_BYTES]
            if len(self._start) >= _WATCHED_BYTES and self._is_binary and _was_made_text(self._start):
                raise ValueError(
                    f"{self.name} has been turned into text, as PowerShell before 7.4 does to a pipe; "
                    'use a later one, or run: cmd /c "BRIDGE | stethos run - ..."'
                )
        return data


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def _has_input(descriptor: int) -> bool:
        try:
            return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[-2])
        except OSError:  # it has closed, or is a file
            return True

    def _wait(descriptor: int) -> None:
        """A read that waits holds the descriptor's lock, which loading a library and exiting both need."""
        while not _has_input(descriptor):
            time.sleep(_RETRY_S)

else:

    def _has_input(descriptor: int) -> bool:
        return _wait(descriptor, 0)

    def _wait(descriptor: int, timeout_s: float | None = None) -> bool:
        try:
            return bool(select.select([descriptor], [], [], timeout_s)[0])
        except (OSError, ValueError):  # the read then waits, or tells the fault
            time.sleep(_RETRY_S if timeout_s is None else 0)
            return False


def _was_made_text(data: bytes) -> bool:
    """PowerShell before 7.4 turns each byte over 127 into a question mark, or into a letter of UTF-8."""
    text = codecs.getincrementaldecoder("utf-8")("ignore").decode(data)
    changed = sum(letter == "?" or not letter.isascii() for letter in text)
    return len(text.encode()) >= len(data) - 3 and changed > len(text) / 8 and len(set(data)) > 8
