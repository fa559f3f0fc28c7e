"""The options that `report`, `export`, `compare` and `review` share."""

import math
from pathlib import Path
from typing import NamedTuple


class Choices(NamedTuple):
    """How to read and process a sound. None leaves the choice to the sound, or to what was stored with it."""

    preset: str | None = None
    config: Path | None = None
    channel: int | None = None
    reference_channel: int | None = None
    rate: int | None = None
    variable: str | None = None
    ecg_channel: int | None = None


class SpanOptions(NamedTuple):
    """`--start` and `--duration`, or `--from` and `--to`."""

    start: str | None = None
    duration: float | None = None
    since: str | None = None
    until: str | None = None

    def check(self) -> "SpanOptions":
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise ValueError(f"--duration must be more than 0 seconds, not {self.duration:g}")
        if self.start is not None and (self.since, self.until) != (None, None):
            raise ValueError("--start and --from both say where to begin; give --from and --to, or --start alone")
        if self.duration is not None and self.until is not None:
            raise ValueError("--duration and --to both say where to end; give only one of them")
        return self


NO_CHOICES, WHOLE = Choices(), SpanOptions()
