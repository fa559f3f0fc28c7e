"""The whole training, in order."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import torch

from stethos.dsp.learned.layers import shipped_weights
from stethos.tools.research.corpus import PatientRhythm, Recording
from stethos.tools.research.train.calibration_cases import calibration_cases
from stethos.tools.research.train.fit_analysis import fit_analysis
from stethos.tools.research.train.fit_rules import fit_rules
from stethos.tools.research.train.fit_separator import fit_separator
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.optimiser import progress_of
from stethos.tools.research.train.provenance import Provenance, commit, data_checksum, weights_checksum
from stethos.tools.research.train.warm_start import starting_weights, weights_in

# Steps from nothing, and from earlier weights. From nothing, a draft of the analysis network is trained first.
STEPS = {"separator": (20000, 5000), "draft": (6000, 0), "analysis": (40000, 10000)}


def is_finished(path: Path) -> bool:
    return path.exists() and not progress_of(path).exists()


def _fit(part: str, recordings: list[Recording], out: Path, seed: int, scale: float, start: Path | None) -> None:
    path, steps = out / f"{part}.npz", max(round(STEPS[part][bool(start)] * scale), 1)
    torch.manual_seed(seed)
    earlier = starting_weights(start, part) if start else None
    if part == "analysis" and not start:
        if not is_finished(out / "draft.npz"):
            _fit("draft", recordings, out, seed, scale, None)
        earlier = weights_in(out, "draft")
    provenance = Provenance(commit(), seed, steps, data_checksum(recordings), weights_checksum(earlier))
    if part == "separator":
        fit_separator(Library(recordings), provenance, path, earlier)
    else:
        fit_analysis(recordings, provenance, path, earlier)
    if part == "analysis":
        (out / "draft.npz").unlink(missing_ok=True)


def _calibrate(recordings: list[Recording], rhythms: list[PatientRhythm], out: Path, seed: int, scale: float) -> None:
    network = weights_in(out, "analysis")
    provenance = Provenance(commit(), seed, 0, data_checksum(recordings, rhythms), weights_checksum(network))
    cases = calibration_cases(np.random.default_rng(seed), recordings, rhythms, min(scale, 1))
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
        for part in (name for name in STEPS if name in parts):
            _fit(part, recordings, out, seed, scale, start)
        if "rules" in parts:
            _calibrate(list(held or recordings), list(rhythms), out, seed, scale)
    finally:
        torch.set_flush_denormal(False)
