"""Which beds there are, and when each was last heard."""

from dataclasses import dataclass, field

from stethos.stream.network.wire import Message, StatusMessage

MOST_BEDS = 2000  # so that invented names cannot fill the memory

_CLASH_S = 3.0
_GONE_S = 10.0  # of silence, after which a full roster may give a bed's place to another
_RUNS_REMEMBERED = 8


@dataclass
class Presence:
    """Times are on the monotonic clock. `status` is the latest of `run`."""

    run: str
    heard_at: float
    status: StatusMessage | None = None
    clash_until: float = 0.0  # two publishers are using this name
    earlier_runs: list[str] = field(default_factory=list)


class Roster:
    def __init__(self) -> None:
        self.beds: dict[str, Presence] = {}  # the longest silent first

    def hear(self, message: Message, now: float) -> Presence | None:
        """Note a message. Returns its bed, or None if it is old news or the roster is full."""
        bed = self.beds.get(message.bed)
        if bed is None:
            if len(self.beds) >= MOST_BEDS and not self._make_room(now):
                return None
            bed = Presence(message.run, now)
        elif bed.run != message.run:
            if message.run in bed.earlier_runs:  # a run that was replaced by a restart never comes back
                bed.clash_until = now + _CLASH_S
            bed.earlier_runs = [*bed.earlier_runs[-_RUNS_REMEMBERED:], bed.run]
            bed.run, bed.status = message.run, None
        if isinstance(message, StatusMessage):
            if bed.status and message.seq <= bed.status.seq:  # a hub's repeat is no sign of life
                return None
            bed.status = message
        bed.heard_at = now
        self.beds.pop(message.bed, None)
        self.beds[message.bed] = bed
        return bed

    def _make_room(self, now: float) -> bool:
        name, bed = next(iter(self.beds.items()))
        if gone := now - bed.heard_at > _GONE_S:
            del self.beds[name]
        return gone
