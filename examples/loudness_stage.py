"""A stage of your own, which adds an output, an event and a finding.

stethos run --stage examples/loudness_stage.py:Loudness
"""

import numpy as np

from stethos.dsp import Block, Event, change_event

RATE = 4000


class Loudness:
    outputs = ("rectified",)
    delay_s = 0.0

    def reset(self) -> None:
        self.held, self.seconds = np.zeros(0), 0

    def process(self, block: Block) -> None:
        lung = block.signals["lung"]  # of any length, and often empty
        block.signals["rectified"] = np.abs(lung)
        self.held = np.concatenate((self.held, lung))
        while len(self.held) >= RATE:
            second, self.held = self.held[:RATE], self.held[RATE:]
            self.seconds += 1
            level = round(10 * np.log10(np.mean(second**2) + 1e-12), 1)
            block.events.append(Event("loudness", self.seconds - 1, duration_s=1, extra={"peak": np.abs(second).max()}))
            block.events.append(change_event("lung_dbfs", self.seconds, level))
