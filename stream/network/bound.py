"""A bound socket, on which one bed publishes, or all the beds of a ward."""

import threading
from contextlib import ExitStack

import zmq

from stethos.stream.network.security import Security
from stethos.stream.network.sockets import open_socket, send_frames, waiting_frames
from stethos.stream.network.uplink import MOST_REQUESTS

_QUEUED = 50  # messages of each bed, for each subscriber: 2 s of its longest blocks


class BoundSocket:
    """Any thread may use it. `endpoint` has a port of `*` filled in."""

    def __init__(self, endpoint: str, security: Security | None = None, beds: int = 1) -> None:
        self._stack, self._lock = ExitStack(), threading.Lock()
        opened = open_socket(zmq.XPUB, endpoint, security=security, least_queued=_QUEUED * beds)
        self._socket, self.endpoint = self._stack.enter_context(opened)
        self._subscriptions = 0

    def send(self, *messages: list[bytes]) -> None:
        """Several at once wake ZeroMQ's thread only once."""
        with self._lock:
            for topic, header, payload in messages:
                send_frames(self._socket, topic, header, payload)

    def tend(self) -> int:
        """Subscriptions take effect by themselves, but pile up if unread. Returns how many have come."""
        with self._lock:
            for _ in range(MOST_REQUESTS):
                if not (frames := waiting_frames(self._socket)):
                    break
                self._subscriptions += frames[0].startswith(b"\x01")
        return self._subscriptions

    def close(self, linger_ms: int) -> None:
        """Its last messages have that long to leave."""
        with self._lock:
            self._socket.set(zmq.LINGER, linger_ms)
            self._stack.close()
