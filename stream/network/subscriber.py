"""Receives typed messages, and says what it missed."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Self

import zmq

from stethos.stream.network.continuity import Continuity, Missed, Restarted
from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link, waiting_frames
from stethos.stream.network.wire import DEFAULT_ENDPOINT, Message, MessageError, decode

Received = Message | Missed | Restarted

_TEND_S = 0.1
_TURN = 50  # messages from one endpoint for each poll, which costs as much as several do


class Subscriber:
    """Connects to publishers or hubs, which may start later, and start again. Use it from one thread at a time.

    `topics` are prefixes, such as `event/s3/`. `Missed` and `Restarted` come before the message that revealed them.
    What cannot be decoded is passed over: `rejected` counts it, and `last_rejection` says why.
    """

    def __init__(
        self,
        endpoint: str | Sequence[str] = DEFAULT_ENDPOINT,
        topics: str | Sequence[str] = ("",),
        security: Security | None = None,
    ) -> None:
        self._topics = (topics,) if isinstance(topics, str) else tuple(topics)
        self._continuity = Continuity(self._topics)
        self._ready: deque[Received] = deque()
        self._poller, self._links, self._tend_at = zmq.Poller(), list[Link](), 0.0
        self.rejected = 0
        self.last_rejection: str | None = None
        with ExitStack() as stack:
            for address in [endpoint] if isinstance(endpoint, str) else dict.fromkeys(endpoint):
                link = Link(zmq.SUB, address, security)
                stack.callback(link.close)
                self._links.append(link)
                self._poller.register(link.socket, zmq.POLLIN)
                # Only a status reveals that the last event of a type was missed.
                for topic in (*self._topics, "status/"):
                    link.socket.subscribe(topic)
            self._stack = stack.pop_all()

    @property
    def problems(self) -> list[str]:
        """For each endpoint that was not connected at the last `receive`, why."""
        return [link.problem for link in self._links if link.problem]

    def receive(self, timeout_s: float | None = None) -> Received | None:
        """The next message or notice, or None if there is none within `timeout_s`."""
        if self._ready:
            return self._ready.popleft()
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while not self._ready:
            now = time.monotonic()
            if now >= self._tend_at:
                self._tend_at = now + _TEND_S
                for link in self._links:
                    link.tend()
            for socket, _ in self._poller.poll(math.ceil(1000 * min(max(deadline - now, 0), _TEND_S))):
                for _ in range(_TURN):
                    if not (frames := waiting_frames(socket)):
                        break
                    self._accept(frames)
            if not self._ready and time.monotonic() >= deadline:
                return None
        return self._ready.popleft()

    def _accept(self, frames: list[bytes]) -> None:
        try:
            message = decode(frames)
        except MessageError as error:
            self.rejected, self.last_rejection = self.rejected + 1, str(error)
            return
        self._ready += self._continuity.check(message)
        if message.topic.startswith(self._topics):
            self._ready.append(message)

    def __iter__(self) -> Iterator[Received]:
        return iter(self.receive, None)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
