"""Each bed's last status, for subscribers that come late and for beds that fall silent."""

from collections.abc import Callable, Iterator

import msgspec

from stethos.stream.network.roster import Presence, Roster
from stethos.stream.network.wire import MessageError, StatusMessage, decode, header

SILENT = "the hub no longer hears this bed; check its computer and the network"

_SILENT_S = 2.0  # two statuses in a row have not come
_ENDED_S = 600.0  # for which a bed that ended is still announced; one that fell silent always is
_MOST_PREFIXES = 100


class StatusMemory:
    """`tell` gets a bed's name and a few words whenever its condition changes."""

    def __init__(self, tell: Callable[[str, str], None]) -> None:
        self._tell, self._roster = tell, Roster()
        self._conditions: dict[str, str] = {}
        self._wanted: set[bytes] = set()

    def hear(self, frames: list[bytes], now: float) -> None:
        try:
            message = decode(frames)
        except MessageError:
            return  # it is forwarded all the same, since a subscriber may be newer than the hub
        self._roster.hear(message, now)

    def want(self, prefix: bytes) -> None:
        """Someone has subscribed to `prefix`."""
        if b"status/".startswith(prefix[:7]):
            self._wanted = self._wanted | {prefix} if len(self._wanted) < _MOST_PREFIXES else {b""}

    def repeats(self, now: float) -> Iterator[list[bytes]]:
        """The statuses that are due: those wanted since the last call, and those of beds newly silent."""
        wanted, self._wanted, before, self._conditions = tuple(self._wanted), set(), self._conditions, {}
        for name, bed in list(self._roster.beds.items()):
            if not (status := bed.status):
                continue
            if status.state == "ended" and now - bed.heard_at > _ENDED_S:
                del self._roster.beds[name]
                continue
            silent = status.state != "ended" and now - bed.heard_at > _SILENT_S
            self._conditions[name] = words = SILENT if silent else _condition(bed, status, now)
            if changed := words != before.get(name):
                self._tell(name, words)
            if (silent and changed) or (wanted and status.topic.encode().startswith(wanted)):
                fields = header(_without_findings(status) if silent else status) | {"repeated": True}
                yield [status.topic.encode(), msgspec.json.encode(fields), b""]


def _condition(bed: Presence, status: StatusMessage, now: float) -> str:
    return "two beds have this name; give each its own with --bed" if now < bed.clash_until else status.state


def _without_findings(status: StatusMessage) -> StatusMessage:
    kept = ("bed", "run", "seq", "t", "time", "source", "simulated", "preset", "lost_samples", "events_sent", "code")
    return StatusMessage(state="disconnected", warnings=[SILENT], **{name: getattr(status, name) for name in kept})
