"""The contract for whatever takes a live run's sound besides the publisher: the recorder and the headphones."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from stethos.devices.source import Frames, Gap
from stethos.dsp.stage import OUTPUTS
from stethos.stream.processing.settings import Settings

if TYPE_CHECKING:
    from stethos.stream.processing.processor import Output


@dataclass(frozen=True)
class RunInfo:
    bed: str
    run: str
    source: str
    simulated: bool
    rate: int  # of the input
    has_reference: bool
    preset: str
    settings: Settings
    outputs: tuple[str, ...] = OUTPUTS
    speed: float = 1.0  # seconds of sound for each second of the steps' `time`
    code: str = ""  # the patient's, in a study
    has_ecg: bool = False


@dataclass(frozen=True)
class Step:
    """One piece of input, and what the processor gave for it. A sink may keep its arrays, but not change them.

    `input` has the chest piece in its first column, and then any reference and any ECG lead. The last step of a run
    has no rows of input, only the rest of the output. An input that stays away is several gaps in a row. A change of
    site is a gap of no frames, and a note or a site comes as the only event of a step with no input.
    `t` is the sample time at which `input` begins, and `time` the Unix time of that.
    """

    input: Frames | Gap
    output: "Output"
    t: float
    time: float


class Sink(Protocol):
    """`write` runs on the processing thread, and must hand slow work to a thread of its own.

    At a new patient, a sink with a method `following(info)` is closed, and replaced by the open one that this gives.
    Any other goes on, and sees `t` begin again at 0.
    """

    @property
    def warning(self) -> str | None:
        """What is wrong now, with the remedy. It is published in the status."""

    def open(self, info: RunInfo) -> None:
        """Get ready, before capture starts. An error here stops the run."""

    def write(self, step: Step) -> None:
        """Take the next step. An error here drops this sink, with a warning, and the run goes on."""

    def close(self) -> None:
        """Finish, within a second."""
