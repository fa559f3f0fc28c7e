"""The first stage of every preset: the DC blocker, the hum notch and the ambient noise canceller."""

import numpy as np

from stethos.dsp.cancel.adaptive import AdaptiveFilter, chosen_filter
from stethos.dsp.cancel.hum import HumCanceller
from stethos.dsp.cancel.offset import OffsetRemover
from stethos.dsp.cancel.restraint import Restraint
from stethos.dsp.cancel.room import RoomFilter
from stethos.dsp.jit.arrays import as_samples
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import Block, Samples


class _Channel:
    def __init__(self, hum: HumParameters) -> None:
        self._offset, self._hum = OffsetRemover(), HumCanceller(hum)

    def process(self, x: Samples) -> Samples:
        return self._hum.process(self._offset.process(as_samples(x, finite=False)))


class _Restrained:
    def __init__(self, adaptive: AdaptiveFilter) -> None:
        self._filter, self._restraint = adaptive, Restraint()

    def process(self, primary: Samples, reference: Samples) -> Samples:
        return self._restraint.process(primary, self._filter.process(primary, reference))


def _room_filter(ambient: AmbientParameters) -> RoomFilter | _Restrained:
    if ambient.algorithm == "rls":
        return RoomFilter(ambient.taps + ambient.echo_taps, ambient.forgetting, ambient.max_gain_db)
    return _Restrained(chosen_filter(ambient, ambient.max_gain_db))


class Cancellers:
    """Writes `cancelled`: `raw` less its offset, hum and, given `ambient`, whatever `reference` predicts."""

    delay_s = 0.0

    def __init__(self, hum: HumParameters, ambient: AmbientParameters | None = None) -> None:
        self._hum, self._ambient = hum, ambient
        self.reset()

    def reset(self) -> None:
        self._chest, self._room = _Channel(self._hum), _Channel(self._hum)
        self._filter = _room_filter(self._ambient) if self._ambient else None

    def process(self, block: Block) -> None:
        raw = block.signals["raw"]
        if block.padding:  # subtracting an offset or a hum from silence would put it back in
            block.signals["cancelled"] = np.zeros(len(raw))
            return
        cancelled = self._chest.process(raw)
        if self._filter:
            cancelled = self._filter.process(cancelled, self._room.process(block.signals["reference"]))
        block.signals["cancelled"] = cancelled
