"""How far a murmur stands above the quiet part of its beat, and where its power is centred."""

import numpy as np

from stethos.dsp.measures.bands import FRAME, decibels
from stethos.dsp.measures.cycle import Cycle
from stethos.dsp.stage import RATE, Samples

_SHORTEST, _QUIET = 6, 10  # frames: of a phase that can be measured, and of the quiet part
_SIZE = _QUIET * FRAME
_WINDOW = np.hanning(_SIZE)
_BINS = slice(3, 51)  # 60 to 1000 Hz
_HZ = np.fft.rfftfreq(_SIZE, 1 / RATE)[_BINS]


def measure_murmur(cycle: Cycle, timing: str) -> tuple[float, float | None] | None:
    """The level in dB and the pitch in Hz, of the phase that `timing` names or else of the louder one."""
    power = cycle.bands.high
    if min(len(power[cycle.systole]), len(power[cycle.diastole])) < _SHORTEST:
        return None
    phases = {"systolic": cycle.systole, "diastolic": cycle.diastole}
    means = {name: float(power[phase].sum()) / len(power[phase]) for name, phase in phases.items()}
    name = timing if timing in phases else max(means, key=means.__getitem__)
    stretches = np.correlate(power[cycle.systole.start :], np.ones(_QUIET))
    quietest = int(stretches.argmin())
    level_db = max(decibels(means[name] * _QUIET / stretches[quietest]), 0.0)

    sound, quiet_from = cycle.bands.sound, (cycle.systole.start + quietest) * FRAME
    starts = range(phases[name].start * FRAME, phases[name].stop * FRAME - _SIZE + 1, _SIZE // 2)
    return round(level_db, 1), _pitch_hz([sound[start : start + _SIZE] for start in (quiet_from, *starts)])


def _pitch_hz(pieces: list[Samples]) -> float | None:
    """The centroid of the power that the murmur's pieces have beyond the first piece, which is the quiet one."""
    if len(pieces) < 2:
        return None
    spectra = np.abs(np.fft.rfft(np.array(pieces) * _WINDOW)[:, _BINS]) ** 2
    excess = np.maximum(spectra[1:].sum(axis=0) - (len(pieces) - 1) * spectra[0], 0)
    return float(round(excess @ _HZ / total)) if (total := excess.sum()) else None
