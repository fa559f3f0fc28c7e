"""Raw samples from a pipe, such as a bridge to a stethoscope that is no audio device."""

import math
import os
import select
import time
from collections import deque
from collections.abc import Iterator

from stethos.devices.raw.byte_stream import StreamDecoder, check_stream, frame_bytes
from stethos.devices.source import STALL_S, Frames, Gap

_FILE_MARKS = (b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM", b"caff", b".snd", b"#!AMR", b"\x1aE\xdf\xa3", b"MATLAB")
_RETRY_S = 0.002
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
        self._begun = self._ended = False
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
        if not self._has_input():
            self.stall_s = self._patience_s
        while True:
            try:
                data = os.read(self._descriptor, size)  # returns what has come, where a buffered read waits for all
                break
            except BlockingIOError:  # Node.js and others leave a pipe so; the setting is shared, so it is left alone
                self._wait()
        is_file = data.startswith(_FILE_MARKS) or data[4:8] == b"ftyp" or data[:5] in (b"ID3\3\0", b"ID3\4\0")
        if is_file and not self._begun:
            raise ValueError(
                f"{self.name} holds a sound file, not raw samples; give the file's name instead, "
                "or have the sender write raw PCM (sox and arecord: -t raw; ffmpeg: -f s16le)"
            )
        self._begun = True
        return data

    def _has_input(self) -> bool:
        try:
            return bool(select.select([self._descriptor], [], [], 0)[0])
        except (OSError, ValueError):  # Windows cannot tell, but a read of input that is at hand is never slow
            return False

    def _wait(self) -> None:
        try:
            select.select([self._descriptor], [], [])
        except (OSError, ValueError):  # Windows can wait only on sockets
            time.sleep(_RETRY_S)
