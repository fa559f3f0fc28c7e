"""What the listener chooses to hear: how much of the cleaning, through which filter, and for what speaker."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.listening import FILTERS, HILBERT_POLES_HZ, SHIFT_HZ
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.processor import Output


class Blend:
    """One output, with `1 - cleaning` of what was taken out of `raw` put back. It waits for whichever is later."""

    def __init__(self, output: str, cleaning: float) -> None:
        if not 0 <= cleaning <= 1:
            raise ValueError(f"the cleaning must be from 0 to 100%, not {100 * cleaning:g}")
        self._shares = {output: 1.0} if output == "raw" or cleaning == 1 else {output: cleaning, "raw": 1 - cleaning}
        self._held: dict[str, Samples] = {name: np.zeros(0) for name in self._shares}

    def process(self, output: Output) -> Samples:
        """The outputs stay in step, since each gives all its samples before a gap."""
        held = {name: np.concatenate((rest, output.audio[name]), dtype=np.float64) for name, rest in self._held.items()}
        ready = min(map(len, held.values()))
        self._held = {name: samples[ready:] for name, samples in held.items()}
        return np.sum([share * held[name][:ready] for name, share in self._shares.items()], axis=0)


class _Sections:
    def __init__(self, sections: NDArray[np.float64]) -> None:
        from scipy.signal import sosfilt

        self._filter, self._sections, self._state = sosfilt, sections, np.zeros((len(sections), 2))

    def process(self, samples: Samples) -> Samples:
        filtered, self._state = self._filter(self._sections, samples, zi=self._state)
        return filtered


class Tone:
    """A filter, and then for a small speaker a frequency shift, by single-sideband modulation."""

    def __init__(self, filter: str, small_speaker: bool) -> None:
        if filter not in FILTERS:
            raise ValueError(f"there is no filter {filter!r} to listen through; choose from {', '.join(FILTERS)}")
        self._filter, self._count = None, 0
        if band := FILTERS[filter]:
            from scipy.signal import butter

            self._filter = _Sections(butter(4, band[1], band[0], fs=RATE, output="sos"))
        self._hilbert = [_all_pass(HILBERT_POLES_HZ[first::2]) for first in (0, 1)] if small_speaker else []

    def process(self, samples: Samples) -> Samples:
        if self._filter:
            samples = self._filter.process(samples)
        if not self._hilbert:
            return samples
        phase = 2 * np.pi * SHIFT_HZ / RATE * (self._count + np.arange(len(samples)))
        self._count = (self._count + len(samples)) % RATE
        lagging, leading = (chain.process(samples) for chain in self._hilbert)
        return leading * np.cos(phase) - lagging * np.sin(phase)


def _all_pass(poles_hz: list[float]) -> _Sections:
    coefficients = [(np.pi * hz - RATE) / (np.pi * hz + RATE) for hz in poles_hz]  # by the bilinear transform
    return _Sections(np.array([[c, 1, 0, 1, c, 0] for c in coefficients]))
