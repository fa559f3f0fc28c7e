"""Each kernel beside its peers, on the same input, with how far their results differ."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from stethos.devices import SimulatedPatient
from stethos.dsp import RLS, itd, reassigned_wigner_ville, vmd
from stethos.dsp.cancel import hum, kernel
from stethos.dsp.decompose.itd import decompose
from stethos.dsp.decompose.timefreq import reassign, smooth_products
from stethos.dsp.decompose.vmd import iterate
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.settings import Settings
from stethos.tools.display.console import needs_extra, say
from stethos.tools.research.bench import kernels_numpy
from stethos.tools.research.bench.kernels_simd import busiest_loops
from stethos.tools.research.tune.search import tune_filter

_PAPER_TUNING_S = 823  # Mekala and Chandrasekaran, table 4
_LEAST_S = 0.1  # of work in one timing
_Job = Callable[[], Samples]


@dataclass(frozen=True)
class Race:
    """Jobs that compute the same thing."""

    name: str
    ours: _Job
    peers: dict[str, _Job]


def run(quick: bool) -> None:
    say(f"{'Kernel':<28}{'Ours, ms':>9}  {'Peer':<22}{'Its ms':>9}{'Ratio':>8}{'Difference':>12}")
    for race in races():
        jobs = [race.ours, *race.peers.values()]
        ours, *theirs = (job() for job in jobs)  # this also compiles them
        # In turns, so that a slow spell of the machine falls on all alike.
        our_s, *their_s = np.min([[_seconds(job) for job in jobs] for _ in range(1 if quick else 5)], axis=0)
        for place, (peer, result, peer_s) in enumerate(zip(race.peers, theirs, their_s, strict=True)):
            lead = f"{race.name:<28}{1000 * our_s:9.2f}" if place == 0 else ""
            figures = f"{1000 * peer_s:9.1f}{peer_s / our_s:7.0f}x{difference(ours, result):12.0e}"
            say(f"{lead:<37}  {peer:<22}{figures}")
    say("Times are the processor's. The difference is that of the results, as a share of their RMS.\n")
    _tuning()
    _simd()


def difference(ours: Samples, theirs: Samples) -> float:
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def races() -> Iterator[Race]:
    with needs_extra("bench"):
        import fast_vmdpy
        import padasip
        import pysdkit
        import vmdpy
        from pyroomacoustics import adaptive

    scene = SimulatedPatient(s3=True, murmur=True, ambient=True).render(2)
    chest, room = np.ascontiguousarray(scene.samples.T / np.abs(scene.samples).max(), float)
    x = chest[:6000]

    def in_order(modes: Samples, _: object, centres: np.ndarray) -> Samples:
        return modes[np.argsort(centres[-1].real)]

    yield Race(
        "VMD, 6000 samples, K = 6", lambda: vmd(x, 6, 2500, 0, 1e-7).modes,
        {
            "fast-vmdpy": lambda: in_order(*fast_vmdpy.VMD(x, 2500, 0, 6, False, 1, 1e-7)),
            "vmdpy": lambda: in_order(*vmdpy.VMD(x, 2500, 0, 6, False, 1, 1e-7)),
            "PySDKit": lambda: in_order(*pysdkit.VMD(2500, 6, 0, tol=1e-7).fit_transform(x, return_all=True)),
        },
    )  # fmt: skip

    def our_rls() -> Samples:
        canceller = RLS(32, 0.999)
        canceller.process(chest, room)
        return canceller.weights

    def pyroom_rls() -> Samples:
        canceller = adaptive.RLS(32, 0.999, delta=1e-3, dtype=np.float64)
        for reference, primary in zip(room.tolist(), chest.tolist(), strict=True):
            canceller.update(reference, primary)
        return np.asarray(canceller.w)

    def padasip_rls() -> Samples:
        canceller = padasip.filters.FilterRLS(32, mu=0.999, w="zeros")
        canceller.run(chest, np.lib.stride_tricks.sliding_window_view(np.pad(room, (31, 0)), 32)[:, ::-1])
        return np.asarray(canceller.w)

    yield Race("RLS, 32 taps, 8000 samples", our_rls, {"pyroomacoustics": pyroom_rls, "padasip": padasip_rls})

    def sdkit_itd() -> Samples:
        # Level by level, since its own loop may stop before the sixth. The two treat the ends differently.
        rows = [x]
        for _ in range(6):
            rows[-1:] = pysdkit.ITD.itd_baseline_extract(rows[-1])[::-1]
        return np.array(rows)[:, 2000:-2000]

    yield Race("ITD, 6000 samples, 6 levels", lambda: itd(x, 6)[:, 2000:-2000], {"PySDKit": sdkit_itd})

    first = round((scene.sounds[0].t - 0.04) * RATE)
    beat = scene.heart[first : first + 1600 : 2]  # the paper's 400 ms at about 2 kHz
    beat = beat / np.abs(beat).max()
    yield Race(
        "Reassignment, 800 by 256", lambda: reassigned_wigner_ville(beat, 2000).reassigned,
        {
            "numpy, by column": partial(kernels_numpy.by_column, beat, 20, 32, 256),
            "numpy, all at once": partial(kernels_numpy.all_at_once, beat, 20, 32, 256),
        },
    )  # fmt: skip


def _seconds(job: _Job) -> float:
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < _LEAST_S:
        job()
        calls += 1
    return spent / calls


def _tuning() -> None:
    scene = SimulatedPatient(wheeze=True).render(8)
    noisy = scene.heart + scene.lung * math.sqrt((scene.heart @ scene.heart) / (scene.lung @ scene.lung))
    tune_filter(scene.heart[:2000], noisy[:2000], Settings())
    for name, dynamic in (("DNL-PSO", True), ("PSO", False)):
        start = time.process_time()
        found = tune_filter(scene.heart, noisy, Settings(), dynamic)
        spent = f"{time.process_time() - start:.2f} s for {found.evaluations} trials"
        paper = f" (the paper: {_PAPER_TUNING_S} s on its own hardware)" if dynamic else ""
        say(f"{name} on 8 s of sound: {spent}, correlation {found.after:.4f}{paper}")


def _simd() -> None:
    say("\nThe busiest SIMD loop of each kernel, as compiled for this processor:")
    kernels = {
        "VMD": iterate, "RLS, LMS, NLMS": kernel.adapt, "Hum": hum.cancel, "ITD": decompose,
        "Wigner-Ville": smooth_products, "Reassignment": reassign,
    }  # fmt: skip
    for name, function in kernels.items():
        for loop in busiest_loops(function):
            say(f"{name:<28}" + (f"{loop.products} products of {loop.lanes} × {loop.precision}" if loop else "NONE"))
