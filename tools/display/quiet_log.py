"""The log of `stethos run --quiet` and of `stethos ward`: one dated line for each change."""

import time
from collections import defaultdict, deque
from datetime import UTC, datetime

from stethos.dsp.findings import CHANGES
from stethos.stream.network.wire import StatusMessage
from stethos.tools.display.console import printable, say
from stethos.tools.display.terminal import Warnings, has_room

_MOST_WAITING = 10_000  # lines, for a reader that has stopped reading


class _Changes:
    """Of one bed."""

    def __init__(self) -> None:
        self._warnings, self._warned = Warnings(), list[str]()
        self._state: str | None = None
        self._found = {row.label: row.words(row.start) for row in CHANGES.values()}

    def at(self, status: StatusMessage) -> list[str]:
        found = {row.label: row.words(getattr(status, row.name)) for row in CHANGES.values()}
        # A number changes all the time, so a stage's finding counts only while it is a word.
        extra = {name: value for name, value in (status.extra or {}).items() if isinstance(value, str)}
        found = dict.fromkeys(self._found, "unknown") | extra | found
        warnings = self._warnings.of(status)
        state = [status.state + ", for a new patient" * bool(status.next_run) + " (SIMULATED)" * status.simulated] * (
            status.state != self._state
        )
        changes = [f"{name} {words}" for name, words in found.items() if words != self._found.get(name, "unknown")]
        changes += [f"warning: {warning}" for warning in warnings if warning not in self._warned]
        if status.state == "ended":
            changes += state  # nothing comes after the end
        else:
            changes = state + changes + [f"over: {warning}" for warning in self._warned if warning not in warnings]
        self._state, self._found, self._warned = status.state, found, warnings
        return changes


class QuietLog:
    """`hear` takes every status, on one thread for each bed, and never waits. `show` prints what has gathered."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING)
        self._beds = defaultdict[str, _Changes](_Changes)
        self.latest: StatusMessage | None = None

    def hear(self, status: StatusMessage) -> None:
        self.latest, changes = status, self._beds[status.bed].at(status)
        self._lines += [f"{dated(status.time)}  {status.bed}  {printable(change)}" for change in changes]

    def add(self, text: str) -> None:
        self._lines.append(f"{dated(time.time())}  {printable(text)}")

    def say(self, text: str) -> None:
        self.add(text)
        self.show()

    def show(self) -> None:
        while self._lines and has_room():
            say(self._lines.popleft())


def dated(unix_time: float) -> str:
    """Local time with its offset, so that the hour in which summer time ends is plain."""
    moment = datetime.fromtimestamp(unix_time, UTC)
    try:
        return moment.astimezone().isoformat(timespec="seconds")
    except (OSError, OverflowError):  # Windows knows no local time around 1970
        return moment.isoformat(timespec="seconds")
