"""The whole training, in order."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import torch

from stethos.dsp.learned.layers import Weights, read_weights, shipped_weights
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.descent import progress_of
from stethos.tools.research.train.fit_breathing import fit_breathing
from stethos.tools.research.train.fit_listener import fit_listener
from stethos.tools.research.train.fit_lungs import fit_lungs
from stethos.tools.research.train.fit_s3 import fit_s3, s3_examples
from stethos.tools.research.train.fit_separator import fit_separator
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.lung_scenes import LungScenes

# The listener is trained twice: its draft finds the beats that `unsegmented` needs.
STEPS = {"separator": 14000, "draft": 5000, "listener": 20000, "lungs": 9000, "breathing": 3000, "s3": 3000}
_S3_SCENES = 1500


def weights_in(folder: Path, name: str) -> Weights:
    """The weights of that name in `folder`, or else the shipped ones."""
    path = folder / f"{name}.npz"
    return read_weights(path) if path.exists() else shipped_weights(name)


def _fit(part: str, recordings: list[Recording], out: Path, seed: int, scale: float, start: Path | None) -> None:
    torch.manual_seed(seed)
    rng, steps, path = np.random.default_rng(seed), max(round(STEPS[part] * scale), 1), out / f"{part}.npz"
    earlier = weights_in(start, part) if start else None
    if part == "separator":
        fit_separator(rng, Library(rng, recordings), steps, path, earlier)
    elif part == "lungs":
        fit_lungs(rng, LungScenes(rng, Library(rng, recordings), recordings), steps, path, earlier)
    elif part == "breathing":
        fit_breathing(rng, Library(rng, recordings), recordings, weights_in(out, "lungs"), steps, path)
    elif part == "draft":
        fit_listener(rng, Library(rng, recordings), steps, path)
    elif part == "listener":
        first = out / "draft.npz"
        if not earlier and (not first.exists() or progress_of(first).exists()):
            _fit("draft", recordings, out, seed, scale, None)
        draft = earlier or read_weights(first)
        fit_listener(rng, Library(rng, recordings, draft), steps, path, draft)
        first.unlink(missing_ok=True)
    else:
        listener, scenes = weights_in(out, "listener"), max(round(_S3_SCENES * scale), 20)
        clues, truths = s3_examples(rng, Library(rng, recordings, listener), listener, scenes)
        if not len(truths):
            raise ValueError("The listener finds no beats to look for an S3 in. Train it for longer (--scale).")
        fit_s3(rng, clues[:, 0], truths, steps, path)


def train(
    recordings: list[Recording],
    out: Path,
    parts: Collection[str],
    seed: int = 0,
    scale: float = 1,
    start: Path | None = None,
) -> None:
    """Write `out/<part>.npz` for each part. Each is seeded afresh, so it comes out the same alone or with others.

    With `start`, each network goes on from `weights_in` that folder.
    """
    # More threads would add in an order that differs from run to run.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        for part in (name for name in STEPS if name in parts):
            _fit(part, recordings, out, seed, scale, start)
    finally:
        torch.set_flush_denormal(False)
