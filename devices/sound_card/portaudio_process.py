"""The program behind each `Line`, and the only place that touches PortAudio. It imports nothing of ours, to stay small.

It writes its devices as a line of JSON, reads a stream's options as one, and writes what it opened as one. Then each
block is a `HEADER`, which an input's samples follow, and an output's answer. A line may instead tell an `error`.
"""

import json
import os
import signal
import socket
import stat
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

HEADER = struct.Struct("<I?3x")  # a block's frames, and whether input was lost before it
_DESCRIPTORS = Path("/proc/self/fd")
_ORPHANED_S = 60  # with no block. The parent gives up long before


class _Server:
    def __init__(self, requests: BinaryIO, answers: BinaryIO) -> None:
        self._requests, self._answers, self._blocks = requests, answers, 0

    def run(self) -> None:
        threading.Thread(target=self._end_if_idle, daemon=True).start()
        try:
            import sounddevice
        except OSError as error:
            return self._answer(error=str(error), is_missing=True)
        except Exception as error:  # its own error class cannot be imported when starting PortAudio fails
            return self._answer(error=str(error))
        try:
            self._answer(inputs=_devices(sounddevice, False), outputs=_devices(sounddevice, True))
            if request := self._requests.readline():
                self._stream(sounddevice, **json.loads(request))
        except sounddevice.PortAudioError as error:
            self._answer(error=error.args[0])

    def _stream(self, library: Any, output: bool, environment: dict[str, str], **options: Any) -> None:
        answered, finished = threading.Event(), threading.Event()

        def exchange(samples: Any, frames: int, timestamps: Any, flags: Any) -> None:
            if not answered.is_set():
                if output:
                    samples[:] = bytes(len(samples))
                return
            self._blocks += 1
            self._answers.write(HEADER.pack(frames, flags.input_overflow) + (b"" if output else samples[:]))
            self._answers.flush()
            if output:
                samples[:] = self._requests.read(len(samples))  # which raises, and so ends it, once the parent is gone

        os.environ.update(environment)
        connections = _pipewire_connections()
        kind = library.RawOutputStream if output else library.RawInputStream
        stream = kind(dtype="float32", callback=exchange, finished_callback=finished.set, **options)
        stream.start()
        self._answer(is_pipewire_client=bool(_pipewire_connections() - connections))
        answered.set()
        finished.wait()

    def _answer(self, **fields: Any) -> None:
        self._answers.write(json.dumps(fields).encode() + b"\n")
        self._answers.flush()

    def _end_if_idle(self) -> None:
        blocks = -1
        while blocks != self._blocks:
            blocks = self._blocks
            time.sleep(_ORPHANED_S)
        os._exit(1)


def _devices(library: Any, output: bool) -> list[tuple[int, str, str, int, int, bool]]:
    """The fields of each `Device`."""
    key = "max_output_channels" if output else "max_input_channels"
    hosts, default = library.query_hostapis(), library.default.device[output]
    return [
        (i, d["name"], hosts[d["hostapi"]]["name"], d[key], round(d["default_samplerate"]), i == default)
        for i, d in enumerate(library.query_devices())
        if d[key]
    ]


def _pipewire_connections() -> set[int]:
    """This process's sockets to PipeWire. A line has one from the start, while the server learns of it only later."""
    found, remote = set(), Path(os.environ.get("PIPEWIRE_REMOTE") or "pipewire-0").name
    for descriptor in _DESCRIPTORS.glob("*"):
        with suppress(OSError):
            if stat.S_ISSOCK((status := descriptor.stat()).st_mode):
                with socket.fromfd(int(descriptor.name), socket.AF_UNIX, socket.SOCK_STREAM) as copy:
                    if isinstance(peer := copy.getpeername(), str) and Path(peer).name in (remote, "pipewire-0"):
                        found.add(status.st_ino)
    return found


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):  # a terminal and systemd send them to all, for the parent to act on
        signal.signal(number, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a driver prints must not pass for sound
    try:
        _Server(sys.stdin.buffer, answers).run()
    finally:
        os._exit(0)  # stopping PortAudio could hang
