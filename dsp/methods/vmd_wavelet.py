"""VMD with an automatic K, then an adjustable wavelet threshold (Liu, Xu, Zhang and Liang, 2021).

The paper gives no rate, and reads K and the drop in energy by eye. We run at 4 kHz, and take the first K at which the
modes' mean frequencies leave a straight line. The drop is the steepest fall in energy after the strongest mode.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.decompose.sliding import ModeTracker, solve_window
from stethos.dsp.decompose.vmd import even_centres
from stethos.dsp.denoise.wavelet import adjustable, shrink
from stethos.dsp.methods.separation import Method, Occasional, Separation, to_signal, to_spectrum
from stethos.dsp.parameters import VMDWaveletParameters
from stethos.dsp.stage import RATE, Samples


def vmd_wavelet(x: ArrayLike, rate: float = RATE, parameters: VMDWaveletParameters | None = None) -> Separation:
    """Denoise a heart sound: choose K, keep the modes before the drop in energy, and threshold each."""
    return VMDWavelet(parameters or VMDWaveletParameters()).separate(x, rate)


class VMDWavelet(Method[VMDWaveletParameters]):
    rate = RATE  # the paper gives none; at half this, five levels reach into the heart sounds and cost 1.6 dB

    def reset(self) -> None:
        self._tracker = ModeTracker()
        self._modes = Occasional(partial(choose_modes, parameters=self.parameters), self.parameters.hop_s)

    def find_heart(self, spectrum: Samples) -> Samples:
        p = self.parameters
        rows = self._tracker.decompose(spectrum, self._modes(spectrum), p.alpha).rows
        kept = to_signal(rows[: modes_before_drop(np.sum(rows**2, axis=1, dtype=float))])
        rule = partial(adjustable, sharpness=p.sharpness)
        return to_spectrum(np.sum([shrink(mode, p.wavelet, p.levels, rule, each_level=True) for mode in kept], axis=0))


def choose_modes(spectrum: Samples, parameters: VMDWaveletParameters) -> int:
    """The first K at which the modes' mean instantaneous frequencies no longer lie on a straight line.

    The power-weighted mean of a mode's instantaneous frequency is its spectrum's centre of gravity, which VMD gives.
    """
    for modes in range(parameters.min_modes, parameters.max_modes + 1):
        curve = solve_window(spectrum, even_centres(modes), parameters.alpha).centres
        if np.abs(curve - np.linspace(curve[0], curve[-1], modes)).max() > parameters.bend * (curve[-1] - curve[0]):
            return modes
    return parameters.straight_modes


def modes_before_drop(energies: Samples) -> int:
    """How many modes come before the steepest fall in energy, as a ratio, after the strongest one."""
    strongest = int(energies.argmax())
    falls = -np.diff(np.log(energies[strongest:] + 1e-300))
    return strongest + 1 + (int(falls.argmax()) if len(falls) else 0)
