"""Splits the sound into heart, lung and the rest, with a gain between 0 and 1 for each band of each frame."""

import numpy as np

from stethos.dsp.compiled import njit
from stethos.dsp.learned.cues import BANDS, EDGES, LOCAL, CueFinder
from stethos.dsp.learned.frames import BINS, HOP, WINDOW, Floats, Framer, OverlapAdder, Spectra
from stethos.dsp.learned.layers import Weights, affine, shipped_weights, sigmoid, tanh
from stethos.dsp.learned.prompt import PromptFilter
from stethos.dsp.stage import RATE, Block

_GAINS = 3  # of heart, lung and clean
_BAND_OF_BIN = np.repeat(np.arange(BANDS), np.diff(EDGES))
MOST_TAKEN = 0.8  # from `clean`: 14 dB, so that a sound mistaken for noise is softened and never erased
_CELL_LIMIT = np.float32(50)  # far into tanh's flat part; a cell that only counts up would take long to come back


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _remember(matrix: Floats, x: Floats, hidden: Floats, cell: Floats) -> None:
    """One step of an LSTM layer, whose output is added to `x`."""
    size = len(x)
    gates = np.empty(4 * size, np.float32)
    affine(matrix, np.concatenate((x, hidden)), gates)
    admit, keep, new, show = gates[:size], gates[size:], gates[2 * size :], gates[3 * size :]
    for j in range(size):
        cell[j] = min(max(sigmoid(keep[j]) * cell[j] + sigmoid(admit[j]) * tanh(new[j]), -_CELL_LIMIT), _CELL_LIMIT)
    for j in range(size):
        hidden[j] = sigmoid(show[j]) * tanh(cell[j])
    x += hidden


@njit(cache=True, nogil=True)
def _scaled(spectra: Spectra, gains: Floats) -> Spectra:
    out = np.empty((len(gains), len(spectra), BINS), np.complex128)
    for output, i, k in np.ndindex(out.shape):
        out[output, i, k] = gains[output, i, _BAND_OF_BIN[k]] * spectra[i, k]
    return out


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _gains(
    wide: Floats, local: Floats, state: Floats, entry: Floats, lstm: Floats, context: Floats, mix: Floats, out: Floats
) -> Floats:
    gains = np.empty((_GAINS, len(wide), BANDS), np.float32)
    x, unit = np.empty(entry.shape[1], np.float32), np.empty(BANDS, np.float32)
    # Each band's own cues, what the recurrent layers tell it, and a row of ones for the bias.
    inputs = np.ones((mix.shape[1], BANDS), np.float32)
    told = inputs[LOCAL:-1].reshape(-1)
    for i in range(len(wide)):
        affine(entry, wide[i], x)
        for j in range(len(x)):
            x[j] = max(x[j], np.float32(0))
        for layer in range(len(lstm)):
            _remember(lstm[layer], x, state[layer, 0], state[layer, 1])
        affine(context, x, told)
        inputs[:LOCAL] = local[i]
        logits = inputs[LOCAL : LOCAL + _GAINS].copy()
        for u in range(len(mix)):
            unit[:] = 0
            for k in range(len(inputs)):
                for b in range(BANDS):
                    unit[b] += mix[u, k] * inputs[k, b]
            for k in range(_GAINS):
                for b in range(BANDS):
                    logits[k, b] += out[k, u] * max(unit[b], np.float32(0))
        for b in range(BANDS):
            heart = sigmoid(logits[0, b])
            lung = (1 - heart) * sigmoid(logits[1, b])
            gains[0, i, b], gains[1, i, b], gains[2, i, b] = heart, lung, 1 - MOST_TAKEN * sigmoid(-logits[2, b])
    return gains


class Separator:
    """The stage that turns `cancelled` into `heart`, `lung` and `clean`. Only the first two wait for `delay_s`."""

    delay_s = (WINDOW + HOP) / RATE

    def __init__(self, weights: Weights | None = None) -> None:
        weights = weights or shipped_weights("separator")
        self._weights = tuple(weights[name] for name in ("entry", "lstm", "context", "mix", "out"))
        self.reset()

    def reset(self) -> None:
        entry, lstm = self._weights[:2]
        self._state = np.zeros((len(lstm), 2, entry.shape[1]), np.float32)
        self._framer, self._cues = Framer(), CueFinder()
        self._adder, self._prompt = OverlapAdder(2, late=1), PromptFilter(EDGES)

    def process(self, block: Block) -> None:
        samples = np.ascontiguousarray(block.signals["cancelled"], np.float64)
        frames = self._framer.push(samples)
        parted, gains = np.empty((2, 0)), np.empty((_GAINS, 0, BANDS), np.float32)
        if len(frames):
            cues = self._cues.push(frames)
            gains = _gains(cues.wide, cues.local, self._state, *self._weights)
            parted = self._adder.push(_scaled(cues.spectra, gains[:2]))
        block.signals.update(heart=parted[0], lung=parted[1], clean=self._prompt.push(samples, gains[2]))
