"""Which value each finding had at any moment. The table's numbers are not here: they ride on events."""

from bisect import bisect_right
from typing import Any

from stethos.dsp.events import Event, change_in, extra_change_in
from stethos.dsp.findings import CHANGES

MOST_EXTRAS = 16  # findings of the user's own

_STARTS = {row.name: row.start for row in CHANGES.values()}


class Changes:
    """Of each finding, at least the last `kept` changes. Before those it is as if nothing had been heard."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._spells: dict[str, tuple[list[float], list[Any]]] = {}

    def add(self, event: Event) -> None:
        if change := change_in(event) or extra_change_in(event):
            self._set(*change, event.t)

    def note(self, status: Any) -> None:
        """A status also tells of changes whose events were missed."""
        for name, value in ((status.extra or {}) | {name: getattr(status, name) for name in _STARTS}).items():
            self._set(name, value, status.t)

    def forget(self, t: float) -> None:
        """From `t` on, nothing is known."""
        for name in self._spells:
            self._set(name, _STARTS.get(name), t)

    def at(self, t: float) -> dict[str, Any]:
        found, extra = dict[str, Any](_STARTS), dict[str, Any]()
        for name, (times, values) in self._spells.items():
            n = bisect_right(times, t)
            (found if name in _STARTS else extra)[name] = values[n - 1] if n else _STARTS.get(name)
        return found | {"extra": extra}

    def _set(self, name: str, value: Any, t: float) -> None:
        if name not in self._spells and name not in _STARTS and len(self._spells.keys() - _STARTS) >= MOST_EXTRAS:
            return
        times, values = self._spells.setdefault(name, ([], []))
        if not values or values[-1] != value:
            times.append(max([t, *times[-1:]]))
            values.append(value)
            if len(times) > 2 * self._kept:
                del times[: self._kept], values[: self._kept]
