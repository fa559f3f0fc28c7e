"""Trains the few weights that turn the clues to a third sound into a probability."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.detect.beats import BeatTracker
from stethos.dsp.detect.diastole import Sifter, fast_rotations
from stethos.dsp.detect.history import History
from stethos.dsp.detect.s3_evidence import CLUES, S3Evidence
from stethos.dsp.learned.frames import centre_s
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.listener import Heard, Listener
from stethos.dsp.stage import Samples
from stethos.tools.research.train.descent import descend
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.listener_scenes import listener_scene
from stethos.tools.research.train.networks import ClueNetwork

_FRAMES = 640


def s3_examples(
    rng: Generator, library: Library, listener: Weights, scenes: int, sifters: tuple[Sifter, ...] = (fast_rotations,)
) -> tuple[Samples, Samples]:
    """Clues (examples, sifters, CLUES) and the truth, for each frame of early diastole where that is known."""
    clues, truths = [], []
    for _ in range(scenes):
        while (scene := listener_scene(rng, library, _FRAMES)).weights[:, Heard.S3].mean() < 0.8:
            pass
        sound, beats = History(), BeatTracker()
        sound.extend(scene.sound)
        witnesses = [S3Evidence(sound, sift) for sift in sifters]
        heard = Listener(listener).push(scene.sound).astype(float)
        for frame, (log_odds, chance) in enumerate(zip(heard.tolist(), expit(heard).tolist(), strict=True)):
            t = centre_s(frame)
            events = beats.push(t, chance[Heard.S1], chance[Heard.S2], chance[Heard.HEART])
            for witness in witnesses:
                for event in events:
                    if event.type == "s2":
                        witness.after_s2(event.t)
            found = [witness.at(t, log_odds[Heard.S3], chance[Heard.NOISE]) for witness in witnesses]
            if found[0] is not None and scene.weights[frame, Heard.S3]:
                clues.append(np.array(found))
                truths.append(scene.targets[frame, Heard.S3])
    return np.array(clues).reshape(-1, len(sifters), CLUES), np.array(truths)


def fit_s3(rng: Generator, clues: Samples, truths: Samples, steps: int, path: Path) -> ClueNetwork:
    network, inputs, targets = ClueNetwork(CLUES), torch.tensor(clues).float(), torch.tensor(truths).float()

    def next_loss() -> Tensor:
        batch = torch.from_numpy(rng.integers(len(inputs), size=2048))
        return binary_cross_entropy_with_logits(network(inputs[batch]), targets[batch])

    descend(network, next_loss, rng, steps, rate=1e-2, decay=0, path=path)
    return network
