"""An adaptive notch filter for mains hum (Widrow and others, 1975). It leaves a signal with none exactly as it was.

A sine and a cosine at each harmonic are the references of an adaptive filter. They are orthogonal, so RLS needs no
matrix, and of constant power, so LMS and NLMS coincide. The filter always learns, but a harmonic is subtracted only
once its estimate has stood clear of its own scatter for a while, which heart sounds and wheezes do not.
"""

import numpy as np

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, load, spread, store, total
from stethos.dsp.parameters import HumParameters
from stethos.dsp.stage import RATE, Samples

_FRAME = RATE // 10  # samples between decisions: whole cycles of both 50 and 60 Hz
_SETTLING = RATE // 20  # samples left alone at the start: the offset remover bends them, and they would count most
_RECENT = 10  # frames, which hold a gap between beats at any heart rate
_SMOOTHING = 1 / 60  # of the error's short-term power
_LARGEST_STEP = 0.02  # keeps the filter stable with 32 harmonics while it has heard too little
_SILENT = 1e-60
_CLEAR, _LIKELY = 20.0, 5.0  # an estimate's power over its variance: to start cancelling, and to go on
_LOW = 3  # real hum shows in one of its first harmonics; a lone tone above them is more likely a wheeze
_WAIT_LOW, _WAIT_HIGH = 5, 11  # frames for which a harmonic must be clear
_MAX_DRIFT_HZ = 0.6
_TRACKING = 0.3  # share of the frequency error corrected in a frame

# Rows of `lines`, which has a column for each harmonic, and then zeros to fill a SIMD vector.
_COS, _SIN, _TURN_COS, _TURN_SIN, _A, _B, _GATE, _GATE_STEP, _OLD_A, _OLD_B, _VARIANCE, _CLEAR_FOR = range(12)
_NUMBERS = ("nominal_hz", "drift_hz", "phase", "turn", "power", "information", "fresh", "age_s", "strength")
_MAINS = np.dtype([*((name, float) for name in _NUMBERS), ("recent", float, _RECENT)])


