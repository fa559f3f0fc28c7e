"""A bed keeps to its first sender, since another may be on another patient."""

import math

from stethos.devices.source import STALL_S

Address = tuple[str, int]

_RIVAL_S = 10.0  # for which another sender is remembered, and warned of


class FirstSender:
    """A board that restarts keeps its host but not its port.

    So a new port of that host is taken for it once the old one is silent, unless two were sending from there at once.
    """

    def __init__(self, name: str, warnings: list[str]) -> None:
        self._name, self._warnings = name, warnings
        self.address: Address | None = None
        self._heard_at = self._neighbour_at = self._stranger_at = -math.inf
        self._is_shared = False
        self._warning: str | None = None

    def admits(self, address: Address, now: float, has_left: bool = False) -> bool:
        """`has_left` says that the sender has closed its connection, and so need not be waited for."""
        if not self.address or address == self.address:
            self.address = address
            return True
        if address[0] == self.address[0]:
            if not self._is_shared and (has_left or now - self._heard_at > STALL_S):
                self.address, self._neighbour_at = address, -math.inf
                self._warn(None)
                return True
            self._neighbour_at = now
        self._stranger_at = now
        if not self._warning:
            self._warn(
                f"another sender, at {address[0]}, is ignored: {self._name} keeps to its first, at {self.address[0]}; "
                "give each board a port of its own, or start the run again to change boards"
            )
        return False

    def heard(self, now: float) -> None:
        self._heard_at, self._is_shared = now, now - self._neighbour_at < _RIVAL_S
        if self._warning and now - self._stranger_at > _RIVAL_S:
            self._warn(None)

    def _warn(self, warning: str | None) -> None:
        if self._warning:
            self._warnings.remove(self._warning)
        self._warning = warning
        if warning:
            self._warnings.append(warning)
