"""Source separation by time-frequency masking: an LSTM gives each band of each frame a gain from 0 to 1."""

from functools import partial

import numpy as np

from stethos.dsp.jit.arrays import aligned_zeros, as_samples
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import FLOATS, item, larger, load, smaller, spread, store
from stethos.dsp.learned.fir import LowLatencyFIR
from stethos.dsp.learned.framewise import Framewise
from stethos.dsp.learned.int8 import PANEL, affine, quantised
from stethos.dsp.learned.layers import LINEAR, RECTIFIED, Weights, shipped_weights, sigmoid, tanh, whole_vectors
from stethos.dsp.learned.separator_features import BANDS, EDGES, LOCAL, WIDE, SeparatorFeatures
from stethos.dsp.learned.stft import HOP, WINDOW, Calls, Floats, OverlapAdder
from stethos.dsp.parameters import BedsideParameters
from stethos.dsp.stage import RATE, Block, Samples

_GAINS = 3  # of heart, lung and clean
_CELL_LIMIT = 50.0  # far into tanh's flat part; a cell that only counts up would take long to come back
_NO_GAINS, _NO_SAMPLES = np.zeros((0, BANDS), np.float32), np.zeros(0)


@fast_part
def _remember(steps: np.ndarray, scales: Floats, x: Floats, state: Floats, whole: np.ndarray, gates: Floats) -> None:
    """One step of an LSTM layer, whose output is added to `x`. `state` holds its input, its output and its cells."""
    size = len(x)
    for j in range(0, size, FLOATS):
        store(state, j, load(x, j))
    affine(steps, scales, state[: 2 * size], whole, gates, 0, LINEAR)
    for j in range(0, size, FLOATS):
        admit, keep = sigmoid(load(gates, j)), sigmoid(load(gates, size + j))
        cell = keep * load(state, 2 * size + j) + admit * tanh(load(gates, 2 * size + j))
        cell = smaller(larger(cell, -_CELL_LIMIT), _CELL_LIMIT)
        hidden = sigmoid(load(gates, 3 * size + j)) * tanh(cell)
        store(state, 2 * size + j, cell)
        store(state, size + j, hidden)
        store(x, j, load(x, j) + hidden)


@fast_kernel
def _gains(
    wide: Floats,
    local: Floats,
    state: Floats,
    work: Floats,
    whole: np.ndarray,
    entry: np.ndarray,
    entry_scales: Floats,
    lstm: np.ndarray,
    lstm_scales: Floats,
    context: np.ndarray,
    context_scales: Floats,
    mix: Floats,
    out: Floats,
    least: float,
    x: Floats,
    gains: Floats,
) -> None:
    """A layer takes every frame in turn, while its weights are in the cache."""
    count, inputs = len(wide), mix.shape[1] - 1
    for i in range(count):
        affine(entry, entry_scales, wide[i], whole, x[i], 0, RECTIFIED)
    for layer in range(len(lstm)):
        for i in range(count):
            _remember(lstm[layer], lstm_scales[layer], x[i], state[layer], whole, work)
    for i in range(count):
        # Each band's own features, and then what the recurrent layers tell it.
        for j in range(0, LOCAL * BANDS, FLOATS):
            store(work, j, load(local[i], j))
        affine(context, context_scales, x[i], whole, work, LOCAL * BANDS, LINEAR)
        for b in range(0, BANDS, FLOATS):
            told = LOCAL * BANDS + b
            heart, lung, clean = load(work, told), load(work, told + BANDS), load(work, told + 2 * BANDS)
            for u in range(len(mix)):
                unit = spread(item(mix[u], inputs))
                for k in range(inputs):
                    unit += item(mix[u], k) * load(work, k * BANDS + b)
                unit = larger(unit, 0)
                heart, lung, clean = heart + out[0, u] * unit, lung + out[1, u] * unit, clean + out[2, u] * unit
            heart = sigmoid(heart)
            store(gains, i * BANDS + b, heart)
            store(gains, (count + i) * BANDS + b, (1 - heart) * sigmoid(lung))
            store(gains, (2 * count + i) * BANDS + b, larger(sigmoid(clean), least))


class Separator:
    """The stage that turns `cancelled` into `heart`, `lung` and `clean`. Only the first two wait for `delay_s`."""

    delay_s = (WINDOW + HOP) / RATE

    def __init__(self, weights: Weights | None = None, parameters: BedsideParameters | None = None) -> None:
        weights = weights or shipped_weights("separator")
        matrices = (part for name in ("entry", "lstm", "context") for part in quantised(weights[name]))
        self._layers, self._width = len(weights["lstm"]), whole_vectors(weights["entry"], PANEL // FLOATS)
        work = aligned_zeros((max(4 * self._width, weights["mix"].shape[1] * BANDS),), np.float32)
        whole = np.zeros(2 * self._width + WIDE, np.int16)
        least = np.float32(10 ** (-(parameters or BedsideParameters()).max_attenuation_db / 20))
        self._parts = work, whole, *matrices, weights["mix"], weights["out"], least
        self.reset()

    def reset(self) -> None:
        self._state = aligned_zeros((self._layers, 3 * self._width), np.float32)
        self._frames, self._features = Framewise(self.plan), SeparatorFeatures()
        self._adder, self._fir = OverlapAdder(2, 1, EDGES), LowLatencyFIR(EDGES)

    def plan(self, calls: Calls, frames: Samples) -> tuple[Samples, Floats]:
        spectra, wide, local = self._features.plan(calls, frames)
        x, gains = (
            aligned_zeros((len(frames), self._width), np.float32),
            np.empty((_GAINS, len(frames), BANDS), np.float32),
        )
        calls.append(partial(_gains, wide, local, self._state, *self._parts, x, gains))
        return self._adder.plan(calls, spectra, gains), gains[2]

    def process(self, block: Block) -> None:
        signals, parts, gains = block.signals, [], []
        samples = as_samples(signals["cancelled"], finite=False)
        for parted, of_clean in self._frames.push(samples):
            parts.append(self._adder.trimmed(parted).copy())
            gains.append(of_clean.copy())
        if not parts:
            signals["heart"] = signals["lung"] = _NO_SAMPLES
            signals["clean"] = self._fir.push(samples, _NO_GAINS)
            return
        parted, of_clean = (parts[0], gains[0]) if len(parts) == 1 else (np.hstack(parts), np.vstack(gains))
        signals["heart"], signals["lung"], signals["clean"] = parted[0], parted[1], self._fir.push(samples, of_clean)
