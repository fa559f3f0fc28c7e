"""Carries out the recipe, and goes on where a stopped run left off."""

from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from stethos.dsp.learned.layers import Weights, read_weights, shipped_weights
from stethos.tools.research.corpus import PatientRhythm
from stethos.tools.research.folds import Folds
from stethos.tools.research.gallops import donors_in
from stethos.tools.research.train.calibration_cases import calibration_cases
from stethos.tools.research.train.fit_analysis import heart_task, lung_task
from stethos.tools.research.train.fit_rules import fit_rules
from stethos.tools.research.train.fit_separator import separator_task
from stethos.tools.research.train.optimiser import optimise, progress_of, repeatable
from stethos.tools.research.train.provenance import Provenance, commit, data_checksum, provenance_of, weights_checksum
from stethos.tools.research.train.recipe import DRAFT, HEART, LUNGS, RULE_DRAWS, SEPARATOR, WARM_SHARE

_STAGES = {"separator": (SEPARATOR,), "analysis": (DRAFT, HEART, LUNGS), "lungs": (LUNGS,)}  # of each part
_TASKS = {"separator": separator_task, "draft": heart_task, "heart": heart_task, "lungs": lung_task}


def is_finished(path: Path) -> bool:
    return path.exists() and not progress_of(path).exists()


def file_of(out: Path, part: str) -> Path:
    return out / f"{_STAGES[part][-1].file if part in _STAGES else part}.npz"


def weights_in(folder: Path, name: str) -> Weights:
    """The weights of that name in `folder`, or else the shipped ones."""
    path = folder / f"{name}.npz"
    return read_weights(path) if path.exists() else shipped_weights(name)


def device_named(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise ValueError(
            f"PyTorch cannot use the device {name!r} here. Give --device cpu, or cuda for a GPU."
        ) from None
    return torch.device(name)


def _fit(part: str, folds: Folds, out: Path, seed: int, scale: float, start: Path | None, device: torch.device) -> None:
    is_warm = bool(start) or part == "lungs"
    weights = weights_in(start, file_of(out, part).stem) if start else shipped_weights("analysis") if is_warm else None
    share, data, earlier = WARM_SHARE if is_warm else 1, data_checksum(folds.fit), list[Path]()
    for stage in (stage for stage in _STAGES[part] if not (is_warm and stage is DRAFT)):
        path, steps = out / f"{stage.file}.npz", max(round(stage.steps * share * scale), 1)
        stage = stage._replace(steps=steps, rate=share * stage.rate, seed=seed + stage.seed)
        provenance = Provenance(commit(), seed, steps, data, weights_checksum(weights), from_nothing=not is_warm)
        if not is_finished(path) or provenance_of(path).run != provenance.run:
            torch.manual_seed(stage.seed)
            optimise(_TASKS[stage.name](stage, folds, weights), stage, provenance, path, device)
        weights = read_weights(path)
        earlier.append(path)
    for path in earlier[:-1]:
        path.unlink()


def _calibrate(folds: Folds, rhythms: list[PatientRhythm], out: Path, seed: int, scale: float) -> None:
    network, recordings, rng = weights_in(out, "analysis"), folds.calibrate or folds.fit, np.random.default_rng(seed)
    provenance = Provenance(commit(), seed, 0, data_checksum(recordings, rhythms), weights_checksum(network))
    donors = donors_in(folds.fit + folds.calibrate)  # too few people have an S3 for one fold to lend them all
    cases = chain(*(calibration_cases(rng, recordings, rhythms, donors, min(scale, 1)) for _ in range(RULE_DRAWS)))
    fit_rules(cases, network, shipped_weights("rules"), provenance, out / "rules.npz")


def train(
    folds: Folds,
    out: Path,
    parts: Collection[str],
    seed: int = 0,
    scale: float = 1,
    start: Path | None = None,
    rhythms: Sequence[PatientRhythm] = (),
    device: str = "cpu",
) -> None:
    """Write the file of each part in `out`. Each is seeded afresh, so it comes out the same alone or with others.

    With `start`, each network goes on from the weights in that folder.
    """
    where = device_named(device)
    with repeatable():
        for part in (name for name in _STAGES if name in parts):
            _fit(part, folds, out, seed, scale, start, where)
        if "rules" in parts:
            _calibrate(folds, list(rhythms), out, seed, scale)
