"""The whole training, in order."""

from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from stethos.dsp.learned.layers import read_weights, shipped_weights
from stethos.tools.research.corpus import PatientRhythm, Recording
from stethos.tools.research.train.calibration_cases import calibration_cases
from stethos.tools.research.train.fit_analysis import fit_analysis, fit_lungs
from stethos.tools.research.train.fit_rules import fit_rules
from stethos.tools.research.train.fit_separator import fit_separator
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.optimiser import progress_of
from stethos.tools.research.train.provenance import Provenance, commit, data_checksum, weights_checksum
from stethos.tools.research.train.warm_start import starting_weights, weights_in

# Steps from nothing, and from earlier weights.
STEPS = {"separator": (20000, 5000), "draft": (6000, 0), "joint": (40000, 10000), "lungs": (7000, 7000)}
_DRAWS = 2  # of the rules' cases. On one, the coefficients of features that go together swing from seed to seed


def is_finished(path: Path) -> bool:
    return path.exists() and not progress_of(path).exists()


def file_of(out: Path, part: str) -> Path:
    return out / f"{'analysis' if part == 'lungs' else part}.npz"


def _stages(part: str, warm: bool) -> list[str]:
    """Each goes on from the one before. From nothing, a draft is needed to find the beats that nobody has marked."""
    return ["draft", "joint", "lungs"][warm:] if part == "analysis" else [part]


def _fit(part: str, recordings: list[Recording], out: Path, seed: int, scale: float, start: Path | None) -> None:
    weights = shipped_weights("analysis") if part == "lungs" else None
    if start:
        weights = starting_weights(start, file_of(out, part).stem)
    stages = _stages(part, bool(start))
    for stage in stages:
        path, steps = file_of(out, stage), max(round(STEPS[stage][bool(start)] * scale), 1)
        provenance = Provenance(commit(), seed, steps, data_checksum(recordings), weights_checksum(weights))
        torch.manual_seed(seed)
        if stage == "separator":
            fit_separator(Library(recordings), provenance, path, weights)
        elif stage == "lungs":
            assert weights
            fit_lungs(recordings, provenance, path, weights)
        elif not is_finished(path):
            fit_analysis(recordings, provenance, path, weights)
        weights = read_weights(path)
    for stage in stages[:-1]:
        file_of(out, stage).unlink()


def _calibrate(recordings: list[Recording], rhythms: list[PatientRhythm], out: Path, seed: int, scale: float) -> None:
    network = weights_in(out, "analysis")
    provenance = Provenance(commit(), seed, 0, data_checksum(recordings, rhythms), weights_checksum(network))
    rng = np.random.default_rng(seed)
    cases = chain(*(calibration_cases(rng, recordings, rhythms, min(scale, 1)) for _ in range(_DRAWS)))
    fit_rules(cases, network, shipped_weights("rules"), provenance, out / "rules.npz")


def train(
    recordings: list[Recording],
    out: Path,
    parts: Collection[str],
    seed: int = 0,
    scale: float = 1,
    start: Path | None = None,
    held: Sequence[Recording] = (),
    rhythms: Sequence[PatientRhythm] = (),
) -> None:
    """Write `out/<part>.npz` for each network. Each is seeded afresh, so it comes out the same alone or with others.

    With `start`, each goes on from the weights in that folder. The rules are fitted to the `held` recordings, if any.
    """
    # More threads would add in an order that differs from run to run.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        for part in (name for name in ("separator", "analysis", "lungs") if name in parts):
            _fit(part, recordings, out, seed, scale, start)
        if "rules" in parts:
            _calibrate(list(held or recordings), list(rhythms), out, seed, scale)
    finally:
        torch.set_flush_denormal(False)
