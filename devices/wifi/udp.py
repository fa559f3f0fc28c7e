"""Samples over UDP, whose packets may be lost, late, repeated or out of order."""

import select
import struct
import time
from contextlib import suppress
from threading import Event

from stethos.devices.raw.byte_stream import frame_bytes
from stethos.devices.raw.core_format import CoreReceiver
from stethos.devices.raw.decoder import Decoder, WrongFormatError
from stethos.devices.raw.jitter import JitterBuffer
from stethos.devices.source import STALL_S, Frames, Intake
from stethos.devices.wifi.port import LOOK_S, MOST_BYTES, NetworkPort

COUNTERS = {"u8": "B", "u16le": "<H", "u16be": ">H", "u32le": "<I", "u32be": ">I"}

_NEAR = 3  # lost packets, within which a number plainly follows the last
_MOST_STRAYS = 25  # packets in a row whose numbers do not


class PacketCounter:
    """The number at the start of each packet, which goes up by one and wraps."""

    def __init__(self, format: str) -> None:
        self._field = struct.Struct(COUNTERS[format])
        self.size, self.modulus = self._field.size, 256**self._field.size
        self._taken: int | None = None
        self._strays = 0
        self._taken_at = 0.0

    def lost_before(self, packet: bytes, packet_s: float, now: float) -> int | None:
        """How many packets, or None if this one's turn has passed. Where the count cannot be true, the clock tells."""
        (number,) = self._field.unpack_from(packet)
        lost, quiet_s = 0 if self._taken is None else (number - self._taken - 1) % self.modulus, now - self._taken_at
        self._strays = 0 if lost <= _NEAR else self._strays + 1
        if self._strays > _MOST_STRAYS:
            if quiet_s >= STALL_S:  # it may count on from here
                self._taken, self._taken_at = number, now
            raise WrongFormatError("the packets do not begin with a number that counts up by one; check --counter")
        if lost * packet_s > quiet_s + STALL_S or (lost > self.modulus / 2 and lost * packet_s > 2 * quiet_s):
            if quiet_s < STALL_S:
                return None
            lost = 0  # the board has restarted
        self._taken, self._taken_at = number, now
        return lost


class SampleReceiver:
    """Packets of whole samples, or whole lines, each after a `counter` if there is one."""

    def __init__(self, port: "UdpPort", format: str, counter: str | None, intake: Intake) -> None:
        self.buffer = JitterBuffer[Frames](intake, port.rate, lambda samples, after_loss: samples)
        self._decoder = Decoder(port.name, port.rate, format, port.channels, False, port.warnings)
        self._name, self._rate, self._counter = port.name, port.rate, PacketCounter(counter) if counter else None
        self._frame_bytes = None if format == "text" else round(frame_bytes(format, port.channels))

    def add(self, packet: bytes, now: float) -> None:
        data = packet[self._counter.size :] if self._counter else packet
        if not data:
            return
        if not self._frame_bytes:
            data = data.rstrip(b"\r\n\0") + b"\n"
        elif len(data) % self._frame_bytes:
            raise WrongFormatError(
                f"{self._name} gets packets with {len(data)} bytes of sound, which is no whole number of samples; "
                "check --format, --channels and --counter"
            )
        frames = len(data) // self._frame_bytes if self._frame_bytes else data.count(b"\n")
        lost = self._counter.lost_before(packet, frames / self._rate, now) if self._counter else 0
        if lost is not None and len(samples := self._decoder.push(data)):
            turn = frames * (self._counter.modulus if self._counter else 1)
            self.buffer.add(samples, len(samples), lost * frames, turn, now)


class UdpPort(NetworkPort):
    """`counter`, one of `COUNTERS`, is the format of a number that begins each packet."""

    scheme = "udp"
    can_wait = False

    def __init__(
        self, host: str, port: int, rate: int, format: str = "s16le", channels: int = 1, counter: str | None = None
    ) -> None:
        if counter is not None and counter not in COUNTERS:
            raise ValueError(f"there is no packet counter {counter!r}; choose from {', '.join(COUNTERS)}")
        if counter and format == "core":
            raise ValueError("a CORE's notifications have a counter of their own; leave out --counter")
        super().__init__(host, port, rate, format, channels)
        self._counter = counter

    def capture(self, intake: Intake, stop: Event) -> None:
        """No packet is fatal, since anything may be sent to a port. The status says what is wrong with them."""
        intake.interrupt(f"waiting for a board to send to {self.name}")
        with self._socket:
            with suppress(OSError):
                while not stop.is_set():
                    self._socket.recv(MOST_BYTES)  # what waited there is of unknown age
            receiver, source, heard_at, good_at = self._receiver(intake), None, 0.0, 0.0
            while not stop.is_set():
                self._limit.take(1, stop)
                try:
                    select.select([self._socket], [], [], LOOK_S)
                    packet, address = self._socket.recvfrom(MOST_BYTES)
                except OSError:
                    receiver.buffer.release(time.monotonic())
                    continue
                if not self._sender.admits(address[:2], now := time.monotonic()):
                    receiver.buffer.release(now)
                    continue
                if source and source != address:
                    receiver = self._receiver(intake)
                    intake.interrupt()
                if now - heard_at > STALL_S:
                    self._pace.restart()
                self._sender.heard(now)
                source, heard_at, before = address, now, receiver.buffer.frames
                try:
                    receiver.add(packet, now)
                except WrongFormatError as error:
                    if now - good_at > STALL_S:  # until then it is a gap, as a stray packet should be
                        intake.interrupt(str(error))
                    if not good_at:  # nor does it make a sender
                        self._sender.address = None
                    continue
                good_at = now
                self._pace.count(receiver.buffer.frames - before, now)

    def _receiver(self, intake: Intake) -> SampleReceiver | CoreReceiver:
        if self._format == "core":
            return CoreReceiver(self.name, intake)
        return SampleReceiver(self, self._format, self._counter, intake)
