"""Samples over TCP, which loses nothing while the connection lasts."""

import select
import socket
import time
from contextlib import suppress
from threading import Event

from stethos.devices.raw.byte_stream import StreamDecoder
from stethos.devices.raw.decoder import WrongFormatError
from stethos.devices.source import STALL_S, Gap, Intake
from stethos.devices.wifi.port import LOOK_S, MOST_BYTES, NetworkPort


class TcpPort(NetworkPort):
    """As a pipe, but its sender may connect again, after a gap that the clock measures."""

    scheme = "tcp"
    can_wait = True
    stall_s = 2 * STALL_S

    _line: socket.socket | None = None
    _written_at: float | None = None

    def capture(self, intake: Intake, stop: Event) -> None:
        """Raises ValueError if what comes at first is not in the format."""
        intake.interrupt(f"waiting for a board to connect to {self.name}")
        try:
            while not stop.is_set():
                self._limit.take(1, stop)
                ready = select.select([self._socket, *filter(None, [self._line])], [], [], LOOK_S)[0]
                if self._line and self._line in ready:  # first, so that it is known whether the sender is still there
                    self._read(self._line, intake)
                if self._socket in ready:
                    self._accept()
        finally:
            self._hang_up()
            self.close()

    def _accept(self) -> None:
        with suppress(OSError):  # the caller gave up
            line, address = self._socket.accept()
            if self._written_at is None and not self._line:  # one that left without a sample was no sender
                self._sender.address = None
            if not self._sender.admits(address[:2], time.monotonic(), has_left=not self._line):
                line.close()
                return
            self._hang_up()
            self._line, self._is_new = line, True
            self._decoder = StreamDecoder(self.name, self.rate, self._format, self.channels, False, self.warnings)

    def _read(self, line: socket.socket, intake: Intake) -> None:
        try:
            data = line.recv(min(MOST_BYTES, self.rate // 2))  # the ring has room for so many frames, in any format
        except OSError:
            data = b""
        if not data:
            self._hang_up()
            intake.interrupt(f"the board has closed its connection to {self.name}; waiting for it to come back")
            return
        self._sender.heard(now := time.monotonic())
        try:
            blocks = self._decoder.push(data)
        except WrongFormatError as error:
            if self._written_at is None:
                raise
            self._hang_up()
            intake.interrupt(str(error))
            return
        if not blocks:
            return
        frames = sum(block.frames if isinstance(block, Gap) else len(block) for block in blocks)
        if self._written_at is not None:
            if self._is_new:
                intake.write(Gap(max(round((now - self._written_at) * self.rate) - frames, 1)))
            if self._is_new or now - self._written_at > STALL_S:
                self._pace.restart()
        for block in blocks:
            intake.write(block)
        self._pace.count(frames, now)
        self._written_at, self._is_new = now, False

    def _hang_up(self) -> None:
        if self._line:
            self._line.close()
        self._line = None
