"""Sends one bed's messages, and never waits for a subscriber."""

import secrets
import threading
import time
from collections import Counter
from contextlib import ExitStack
from typing import Self

import zmq

from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link, Socket, open_socket, send_frames, waiting_frames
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
_MOST_REQUESTS = 1000  # read at a time, so that a flood of them cannot hold up the sound
_QUEUED_S = 0.9  # a message that waits longer would be over 2 s old by the next look, a second later
_HELD_UP_S = 1.5  # between two looks
_SHOWN_FOR_S = 10.0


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
        self._sockets: list[Socket] = []
        self._probe: tuple[float, zmq.MessageTracker] | None = None  # a status on its way to the hub, and since when
        self._congested_until = self._tended_at = 0.0
        self._link = Link(zmq.XPUB, endpoint, security) if connect else None
        if self._link:
            self._stack.callback(self._link.close)
            self._sockets.append(self._link.socket)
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
            if self._sockets[0].poll(50) and self._sockets[0].recv().startswith(b"\x01"):
                time.sleep(_SETTLE_S)
                return
            if self._link:
                self._link.tend()

    def tend(self) -> str | None:
        """Look after the connections, once a second. Returns what is wrong with the one to the hub, if anything."""
        for socket in self._sockets:
            for _ in range(_MOST_REQUESTS):  # subscriptions take effect by themselves, but pile up if unread
                if not waiting_frames(socket):
                    break
        if not self._link:
            return None
        self._link.tend()
        now = time.monotonic()
        held_up, self._tended_at = now - self._tended_at > _HELD_UP_S, now
        if self._probe and (self._probe[1].done or held_up):  # if this computer stood still, so did its queue
            self._probe = None
        elif self._probe and now - self._probe[0] > _QUEUED_S:
            self._probe, self._congested_until = None, now + _SHOWN_FOR_S
            self._link.redial()
        congested = f"the network to {self.endpoint} is too slow, so messages were dropped; check it"
        return self._link.problem or (congested if now < self._congested_until else None)

    def send(self, message: Message) -> None:
        """Fill in `seq`, and a status's `events_sent`, and queue the message for each subscriber that has room."""
        topic = message.topic
        message.seq = self._sent.get(topic, 0)
        self._sent[topic] = message.seq + 1
        if isinstance(message, EventMessage):
            self._events[message.type] += 1
        elif isinstance(message, StatusMessage):
            message.events_sent = dict(self._events)
        name, header, payload = encode(message)
        first: bytes | zmq.Frame = name
        if self._link and not self._probe and isinstance(message, StatusMessage):
            first = zmq.Frame(name, track=True, copy=False)  # libzmq tells when it has left the queue
            self._probe = time.monotonic(), first.tracker  # type: ignore[assignment]
        for socket in self._sockets:
            send_frames(socket, first, header, payload)

    def close(self) -> None:
        for socket in self._sockets:
            socket.set(zmq.LINGER, _LINGER_MS // len(self._sockets))
        self._sockets = []
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
