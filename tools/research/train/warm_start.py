"""Warm start: the weights of this release, or those of release 0.1.0 padded to the shape of the joined network."""

from pathlib import Path

import numpy as np

from stethos.dsp.learned.layers import WEIGHTS_VERSION, Weights, read_weights, shipped_weights
from stethos.dsp.learned.stft import Floats
from stethos.tools.research.train.networks import AnalysisNetwork

_SEPARATE_VERSION = 2  # of the files of that release


def weights_in(folder: Path, name: str) -> Weights:
    """The weights of that name in `folder`, or else the shipped ones."""
    path = folder / f"{name}.npz"
    return read_weights(path) if path.exists() else shipped_weights(name)


def _read_older(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        if stored["version"] not in (_SEPARATE_VERSION, WEIGHTS_VERSION):
            return read_weights(path)  # which says what is wrong
        return {name: stored[name].astype(np.float32) for name in stored.files if name not in ("version", "recipe")}


def _grown(old: Floats, fresh: Floats, new_units: bool) -> Floats:
    """`old` in the shape of `fresh`, computing what it did. New inputs count for nothing, and so do new outputs."""
    grown, rows, columns = fresh * new_units, old.shape[-2] - 1, old.shape[-1]
    grown[..., :rows, :columns], grown[..., -1, :columns] = old[..., :-1, :], old[..., -1, :]
    return grown


def starting_weights(folder: Path, name: str) -> Weights:
    if (path := folder / f"{name}.npz").exists():
        return _read_older(path)
    if name != "analysis" or not (folder / "listener.npz").exists():
        return shipped_weights(name)
    heart, lung = (_read_older(folder / f"{one}.npz") for one in ("listener", "lungs"))
    old = lung | {f"heart_{key}": array for key, array in heart.items()} | {f"lung_{key}": lung[key] for key in lung}
    fresh = AnalysisNetwork().arrays()
    return {key: _grown(old[key], array.detach().numpy(), key.endswith("spread")) for key, array in fresh.items()}
