"""A bed's link to its hub. If it proves too slow for the messages as they are, they go in bundles."""

import math
import time

import zmq

from stethos.stream.network import bundle
from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link, send_frames, waiting_frames
from stethos.stream.network.wire import AudioMessage, Message, StatusMessage

MOST_REQUESTS = 1000  # read at a time, so that a flood of them cannot hold up the sound

_QUEUED_S = 0.9  # that a message may wait for room in the system's buffer
_PROBE_S = 0.1
_HELD_UP_S = 1.5  # between two messages
_SHOWN_FOR_S = 10.0
_BUNDLE_S = 0.15
_RETRY_WHOLE_S = 900.0  # a try that fails costs a few seconds of sound
# The system's buffer hides a backlog, so it holds only what a link with a long round trip needs. Linux doubles these.
_BUFFER_BYTES, _BUNDLES_BUFFER_BYTES = 32 << 10, 8 << 10


class Uplink:
    def __init__(self, endpoint: str, security: Security | None) -> None:
        self._link = Link(zmq.XPUB, endpoint, security, _BUFFER_BYTES)
        self.socket, self.close = self._link.socket, self._link.close
        self._wanted: set[bytes] = set()  # prefixes, by the hub's subscribers
        self._probe: zmq.MessageTracker | None = None  # libzmq tells when that message has left its queue
        self._probed_at = self._sent_at = self._congested_at = self._bundled_at = -math.inf
        self._bundle: list[Message] | None = None  # while the link is slow

    @property
    def has_subscriber(self) -> bool:
        return bool(self._wanted)

    def tend(self) -> str | None:
        """Returns what is wrong, if anything."""
        self._read_requests()
        self._link.tend()
        if self._link.problem:
            return self._link.problem
        if time.monotonic() - self._congested_at < _SHOWN_FOR_S:
            return f"the network to {self._link.endpoint} is too slow, so messages were dropped; check it"
        if self._bundle is not None:
            return (
                f"the network to {self._link.endpoint} is slow, so the sound goes there compressed, with a faint hiss"
            )
        return None

    def send(self, message: Message, frames: list[bytes]) -> None:
        self._check_queue(now := time.monotonic())
        if self._bundle is None:
            self._send(frames, now)
            return
        is_status = isinstance(message, StatusMessage)  # which may be the last message for a second
        if is_status:
            self._read_requests()
        if is_taken := bundle.TOPIC in self._wanted:
            self._bundle.append(message)
            if is_status or now - self._bundled_at >= _BUNDLE_S:
                self.flush()
        elif not isinstance(message, AudioMessage):  # the findings at least go on, until the hub agrees
            self._send(bundle.asking(frames) if is_status else frames, now)
        if is_status and now - self._congested_at > (_RETRY_WHOLE_S if is_taken else _SHOWN_FOR_S):
            self._redial(in_bundles=False)

    def flush(self) -> None:
        if not self._bundle:
            return
        self._read_requests()
        prefixes, self._bundled_at = tuple(self._wanted), time.monotonic()
        if wanted := [message for message in self._bundle if message.topic.encode().startswith(prefixes)]:
            self._send(bundle.pack(wanted), self._bundled_at)
        self._bundle.clear()

    def _send(self, frames: list[bytes], now: float) -> None:
        first: bytes | zmq.Frame = frames[0]
        if not self._probe and now - self._probed_at >= _PROBE_S:
            first = zmq.Frame(frames[0], track=True, copy=False)
            self._probe, self._probed_at = first.tracker, now
        send_frames(self.socket, first, frames[1], frames[2])

    def _check_queue(self, now: float) -> None:
        held_up, self._sent_at = now - self._sent_at > _HELD_UP_S, now
        if not self._probe or now - self._probed_at < _PROBE_S:
            return
        if self._probe.done or held_up:  # if this computer stood still, so did its queue
            self._probe = None
        elif now - self._probed_at > _QUEUED_S:
            self._congested_at = now
            self._redial(in_bundles=True)

    def _redial(self, in_bundles: bool) -> None:
        self._probe, self._bundle = None, [] if in_bundles else None
        self.socket.set(zmq.SNDBUF, _BUNDLES_BUFFER_BYTES if in_bundles else _BUFFER_BYTES)
        self._link.redial()

    def _read_requests(self) -> None:
        for _ in range(MOST_REQUESTS):
            if not (frames := waiting_frames(self.socket)):
                return
            if frames[0].startswith(b"\x01"):
                self._wanted.add(frames[0][1:])
            elif frames[0].startswith(b"\x00"):
                self._wanted.discard(frames[0][1:])
