"""The first stage of every preset."""

import numpy as np

from stethos.dsp.arrays import as_samples
from stethos.dsp.cancel.adaptive import chosen_filter
from stethos.dsp.cancel.hum import HumCanceller
from stethos.dsp.cancel.offset import OffsetRemover
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import Block, Samples


class _Channel:
    def __init__(self, hum: HumParameters) -> None:
        self._offset, self._hum = OffsetRemover(), HumCanceller(hum)

    def process(self, x: Samples) -> Samples:
        return self._hum.process(self._offset.process(as_samples(x, finite=False)))


class Cancellers:
    """Writes `cancelled`: `raw` less its offset, hum and, given `ambient`, whatever `reference` predicts."""

    delay_s = 0.0

    def __init__(self, hum: HumParameters, ambient: AmbientParameters | None = None) -> None:
        self._hum, self._ambient = hum, ambient
        self.reset()

    def reset(self) -> None:
        self._chest, self._room = _Channel(self._hum), _Channel(self._hum)
        self._filter = chosen_filter(self._ambient, self._ambient.max_gain_db) if self._ambient else None

    def process(self, block: Block) -> None:
        raw = block.signals["raw"]
        if block.padding:  # subtracting an offset or a hum from silence would put it back in
            block.signals["cancelled"] = np.zeros(len(raw))
            return
        cancelled = self._chest.process(raw)
        if self._filter:
            cancelled = self._filter.process(cancelled, self._room.process(block.signals["reference"]))
        block.signals["cancelled"] = cancelled
