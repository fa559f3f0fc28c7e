"""Sends one bed's messages, and never waits for a subscriber."""

import secrets
import threading
import time
from collections import Counter
from contextlib import ExitStack
from typing import Self

import zmq

from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Socket, open_socket, send_frames, waiting_frames
from stethos.stream.network.uplink import MOST_REQUESTS, Uplink
from stethos.stream.network.wire import (
    DEFAULT_BED,
    DEFAULT_ENDPOINT,
    EventMessage,
    Message,
    StatusMessage,
    check_bed,
    encode,
)

_LINGER_MS = 500  # for the last messages to leave; a stuck subscriber holds up closing no longer
_SETTLE_S = 0.2  # a subscriber's topics arrive one by one


class Publisher:
    """Binds to `endpoint`, or with `connect` joins a hub there. Use it from one thread at a time."""

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        bed: str = DEFAULT_BED,
        security: Security | None = None,
        connect: bool = False,
    ) -> None:
        self.bed, self.run = check_bed(bed), secrets.token_hex(8)
        self._sent: dict[str, int] = {}
        self._events: Counter[str] = Counter()
        self._stack = ExitStack()
        self._sockets: list[Socket] = []  # that are bound
        self._uplink = Uplink(endpoint, security) if connect else None
        if self._uplink:
            self._stack.callback(self._uplink.close)
            self.endpoint = endpoint
        else:
            self.endpoint = self.also_bind(endpoint, security)

    def also_bind(self, endpoint: str, security: Security | None = None) -> str:
        """Send the same messages on another endpoint too. Returns it, with a port of `*` filled in."""
        socket, bound = self._stack.enter_context(open_socket(zmq.XPUB, endpoint, security=security))
        self._sockets.append(socket)
        return bound

    def wait_for_subscriber(self, stop: threading.Event) -> None:
        """Return once someone has subscribed at the first endpoint, or `stop` is set."""
        while not stop.is_set():
            if self._uplink:
                self._uplink.socket.poll(50)
                self._uplink.tend()
                has_come = self._uplink.has_subscriber
            else:
                has_come = bool(self._sockets[0].poll(50)) and self._sockets[0].recv().startswith(b"\x01")
            if has_come:
                time.sleep(_SETTLE_S)
                return

    def tend(self) -> str | None:
        """Look after the connections, once a second. Returns what is wrong with the one to the hub, if anything."""
        for socket in self._sockets:
            for _ in range(MOST_REQUESTS):  # subscriptions take effect by themselves, but pile up if unread
                if not waiting_frames(socket):
                    break
        return self._uplink.tend() if self._uplink else None

    def send(self, message: Message) -> None:
        """Fill in `seq`, and a status's `events_sent`, and queue the message for each subscriber that has room."""
        topic = message.topic
        message.seq = self._sent.get(topic, 0)
        self._sent[topic] = message.seq + 1
        if isinstance(message, EventMessage):
            self._events[message.type] += 1
        elif isinstance(message, StatusMessage):
            message.events_sent = dict(self._events)
        frames = encode(message)
        if self._uplink:
            self._uplink.send(message, frames)
        for socket in self._sockets:
            send_frames(socket, *frames)

    def close(self) -> None:
        if self._uplink:
            self._uplink.flush()
            self._sockets.append(self._uplink.socket)
        for socket in self._sockets:
            socket.set(zmq.LINGER, _LINGER_MS // len(self._sockets))
        self._sockets, self._uplink = [], None
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
