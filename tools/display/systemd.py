"""Tells systemd that a service is ready and still at work. Without systemd it does nothing."""

import os
import socket
from contextlib import suppress

from stethos.stream.network.wire import StatusMessage


class Supervisor:
    """Speaks the protocol of sd_notify(3), which is one datagram for each message. It never waits."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = None
        if address.startswith(("/", "@")) and hasattr(socket, "AF_UNIX"):
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._socket.setblocking(False)

    def ready(self) -> None:
        self._send("READY=1")

    def hear(self, status: StatusMessage) -> None:
        """Feed the watchdog, from the thread whose hanging must be noticed. Readiness is repeated, lest it be lost.

        No finding is passed on, since any user of the computer can read a service's status.
        """
        if status.state == "ended" and not status.next_run:
            self._send("STOPPING=1\nSTATUS=ended")
        elif self._socket:
            count = len(status.warnings)
            warnings = f", with {count} warning{'s' * (count > 1)}" * bool(count)
            self._send(f"READY=1\nWATCHDOG=1\nSTATUS={status.state}{warnings}")

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _send(self, message: str) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.sendto(message.encode(errors="replace"), self._address)