class HumCanceller:
    """Follows 50 Hz, 60 Hz or both, and subtracts the one that is heard. It has no delay."""

    def __init__(self, parameters: HumParameters) -> None:
        nominal_hz = {"auto": [50, 60], "50": [50], "60": [60], "off": []}[parameters.mains]
        self._mains = np.zeros(len(nominal_hz), _MAINS)
        self._mains["nominal_hz"] = nominal_hz
        self._harmonics = int(parameters.harmonics)
        self._lines = aligned_zeros((len(nominal_hz), _CLEAR_FOR + 1, -(-self._harmonics // DOUBLES) * DOUBLES))
        self._memory_s, self._weighted = float(parameters.memory_s), parameters.algorithm == "rls"
        self._position = -_SETTLING

    def process(self, x: Samples) -> Samples:
        """`x`, in place, less its hum."""
        cancel(x, self._position, self._mains, self._lines, self._harmonics, self._memory_s, self._weighted)
        self._position += len(x)
        return x


@fast_kernel
def cancel(
    x: Samples, position: int, mains: np.ndarray, lines: Samples, harmonics: int, memory_s: float, weighted: bool
) -> None:
    for n in range(max(-position, 0), len(x)):
        if (position + n) % _FRAME == 0:
            winner = 0
            for m in range(len(mains)):
                _review(mains[m], lines[m], harmonics, (position + n) // _FRAME, memory_s)
                if mains[m].strength > mains[winner].strength:
                    winner = m
            for m in range(len(mains)):
                _set_gates(lines[m], m == winner and mains[m].strength > 0)
        heard = x[n]
        for m in range(len(mains)):  # innermost, so that one filter works while the other waits for its error
            x[n] -= _follow(heard, mains[m], lines[m], 1 - 1 / (memory_s * RATE), weighted)


@fast_part
def _follow(heard: float, mains: np.record, lines: Samples, forgetting: float, weighted: bool) -> float:
    """Adapt to one sample, and return the gated harmonics in it."""
    cos, sin, a, b, gate = lines[_COS], lines[_SIN], lines[_A], lines[_B], lines[_GATE]
    estimate = gated = spread(0.0)
    for k in range(0, len(a), DOUBLES):
        line = load(a, k) * load(cos, k) + load(b, k) * load(sin, k)
        estimate += line
        gated += load(gate, k) * line
    error = heard - total(estimate)
    mains.power += _SMOOTHING * (error * error + _SILENT - mains.power)
    # Least squares weighted by the inverse of the error's power learns in the quiet between heart sounds.
    trust = 1 / mains.power if weighted else 1.0
    mains.information = forgetting * mains.information + trust
    mains.fresh += trust
    move = error * min(2 * trust / mains.information, _LARGEST_STEP)
    for k in range(0, len(a), DOUBLES):
        c, s, turn_cos, turn_sin = load(cos, k), load(sin, k), load(lines[_TURN_COS], k), load(lines[_TURN_SIN], k)
        store(a, k, load(a, k) + move * c)
        store(b, k, load(b, k) + move * s)
        store(cos, k, c * turn_cos - s * turn_sin)
        store(sin, k, s * turn_cos + c * turn_sin)
        store(gate, k, load(gate, k) + load(lines[_GATE_STEP], k))
    return total(gated)


@fast_part
def _review(mains: np.record, lines: Samples, harmonics: int, frame: int, memory_s: float) -> None:
    """Between frames: judge each harmonic, follow the mains frequency, and set the oscillators."""
    kept = max(0.0, 1 - mains.fresh / (mains.information + _SILENT))
    mains.age_s = kept * (mains.age_s + _FRAME / RATE)  # the mean age of what the estimates rest on
    mains.recent[frame % _RECENT], mains.fresh = mains.fresh, 0.0
    # After a rise in level, the quiet past must not outweigh the present for long.
    recent = 0.0
    for k in range(_RECENT):
        recent += mains.recent[k]
    mains.information = min(mains.information, 2 * memory_s * recent)

    slip = evidence = strength = 0.0
    anchored = likely = False
    for k in range(harmonics):
        a, b = lines[_A, k], lines[_B, k]
        moved_a, moved_b = a - lines[_OLD_A, k], b - lines[_OLD_B, k]
        power = a * a + b * b
        if power < _SILENT:  # or the estimate decays into denormal numbers, which are slow
            lines[_A, k] = lines[_B, k] = 0.0
        lines[_OLD_A, k], lines[_OLD_B, k] = lines[_A, k], lines[_B, k]
        lines[_VARIANCE, k] = kept**2 * lines[_VARIANCE, k] + moved_a**2 + moved_b**2 + _SILENT
        clarity, wait = power / lines[_VARIANCE, k], _wait(k)
        count = lines[_CLEAR_FOR, k]
        if clarity > _CLEAR:
            count = 2 * wait if count + 1 >= wait else count + 1
        elif clarity < _LIKELY:
            count = max(0.0, count - 2)
        lines[_CLEAR_FOR, k] = count
        if count >= wait:
            strength += power
            anchored |= k < _LOW
        likely |= k < _LOW and clarity > _LIKELY
        if likely and clarity > _LIKELY and (k < _LOW or count >= wait):
            slip += clarity * (k + 1) * (moved_a * b - moved_b * a) / power
            evidence += clarity * (k + 1) ** 2
    mains.strength = strength if anchored else 0.0

    change_hz = _TRACKING * slip / evidence * RATE / (2 * np.pi * _FRAME) if likely else -0.02 * mains.drift_hz
    change_hz = min(max(mains.drift_hz + change_hz, -_MAX_DRIFT_HZ), _MAX_DRIFT_HZ) - mains.drift_hz
    mains.drift_hz += change_hz
    mains.phase = (mains.phase + _FRAME * mains.turn) % (2 * np.pi)
    # The estimates lag by their age times the frequency error. Making that up over the frame keeps the loop damped.
    mains.turn = 2 * np.pi * ((mains.nominal_hz + mains.drift_hz) / RATE + change_hz * mains.age_s / _FRAME)
    for k in range(harmonics):
        lines[_COS, k], lines[_SIN, k] = np.cos((k + 1) * mains.phase), np.sin((k + 1) * mains.phase)
        lines[_TURN_COS, k], lines[_TURN_SIN, k] = np.cos((k + 1) * mains.turn), np.sin((k + 1) * mains.turn)


@fast_part
def _wait(k: int) -> int:
    return _WAIT_LOW if k < _LOW else _WAIT_HIGH


@fast_part
def _set_gates(lines: Samples, heard: bool) -> None:
    """Fade each harmonic in or out over the next frame."""
    for k in range(lines.shape[1]):
        lines[_GATE, k] = np.rint(lines[_GATE, k])
        lines[_GATE_STEP, k] = ((heard and lines[_CLEAR_FOR, k] >= _wait(k)) - lines[_GATE, k]) / _FRAME
