"""Sends one bed's messages, and never waits for a subscriber."""

import secrets
import threading
import time
from collections import Counter
from typing import Any, Self

import msgspec
import zmq
from numpy.typing import NDArray

from stethos.dsp.stage import RATE
from stethos.stream.network.bound import BoundSocket
from stethos.stream.network.security import Security
from stethos.stream.network.uplink import Uplink
from stethos.stream.network.wire import (
    DEFAULT_BED,
    DEFAULT_ENDPOINT,
    SAMPLE,
    AudioHeader,
    AudioMessage,
    EventMessage,
    Message,
    StatusMessage,
    check_bed,
    encode,
    topic,
)

LINGER_MS = 500  # for the last messages to leave; a stuck subscriber holds up closing no longer
_LOOK_S, _SETTLE_S = 0.05, 0.2  # a subscriber's topics arrive one by one
_json = msgspec.json.encode


def new_run_id() -> str:
    return secrets.token_hex(8)


class Publisher:
    """Binds to `endpoint`, or with `connect` joins a hub there. Use it from one thread at a time.

    The beds of a ward are each given the socket that they share, which is not theirs to close.
    """

    def __init__(
        self,
        endpoint: str | BoundSocket = DEFAULT_ENDPOINT,
        bed: str = DEFAULT_BED,
        security: Security | None = None,
        connect: bool = False,
    ) -> None:
        self.bed, self.run = check_bed(bed), new_run_id()
        self._sent: dict[str, int] = {}
        self._events: Counter[str] = Counter()
        self._sockets: list[BoundSocket] = []
        self._awaited = 0  # subscriptions
        self._own: list[BoundSocket] = []
        self._uplink: Uplink | None = None
        if isinstance(endpoint, BoundSocket):
            self.endpoint = self._also_share(endpoint)
        elif connect:
            self.endpoint, self._uplink = endpoint, Uplink(endpoint, security)
        else:
            self.endpoint = self.also_bind(endpoint, security)

    def also_bind(self, endpoint: str, security: Security | None = None) -> str:
        """Send the same messages on another endpoint too. Returns it, with a port of `*` filled in."""
        self._own.append(BoundSocket(endpoint, security))
        return self._also_share(self._own[-1])

    def _also_share(self, socket: BoundSocket) -> str:
        self._sockets.append(socket)
        return socket.endpoint

    def _begin_run(self, run: str) -> None:
        """For a pipeline with a new patient. Every count starts again."""
        if self._uplink:
            self._uplink.flush()
        self.run, self._sent, self._events = run, {}, Counter()

    def wait_for_subscriber(self, stop: threading.Event) -> None:
        """Return once someone has subscribed at the first endpoint, or `stop` is set."""
        while not stop.wait(_LOOK_S):
            if self._uplink:
                self._uplink.tend()
            has_come = self._uplink.has_subscriber if self._uplink else self._sockets[0].tend() > self._awaited
            if has_come:
                self._awaited += 1
                time.sleep(_SETTLE_S)
                return

    def tend(self) -> str | None:
        """Look after the connections, once a second. Returns what is wrong with the one to the hub, if anything."""
        for socket in self._sockets:
            socket.tend()
        return self._uplink.tend() if self._uplink else None

    def send(self, message: Message) -> None:
        """Fill in `seq`, and a status's `events_sent`, and queue the message for each subscriber that has room."""
        message.seq = self._sent.get(name := message.topic, 0)
        self._sent[name] = message.seq + 1
        if isinstance(message, EventMessage):
            self._events[message.type] += 1
        elif isinstance(message, StatusMessage):
            message.events_sent = dict(self._events)
        frames = encode(message)
        if self._uplink:
            self._uplink.send(message, frames)
        for socket in self._sockets:
            socket.send(frames)

    def _send_audio(self, pieces: list[tuple[str, int, float, NDArray[Any]]]) -> None:
        """As `send`, of each output, first sample, time and samples. It makes no message unless a hub needs one."""
        bed, run, messages = self.bed, self.run, []
        for output, first, at, given in pieces:
            t, samples = first / RATE, given.astype(SAMPLE, copy=False)
            if self._uplink:
                self.send(
                    AudioMessage(bed=bed, run=run, t=t, time=at, output=output, first_sample=first, samples=samples)
                )
                continue
            seq = self._sent.get(name := topic("audio", output, bed), 0)
            self._sent[name] = seq + 1
            header = AudioHeader(bed=bed, run=run, seq=seq, t=t, time=at, output=output, first_sample=first)
            messages.append([name.encode(), _json(header), samples.tobytes()])
        for socket in self._sockets:
            socket.send(*messages)

    def close(self) -> None:
        own, uplink, self._own, self._sockets, self._uplink = self._own, self._uplink, [], [], None
        linger_ms = LINGER_MS // max(len(own) + bool(uplink), 1)
        for socket in own:
            socket.close(linger_ms)
        if uplink:
            uplink.flush()
            uplink.socket.set(zmq.LINGER, linger_ms)
            uplink.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
