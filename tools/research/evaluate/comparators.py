"""What the papers compare their methods with. Each takes a whole recording, and so has no delay to state."""

from collections.abc import Callable

import numpy as np

from stethos.dsp.decompose.sliding import solve_window
from stethos.dsp.decompose.vmd import bin_frequencies, even_centres
from stethos.dsp.denoise.wavelet import shrink
from stethos.dsp.methods.mean_frequency import slow_components
from stethos.dsp.methods.separation import Method, to_signal, to_spectrum
from stethos.dsp.methods.vmd_wavelet import choose_modes, modes_before_drop
from stethos.dsp.parameters import WindowParameters
from stethos.dsp.stage import Samples
from stethos.stream.processing.settings import Settings
from stethos.tools.display.console import needs_extra

_LOW_PASS_HZ, _LOW_PASS_ORDER = 180, 4  # a Butterworth filter, run both ways
_COMPONENTS = 6  # as many as the itd preset takes
_TRIALS = 20  # of an ensemble
_HVD_BANDWIDTH_HZ = 200  # did best of 50, 100 and 200

Rule = Callable[[Samples, Settings], Samples]  # from a recording's spectrum at 2 kHz to the heart's


def _low_pass(spectrum: Samples, settings: Settings) -> Samples:
    return spectrum / (1 + (Method.rate * bin_frequencies(len(spectrum)) / _LOW_PASS_HZ) ** (2 * _LOW_PASS_ORDER))


def _wavelet(spectrum: Samples, settings: Settings) -> Samples:
    return to_spectrum(shrink(to_signal(spectrum), settings.vgw.wavelet, settings.vgw.levels))


def _vmd(spectrum: Samples, settings: Settings) -> Samples:
    parameters = settings.vmd_wavelet
    rows = solve_window(spectrum, even_centres(choose_modes(spectrum, parameters)), parameters.alpha).rows
    return rows[: modes_before_drop(np.sum(rows**2, axis=1, dtype=float))].sum(axis=0)


def _emd(spectrum: Samples, settings: Settings) -> Samples:
    with needs_extra("compare"):
        from PyEMD import EMD
    return _slow(EMD()(to_signal(spectrum), max_imf=_COMPONENTS), settings)


def _hvd(spectrum: Samples, settings: Settings) -> Samples:
    with needs_extra("compare"):
        from pysdkit import HVD
    bins = max(1, round(2 * len(spectrum) * _HVD_BANDWIDTH_HZ / Method.rate))  # it mirrors the signal
    return _slow(HVD(_COMPONENTS, bins)(to_signal(spectrum)), settings)


def _ensemble(name: str) -> Rule:
    def rule(spectrum: Samples, settings: Settings) -> Samples:
        with needs_extra("compare"):
            import PyEMD
        ensemble, x = getattr(PyEMD, name)(trials=_TRIALS, parallel=False), to_signal(spectrum)
        ensemble.noise_seed(0)
        rows = ensemble(x, max_imf=_COMPONENTS)
        kept = to_signal(_slow(np.vstack((rows, x - rows.sum(axis=0))), settings))
        return to_spectrum(shrink(kept, settings.vmd_wavelet.wavelet, settings.vmd_wavelet.levels))

    return rule


def _slow(rows: Samples, settings: Settings) -> Samples:
    return slow_components(rows, settings.itd.boundary_hz / Method.rate)


RULES: dict[str, Rule] = {
    "low-pass": _low_pass,
    "wavelet": _wavelet,
    "vmd": _vmd,
    "emd": _emd,
    "eemd": _ensemble("EEMD"),
    "ceemdan": _ensemble("CEEMDAN"),
    "hvd": _hvd,
}


class Comparator(Method[WindowParameters]):
    def __init__(self, name: str, settings: Settings) -> None:
        if name not in RULES:
            raise ValueError(f"there is no comparator {name!r}; choose from {', '.join(RULES)}")
        super().__init__(WindowParameters())
        self._rule, self._settings = RULES[name], settings

    def find_heart(self, spectrum: Samples) -> Samples:
        return self._rule(spectrum, self._settings)
