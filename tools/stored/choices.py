"""The options that `report`, `export` and `review` share."""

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


NO_CHOICES = Choices()
