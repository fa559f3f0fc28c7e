"""The contract between the stages of a preset."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event, Findings

RATE = 4000  # Hz, of every stream between stages and of every output
OUTPUTS = ("raw", "clean", "heart", "lung")  # the streams that leave the processor
ECG = "ecg"  # leaves it too, if there is a lead

Samples = NDArray[np.float64]


@dataclass
class Block:
    """The next stretch of each named stream, on its way through a list of stages.

    A stage reads some streams and adds others. Sample n of every stream is time n / RATE since the last reset:
    a stage with a delay hands its samples over later, and never shifts them. So the streams of one block differ
    in length, and any may be empty.

    | Stream | Written by | Content |
    |---|---|---|
    | `raw` | the caller | the chest piece; finite |
    | `reference` | the caller, if there is one | the ambient microphone; as long as `raw` |
    | `ecg` | the caller, if there is one | an ECG lead; as long as `raw` |
    | `clipped` | the caller, optionally | 1 where the input was clipped, else 0; as long as `raw` |
    | `cancelled` | the cancellers | `raw` less offset, hum and ambient noise; as long as `raw` |
    | `clean`, `heart`, `lung` | the separation | the outputs |

    `padding` marks silence that the caller feeds after the end of the input to push the last samples out.
    `findings` is set, on every block, by the stage that decides them. So is `warnings`: what is wrong with the
    signal now, each a sentence that names the cause and the remedy, in words that stay the same while it holds.
    """

    signals: dict[str, Samples]
    padding: bool = False
    events: list[Event] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    warnings: tuple[str, ...] = ()


class Stage(Protocol):
    """One step of a preset. What it writes never depends on how the input was cut into blocks.

    A stage may also have `outputs`, a tuple of the names of its streams that are to leave the processor.
    """

    @property
    def delay_s(self) -> float:
        """The most that the audio it writes lags the audio it reads; 0 for a stage that writes no audio."""

    def process(self, block: Block) -> None:
        """Read this stage's streams from `block`, and add its own streams and events to it."""

    def reset(self) -> None:
        """Forget everything: the next sample is sample 0."""
