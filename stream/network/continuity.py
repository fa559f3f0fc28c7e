"""Works out what a subscriber missed, from sequence numbers and the counts in each status."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stethos.stream.network.wire import Message, StatusMessage, topic

_MOST_RUNS = 10_000  # remembered, and topics of each, so that invented names cannot fill the memory
_MOST_TOPICS = 100


@dataclass(frozen=True)
class Missed:
    """`count` messages of `topic` were sent, and did not arrive."""

    bed: str
    topic: str
    count: int


@dataclass(frozen=True)
class Restarted:
    """The bed's publisher is a new one, whose sample time began again at 0."""

    bed: str
    run: str


@dataclass
class _Run:
    from_start: bool  # we were there, so every topic is expected from 0
    counted: bool = False  # a status has told us which events came before we joined
    expected: dict[str, int] = field(default_factory=dict)


class Continuity:
    """What was sent before the subscriber joined does not count as missed."""

    def __init__(self, topics: Sequence[str] = ("",)) -> None:
        self._topics = tuple(topics)
        self._runs: dict[tuple[str, str], _Run] = {}
        self._beds: dict[str, None] = {}

    def check(self, message: Message) -> list[Missed | Restarted]:
        """What must be said before `message`."""
        notices: list[Missed | Restarted] = []
        bed, key = message.bed, (message.bed, message.run)
        run = self._runs.get(key)
        if run and not isinstance(message, StatusMessage) and run.expected.get(name := message.topic) == message.seq:
            run.expected[name] += 1  # the usual case; its bed's statuses keep it from being forgotten
            return notices
        run = self._runs.pop(key, None)
        if run is None:
            run = _Run(from_start=bed in self._beds)
            if run.from_start:
                notices.append(Restarted(bed, message.run))
        self._beds.pop(bed, None)
        self._runs[key], self._beds[bed] = run, None  # last in line to be forgotten
        for remembered in (self._runs, self._beds):
            if len(remembered) > _MOST_RUNS:
                del remembered[next(iter(remembered))]  # type: ignore[arg-type]
        sent = {message.topic: message.seq}
        if isinstance(message, StatusMessage):
            sent |= {topic("event", kind, bed): count for kind, count in message.events_sent.items()}
        for name, count in sent.items():
            if not name.startswith(self._topics) or (name not in run.expected and len(run.expected) >= _MOST_TOPICS):
                continue
            known = run.from_start or (run.counted and name.startswith("event/"))
            expected = run.expected.get(name, 0 if known else count)
            if count > expected:
                notices.append(Missed(bed, name, count - expected))
            # A hub repeats the last status for a newcomer, so a number may also go back.
            run.expected[name] = max(expected, count + (name == message.topic))
        run.counted |= isinstance(message, StatusMessage)
        return notices
