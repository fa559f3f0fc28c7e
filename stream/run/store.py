"""What a `Run` stands on. Only this differs between live messages, a recording, results and a sound file."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.spells import Spells
from stethos.stream.recording.clock import Clock
from stethos.stream.recording.flaw import Flaw

Track = NDArray[np.float32]

LONGEST_SOUND_S = 15.0  # no piece of a sound is longer
JOINS_S = 0.05  # the pieces of a long sound follow each other more closely than two sounds can


@dataclass(frozen=True)
class About:
    """`path` and `rate` are those of the sound that was processed. `code` is the patient's in a study.

    `notes` say where the findings come from, and are not faults. Release 0.1.0 first stored no `hearing`, and until
    0.2.0 none named disturbances.
    """

    name: str
    path: Path = Path()
    source: str = ""
    preset: str = ""
    bed: str = ""
    code: str = ""
    simulated: bool = False
    rate: int | None = None
    notes: tuple[str, ...] = ()
    lacks_hearing: bool = False
    names_disturbances: bool = True


class RunStore(ABC):
    """`annotations` are in the order of time."""

    about: About
    clock: Clock = Clock()
    outputs: Sequence[str] = ()
    duration_s: float = 0.0
    spells: Spells
    annotations: Sequence[Event] = ()
    flaws: Sequence[Flaw] = ()

    @abstractmethod
    def read(self, output: str, first: int, count: int) -> Track:
        """With NaN where there are no samples. `first` is not negative."""

    @abstractmethod
    def events(self, start_s: float, end_s: float) -> Iterable[Event]:
        """In the order in which they were decided, less the annotations."""

    def is_rebuilt(self, output: str) -> bool:
        return False


def nothing(count: int) -> Track:
    return np.full(count, np.nan, np.float32)


def spans_of(chosen: NDArray[np.bool_]) -> list[list[int]]:
    """The start and end of each run of True."""
    return list(np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist())
