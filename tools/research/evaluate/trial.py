"""Mixtures whose truth is known, and the ways of recovering it."""

from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np
from scipy import fft

from stethos.dsp.jit.arrays import peak
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.settings import Settings
from stethos.tools.research.evaluate.comparators import Comparator
from stethos.tools.research.measures import MEASURES, band, measure

Wanted = Literal["heart", "lung", "clean"]
Recover = Callable[[Samples], Samples]

_HEADROOM = 0.5  # the peak at which a preset hears a mixture, so that it is not taken for clipped


def high_passed(x: Samples, hz: float) -> Samples:
    return band(x, hz) if hz else x


def white_noise(count: int, rng: np.random.Generator) -> Samples:
    """Gaussian noise up to 1 kHz, since the papers add theirs at a rate of 2 kHz."""
    return fft.idct(rng.standard_normal(count // 2), n=count)


def mixture(clean: Samples, noise: Samples, snr_db: float) -> tuple[Samples, Samples]:
    """`clean` with a peak of 1, and that plus `noise`, which is cut or repeated to fit."""
    truth, fitted = clean / peak(clean), np.resize(noise, len(clean))
    if not fitted.any():
        raise ValueError("a noise recording is silent for as long as a clean one lasts; trim its start")
    return truth, truth + fitted * np.linalg.norm(truth) / np.linalg.norm(fitted) * 10 ** (-snr_db / 20)


def live_preset(name: str, settings: Settings, wanted: Wanted) -> Recover:
    """One output of a preset, exactly as a live run would give it."""
    processor = Processor(RATE, name, settings)

    def recover(x: Samples) -> Samples:
        gain = _HEADROOM / peak(x)
        processor.reset()
        outputs = processor.process(gain * x), processor.flush()
        return np.concatenate([output.audio[wanted] for output in outputs], dtype=float) / gain

    return recover


def comparator(name: str, settings: Settings, wanted: Wanted) -> Recover:
    if wanted == "clean":
        raise ValueError("a comparator only splits heart from lung; leave out --compare, or --output clean")
    method = Comparator(name, settings)
    return lambda x: getattr(method.separate(x, RATE), wanted)


def mean_measures(mixtures: Iterable[tuple[Samples, Samples]], recover: Recover) -> dict[str, float]:
    found = [measure(truth, noisy, recover(noisy)) for truth, noisy in mixtures]
    return {name: float(np.mean([one[name] for one in found])) for name in MEASURES}
