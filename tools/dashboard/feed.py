"""The dashboard's subscription. It asks only for the sound that some page is showing."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import ClassVar

import msgspec
import zmq

from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import RATE
from stethos.stream.network.roster import MOST_BEDS
from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link
from stethos.stream.network.wire import AudioMessage, Message, MessageError, StatusMessage, decode

_LATEST_S = 1e9  # of sample time; far beyond any run, and small enough for the page's arithmetic
_TURN = 100  # messages from one link, before the next has its turn
_SHOWN_FOR_S = 10.0
_PATIENCE_S = 1.0


class NoS4Status(StatusMessage, kw_only=True):  # type: ignore[misc]
    """From a bed that does not listen for an S4. The default must not pass for what it heard."""

    REPORTED: ClassVar[tuple[str, ...]] = tuple(name for name in FINDINGS if name != "s4")


class EarlierStatus(NoS4Status, kw_only=True):  # type: ignore[misc]
    """From a bed that names no disturbances, and so cannot say that there were no coughs."""


class HeartOnlyStatus(EarlierStatus, kw_only=True):  # type: ignore[misc]
    """From a bed of release 0.1.0. Its other findings are only defaults, and must not pass for what it heard."""

    REPORTED: ClassVar = ("heart_rate_bpm", "s3", "murmur", "quality")


class Problem(msgspec.Struct, frozen=True):
    """`beds` are those that were heard on the link that has it."""

    text: str
    beds: tuple[str, ...] = ()


class _Added(msgspec.Struct):
    """A field of each later release."""

    hearing: str | None = None
    irregularity: str | None = None
    s4: str | None = None


_added_in = msgspec.json.Decoder(_Added).decode


class Feed:
    def __init__(self, endpoints: Sequence[str], security: Security | None) -> None:
        self._links: dict[Link, dict[str, None]] = {}  # each with the beds that it has brought
        self._topics: set[str] = set()
        self._rejection, self._rejected_at, self._started_at = "", -_SHOWN_FOR_S, time.monotonic()
        with ExitStack() as stack:
            for endpoint in dict.fromkeys(endpoints):
                self._links[link := Link(zmq.SUB, endpoint, security)] = {}
                stack.callback(link.close)
            self.close = stack.pop_all().close

    @property
    def problems(self) -> list[Problem]:
        now = time.monotonic()
        links = self._links.items() if now - self._started_at > _PATIENCE_S else ()
        problems = [Problem(link.problem, tuple(beds)) for link, beds in links if link.problem]
        if self._rejection and now - self._rejected_at < _SHOWN_FOR_S:
            problems.append(Problem(f"ignoring messages that cannot be read: {self._rejection}"))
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
        deadline, busy = time.monotonic() + budget_s, list(self._links)
        for link in busy:
            link.tend()
        while busy:
            turns = [(link, list(self._turn(link))) for link in busy]
            yield from (message for _, messages in turns for message in messages if message)
            busy = [link for link, messages in turns if len(messages) == _TURN and time.monotonic() < deadline]

    def _turn(self, link: Link) -> Iterator[Message | None]:
        for _ in range(_TURN):
            try:
                message = _read(link.socket.recv_multipart(zmq.NOBLOCK))
                if isinstance(message, StatusMessage) and len(self._links[link]) < MOST_BEDS:
                    self._links[link][message.bed] = None
                yield message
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
    if isinstance(message, StatusMessage) and not ((added := _added(frames[1])).irregularity and added.s4):
        release = NoS4Status if added.irregularity else EarlierStatus if added.hearing else HeartOnlyStatus
        return release(**msgspec.structs.asdict(message))
    return message


def _added(header: bytes) -> _Added:
    try:
        return _added_in(header)
    except (msgspec.MsgspecError, RecursionError) as error:  # such as a field given twice
        raise MessageError(f"the message is malformed: {error}") from None
