"""What a UDP and a TCP port have in common: the address, the format, and one sender."""

import errno
import os
import socket

from stethos.devices.portaudio import DeviceError
from stethos.devices.rate_limit import RateLimit
from stethos.devices.raw.byte_stream import check_stream
from stethos.devices.raw.pace import PaceCheck
from stethos.devices.wifi.sender import FirstSender

LOOK_S = 0.1  # between looks at whether to stop
MOST_READS = 5000  # a second
MOST_BYTES = 1 << 16  # in one read; no datagram is longer


def parse_address(scheme: str, text: str) -> tuple[str, int]:
    """`PORT` or `HOST:PORT`. ZeroMQ's spelling, `//*:PORT`, is understood too."""
    host, _, port = text.strip().removeprefix("//").rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise ValueError(f"name a port from 0 to 65535, as in {scheme}:5005 or {scheme}:0.0.0.0:5005, not {text!r}")
    return {"": "127.0.0.1", "*": "0.0.0.0"}.get(host, host.removeprefix("[").removesuffix("]")), int(port)


class NetworkPort:
    """It is bound at once, so that a fault is told before anything starts. With port 0, `name` gives the real one."""

    kind = "device"
    speed = 1.0
    block_s = 0.0
    scheme: str

    def __init__(self, host: str, port: int, rate: int, format: str = "s16le", channels: int = 1) -> None:
        check_stream(f"{self.scheme}:{port}", rate, format, channels)
        self.rate, self.channels, self._format = rate, channels, format
        self._socket = self._bind(host, port)
        self.port: int = self._socket.getsockname()[1]
        self.name = f"{self.scheme}:{f'[{host}]' if ':' in host else host}:{self.port}"
        self.warnings: list[str] = []
        self._limit = RateLimit(MOST_READS)
        self._sender = FirstSender(self.name, self.warnings)
        self._pace = PaceCheck(self.name, rate, "that the network loses nothing", self.warnings)

    def close(self) -> None:
        """Let go of a port that was never captured from. `capture` closes it itself."""
        self._socket.close()

    def _bind(self, host: str, port: int) -> socket.socket:
        is_tcp, family = self.scheme == "tcp", socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = None
        try:
            bound = socket.socket(family, socket.SOCK_STREAM if is_tcp else socket.SOCK_DGRAM)
            if is_tcp and os.name == "posix":  # for a restart. On Windows, or for UDP, it would let two beds share it
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.bind((host, port))
            if is_tcp:
                bound.listen()
        except (OSError, TypeError) as error:  # the second, for a name that cannot be encoded
            if bound:
                bound.close()
            remedy = {
                errno.EADDRINUSE: "another bed or program has that port; choose another",
                errno.EACCES: "you may not use that port; choose one above 1023",
            }.get(getattr(error, "errno", 0), "give an address of this computer, not the board's, or 0.0.0.0 for all")
            raise DeviceError(f"cannot listen on {self.scheme}:{host}:{port}: {remedy}") from None
        bound.setblocking(False)
        return bound
