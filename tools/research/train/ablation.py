"""An ablation study, of what each stage adds: `python -m stethos.tools.research.train.ablation FOLDER`."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from stethos.dsp.decompose.vmd import vmd
from stethos.dsp.history import History
from stethos.dsp.measures.pitch import LOW_RATE, Sifter, fast_rotations, pitch_hz
from stethos.dsp.stage import RATE, Block, Samples, Stage
from stethos.stream.processing.presets import build_stages
from stethos.tools.research.accuracy import score
from stethos.tools.research.accuracy.player import Stages
from stethos.tools.research.corpus import S2, Recording
from stethos.tools.research.folds import read_folds
from stethos.tools.research.train.augmentation import pass_filter
from stethos.tools.research.train.validation import in_a_line


class _Rename:
    """Hands one stream on under other names."""

    delay_s = 0.0

    def __init__(self, source: str, *names: str) -> None:
        self._source, self._names = source, names

    def process(self, block: Block) -> None:
        block.signals.update(dict.fromkeys(self._names, block.signals[self._source]))

    def reset(self) -> None:
        """It holds nothing."""


def _chains(last: int) -> dict[str, Stages]:
    """Ways of feeding the separator (`last` = 1) or the analysis (2), which are those stages of `bedside`."""

    def network() -> Stage:
        return build_stages("bedside")[last]

    def after(preset: str) -> Stages:
        return lambda: [*build_stages(preset)[:2], _Rename("heart", "cancelled"), network()]

    return {
        "network": lambda: [_Rename("raw", "cancelled"), network()],
        "cancellers, network": lambda: [build_stages("bedside")[0], network()],
        "cancellers, VMD, network": after("vgw"),
        "cancellers, ITD, network": after("itd"),
    }


def _without_network() -> dict[str, Stages]:
    return {
        "cancellers": lambda: [build_stages("bedside")[0], _Rename("cancelled", "heart", "lung", "clean")],
        "cancellers, VMD": lambda: build_stages("vgw")[:2],
        "cancellers, ITD": lambda: build_stages("itd")[:2],
    }


def _audible_modes(x: Samples) -> Samples:
    modes = vmd(x / (np.abs(x).max() + 1e-30), modes=5, alpha=500).modes
    crossings = np.count_nonzero(modes[:, 1:] * modes[:, :-1] < 0, axis=1)
    return modes[crossings * LOW_RATE / (2 * len(x)) >= 15].sum(axis=0)


_SIFTERS: dict[str, Sifter] = {"nothing": lambda x: x, "ITD": fast_rotations, "VMD": _audible_modes}


def _pitch_errors(held: list[Recording], sway: float) -> Iterator[tuple[str, Samples]]:
    """How far `frequency_hz` is from the pitch of a burst added 150 ms after real S2s, at half their height.

    `sway` is the RMS of added movement below 4 Hz, as a multiple of the heart sounds' height.
    """
    high_pass = signal.butter(4, 15, "high", fs=LOW_RATE, output="sos")
    sifters = _SIFTERS | {"high-pass": lambda x: signal.sosfiltfilt(high_pass, x)}
    rng, errors = np.random.default_rng(0), []
    for samples, states in ((one.samples, one.states) for one in held if one.states is not None):
        movement = pass_filter(rng.standard_normal(len(samples)), "low", 4, order=4)
        moved = samples + sway * np.percentile(np.abs(samples), 99) * movement / movement.std()
        for s2_s in states[states[:, 2] == S2, :2].mean(axis=1)[1:-1][:4]:
            x, s2, hz = moved.copy(), round(s2_s * RATE), rng.uniform(25, 90)
            burst = np.hanning(320) * np.sin(2 * np.pi * hz * np.arange(320) / RATE)
            x[s2 + 440 : s2 + 760] += np.abs(samples[s2 - 160 : s2 + 160]).max() / 2 * burst
            sound = History()
            sound.extend(x)
            errors.append([pitch_hz(sound, s2_s, 0.15, sift) - hz for sift in sifters.values()])
    return zip(sifters, np.abs(errors).T, strict=False)


def ablate(folder: Path) -> None:
    held = read_folds(folder).validate
    for sections, chains in ((("separate", "preserve"), _without_network() | _chains(1)), (("beats",), _chains(2))):
        for name, chain in chains.items():
            for _, figures in score(held, chain, sections):
                print("\n".join(f"{name:<28}{in_a_line(figure)}" for figure in figures), flush=True)
    for sway in (0, 3):
        for name, errors in _pitch_errors(held, sway):
            print(f"{name:<12}S3 pitch error in sway of {sway}, median Hz{np.median(errors):8.1f}  (of {len(errors)})")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Give one folder of recordings: python -m stethos.tools.research.train.ablation FOLDER")
    try:
        ablate(Path(sys.argv[1]))
    except ValueError as error:
        sys.exit(str(error))
