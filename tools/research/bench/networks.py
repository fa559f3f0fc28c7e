"""How near the networks come to what this processor can compute, and to what it can fetch."""

import time
from functools import partial

import numpy as np

from stethos.devices import SimulatedPatient
from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import kernel
from stethos.dsp.jit.simd import FLOATS, load, total
from stethos.dsp.learned import lung_convolutions, separator, tcn
from stethos.dsp.learned.layers import packed, shipped_weights
from stethos.dsp.learned.lung_features import SLICES
from stethos.dsp.learned.network import AnalysisNetwork
from stethos.dsp.learned.separator_features import BANDS
from stethos.dsp.learned.stft import HOP_S, Calls, Floats, Framer, plan_spectra
from stethos.dsp.stage import Samples
from stethos.tools.display.console import say

_KERNELS = (separator._gains, tcn._run, lung_convolutions._shapes)  # the networks proper, without their features
# How often a matrix is used in one pass, where that is not once.
_USES = {"mix": BANDS, "ridge": lung_convolutions.BANDS // 2, "track": lung_convolutions.COARSE, "spike": SLICES}
_PASS_FRAMES = {"separator": 1, "heart": 1, "lung": lung_convolutions.FRAMES}
_FETCH_FRAMES = {"separator": 1, "heart": 2, "lung": 2}  # live, one fetch of the weights serves this many
_ROUNDS, _SUMS = 100_000, 10
_FILE_FRAMES = 32


@kernel
def _multiply(x: Floats) -> float:
    """Ten sums that do not wait for each other, and no memory."""
    v = load(x, 0)
    a, b, c, d, e, f, g, h, i, j = v + 1, v + 2, v + 3, v + 4, v + 5, v + 6, v + 7, v + 8, v + 9, v + 10
    for _ in range(_ROUNDS):
        a, b, c, d, e = a * v + v, b * v + v, c * v + v, d * v + v, e * v + v
        f, g, h, i, j = f * v + v, g * v + v, h * v + v, i * v + v, j * v + v
    return total(a + b + c + d + e + f + g + h + i + j)


@kernel
def _fetch(x: Floats) -> float:
    a = b = c = d = load(x, 0)
    for n in range(0, len(x) - 4 * FLOATS, 4 * FLOATS):
        a, b = a + load(x, n), b + load(x, n + FLOATS)
        c, d = c + load(x, n + 2 * FLOATS), d + load(x, n + 3 * FLOATS)
    return total(a + b + c + d)


def run(quick: bool) -> None:
    analysis = shipped_weights("analysis")
    heart = {key: matrix for key, matrix in analysis.items() if key.startswith("heart")}
    lung = {key: matrix for key, matrix in analysis.items() if key not in heart}
    weights = {"separator": shipped_weights("separator"), "heart": heart, "lung": lung}
    sizes = {name: sum(matrix.size for matrix in one.values()) for name, one in weights.items()}
    products = sum(
        m.size * _USES.get(key, 1) / _PASS_FRAMES[name] for name in weights for key, m in weights[name].items()
    )
    each = dict.fromkeys(sizes, packed(heart["heart_out"]).itemsize) | {"separator": 1}  # bytes a weight
    fetched = sum(each[name] * size / _FETCH_FRAMES[name] for name, size in sizes.items())
    store = aligned_zeros((sum(each[name] * size for name, size in sizes.items()) // 4,), np.float32)
    store[:] = 0.5
    frames = Framer().push(SimulatedPatient(wheeze=True).render(1).samples[:, 0].astype(float))
    live, file = _calls(frames[:1], 2, frames[:2]), _calls(frames[:_FILE_FRAMES], 1, frames[:_FILE_FRAMES])
    jobs: list[Calls] = [[partial(_multiply, store)], [partial(_fetch, store)], live, file]
    multiply_s, fetch_s, live_s, file_s = np.min([list(map(_seconds, jobs)) for _ in range(2 if quick else 15)], axis=0)
    per_s, bytes_per_s = _ROUNDS * _SUMS * FLOATS / multiply_s, store.nbytes / fetch_s

    say(f"The networks have {sum(sizes.values()) / 1e6:.2f} million weights in {store.nbytes / 1e6:.2f} MB.")
    say(f"Each {1000 * HOP_S:g} ms frame takes {products / 1e6:.2f} million products, and live {fetched / 1e6:.2f} MB.")
    say(f"One core does {per_s / 1e9:.0f} billion float products a second, and reads {bytes_per_s / 1e9:.0f} GB/s.")
    say(f"{'':<12}{'µs a frame':>12}{'Of the arithmetic limit':>26}{'Of the memory limit':>22}")
    live_s, file_s = live_s / 2, file_s / _FILE_FRAMES
    say(f"{'Live':<12}{1e6 * live_s:12.1f}{products / per_s / live_s:26.0%}{fetched / bytes_per_s / live_s:22.0%}")
    say(f"{'A file':<12}{1e6 * file_s:12.1f}{products / per_s / file_s:26.0%}")


def _calls(separated: Samples, repeats: int, heard: Samples) -> Calls:
    """The networks' own calls for these frames, once their inputs have been worked out."""
    calls: Calls = []
    separator.Separator().plan(calls, separated)
    calls *= repeats
    spectra = plan_spectra(calls, heard)
    AnalysisNetwork(shipped_weights("analysis")).plan(calls, heard, spectra)
    for call in calls:
        call()
    return [call for call in calls if isinstance(call, partial) and call.func in _KERNELS]


def _seconds(calls: Calls) -> float:
    for call in calls:
        call()
    start = time.process_time()
    for _ in range(50):
        for call in calls:
            call()
    return (time.process_time() - start) / 50
