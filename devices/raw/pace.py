"""A wrong --rate would make every rate and pitch wrong, and nothing in the samples shows it. The clock does."""

import math

_PACE_S = 10.0  # over which the rate is checked
_PACE_ERROR = 0.05


class PaceCheck:
    """Keeps a warning in `warnings` for as long as the sender's pace is not `rate`."""

    def __init__(self, name: str, rate: int, remedy: str, warnings: list[str]) -> None:
        self._name, self._rate, self._remedy, self._warnings = name, rate, remedy, warnings
        self._warning: str | None = None
        self.restart()

    def restart(self) -> None:
        """After a stall, which says nothing of the pace."""
        self._since, self._frames = math.inf, 0

    def count(self, frames: int, now: float) -> None:
        if now < self._since:
            self._since = now
            return
        self._frames += frames
        if now - self._since < _PACE_S:
            return
        found = self._frames / (now - self._since)
        self._since, self._frames = now, 0
        if self._warning:
            self._warnings.remove(self._warning)
        self._warning = None
        if abs(found / self._rate - 1) > _PACE_ERROR:
            self._warning = (
                f"{self._name} sends about {found:.0f} samples a second, not {self._rate}, so the findings are wrong; "
                f"check --rate, --format and --channels, and {self._remedy}"
            )
            self._warnings.append(self._warning)
