"""The dashboard's subscription. It asks only for the sound that some page is showing."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import ClassVar

import msgspec
import zmq

from stethos.dsp.stage import RATE
from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link
from stethos.stream.network.wire import AudioMessage, Message, MessageError, StatusMessage, decode

_LATEST_S = 1e9  # of sample time; far beyond any run, and small enough for the page's arithmetic
_TURN = 100  # messages from one link, before the next has its turn
_SHOWN_FOR_S = 10.0
_PATIENCE_S = 1.0


class HeartOnlyStatus(StatusMessage, kw_only=True):  # type: ignore[misc]
    """From a bed of release 0.1.0. Its other findings are only defaults, and must not pass for what it heard."""

    REPORTED: ClassVar = ("heart_rate_bpm", "s3", "murmur", "quality")


class _Hearing(msgspec.Struct):
    hearing: str | None = None


_hearing_in = msgspec.json.Decoder(_Hearing).decode


class Feed:
    def __init__(self, endpoints: Sequence[str], security: Security | None) -> None:
        self._links: list[Link] = []
        self._topics: set[str] = set()
        self._rejection, self._rejected_at, self._started_at = "", -_SHOWN_FOR_S, time.monotonic()
        with ExitStack() as stack:
            for endpoint in dict.fromkeys(endpoints):
                self._links.append(Link(zmq.SUB, endpoint, security))
                stack.callback(self._links[-1].close)
            self.close = stack.pop_all().close

    @property
    def problems(self) -> list[str]:
        now = time.monotonic()
        problems = [link.problem for link in self._links if link.problem and now - self._started_at > _PATIENCE_S]
        if self._rejection and now - self._rejected_at < _SHOWN_FOR_S:
            problems.append(f"ignoring messages that cannot be read: {self._rejection}")
        return problems

    def follow(self, topics: set[str]) -> None:
        for link in self._links:
            for topic in topics - self._topics:
                link.socket.subscribe(topic)
            for topic in self._topics - topics:
                link.socket.unsubscribe(topic)
        self._topics = topics

    def drain(self, budget_s: float) -> Iterator[Message]:
        """What has arrived. A flood on one link neither starves the others nor takes much more than `budget_s`."""
        deadline, busy = time.monotonic() + budget_s, self._links
        for link in busy:
            link.tend()
        while busy:
            turns = [(link, list(self._turn(link))) for link in busy]
            yield from (message for _, messages in turns for message in messages if message)
            busy = [link for link, messages in turns if len(messages) == _TURN and time.monotonic() < deadline]

    def _turn(self, link: Link) -> Iterator[Message | None]:
        for _ in range(_TURN):
            try:
                yield _read(link.socket.recv_multipart(zmq.NOBLOCK))
            except zmq.Again:
                return
            except MessageError as error:
                self._rejection, self._rejected_at = str(error)[:200], time.monotonic()
                yield None


def _read(frames: Sequence[bytes]) -> Message:
    message = decode(frames)
    if isinstance(message, AudioMessage) and (message.rate != RATE or message.first_sample > _LATEST_S * RATE):
        raise MessageError(f"the sound is not at {RATE} Hz, or its time is out of range")
    if abs(message.t) > _LATEST_S:
        raise MessageError("the time is out of range")
    if isinstance(message, StatusMessage) and not _says_hearing(frames[1]):
        return HeartOnlyStatus(**msgspec.structs.asdict(message))
    return message


def _says_hearing(header: bytes) -> bool:
    try:
        return _hearing_in(header).hearing is not None
    except (msgspec.MsgspecError, RecursionError) as error:  # such as a field given twice
        raise MessageError(f"the message is malformed: {error}") from None
