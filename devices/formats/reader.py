"""What every reader of a file has in common."""

import importlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from stethos.devices.source import Frames

LONGEST_PAUSE_S = 3600.0  # the outputs hold a pause as zeros, so one wrong timestamp could fill a disk


class NotSoundError(ValueError):
    """The file is whole, but holds notes or labels."""


class NoSamplesError(NotSoundError):
    """It may have been meant to hold sound, so a search of a folder names it."""


@dataclass(frozen=True)
class Request:
    """A file, and what its user says of it. `warn` takes words that follow the file's name."""

    path: Path
    warn: Callable[[str], None]
    rate: float | None = None
    variable: str | None = None
    with_ecg: bool = False

    def refusal(self, problem: str) -> ValueError:
        return ValueError(f"{self.path} {problem}")

    def rate_or_given(self, stated: float | None, missing: str = "does not say its sample rate") -> float:
        if rate := stated or self.rate:
            return rate
        raise self.refusal(f"{missing}; give it with --rate, for example --rate 4000")

    def library(self, name: str) -> ModuleType:
        """One of those that the `records` extra installs."""
        try:
            return importlib.import_module(name)
        except ImportError:
            remedy = f'in the Stethos folder, run: pip install ".[records]" {name}'  # which may lack it on a new Python
            raise OSError(f"{self.path} needs {name}; {remedy}") from None


class Piece(NamedTuple):
    """Samples, with their own rate: files that were joined may differ in it, and in their channels."""

    samples: Frames
    rate: float


class Pause(NamedTuple):
    """The file's own time line skips so much here."""

    seconds: float


class Reader(ABC):
    """Making one reads the header, and raises ValueError or OSError if the file cannot be used."""

    rate: float
    channels: int
    frames: int | None = None
    labels: tuple[str, ...] = ()  # of the channels, where the file names them
    is_measurement = False  # from an instrument or a program, whose rate need not be one that sound cards have

    @abstractmethod
    def pieces(self) -> Iterator[Piece | Pause]:
        """All of the sound, from the start, in pieces of any modest size."""


def libsndfile_name(path: Path) -> str | bytes:
    """As bytes, a name in any encoding opens. Windows has only Unicode names, and cannot be given a descriptor."""
    return str(path) if os.name == "nt" else os.fsencode(path)
