"""The recipe of the shipped weights: each stage, its data, steps, rate and seed. `runner` carries it out.

The networks' stages learn from the fold `fit`, and log their loss on `validate`. The rules are fitted to `calibrate`.
"""

from collections.abc import Mapping
from typing import NamedTuple


class TrainingStage(NamedTuple):
    name: str
    file: str  # that it writes, less `.npz`
    steps: int
    batch: int  # mixtures in a step
    rate: float  # of learning, at its peak
    decay: float  # of the weights
    seed: int  # added to that of the run
    uses: int  # of each mixture, since making one costs nearly as much as learning from it
    mixtures: Mapping[str, float]  # the share of each kind, by the sounds that it holds
    round_steps: int = 500  # between checkpoints


SEPARATOR = TrainingStage(
    "separator",
    "separator",
    steps=14000,
    batch=32,
    rate=3e-3,
    decay=0.03,
    seed=0,
    uses=3,
    mixtures={
        "heart lung": 0.21,
        "heart lung contact": 0.17,
        "heart contact": 0.03,
        "murmur contact": 0.015,
        "lung contact": 0.01,
        "heart room": 0.035,
        "heart voice": 0.025,
        "heart hiss": 0.045,
        "heart residual": 0.02,
        "heart lung room": 0.06,
        "heart lung voice": 0.045,
        "heart lung residual": 0.02,
        "heart": 0.005,
        "murmur": 0.055,
        "raw-heart": 0.09,
        "raw-lung": 0.085,
        "wheeze": 0.02,
        "heart wheeze": 0.04,
        "lung room": 0.005,
        "lung voice": 0.007,
        "room": 0.004,
        "voice": 0.004,
    },
)

# The analysis network's stages each go on from the one before. The draft finds the beats that nobody has marked.
HEART = TrainingStage(
    "heart",
    "heart",
    steps=9000,
    batch=8,
    rate=1.5e-3,
    decay=0.1,
    seed=2,
    uses=1,  # at 3, and twice the rate, it learns them by heart: their loss is 0.83, and that of fresh ones 1.42
    mixtures={"heart": 0.57, "both": 0.19, "lung": 0.06, "breath": 0.1, "nobody": 0.08},
)
DRAFT = HEART._replace(name="draft", file="draft", steps=1000, rate=2e-3, seed=1)
LUNGS = TrainingStage(
    "lungs",
    "analysis",
    steps=7000,
    batch=12,
    rate=1.5e-3,
    decay=0.15,
    seed=3,
    uses=2,
    mixtures={"heart": 0.26, "both": 0.2, "lung": 0.41, "breath": 0.055, "nobody": 0.075},
)
# Not of the shipped weights: it adapts finished ones to a study's labels. Its mixtures are wholly synthetic.
# On two dozen children, a third of this rate gained half as much, and twice the steps learned them by heart.
ADAPT = LUNGS._replace(name="adapt", steps=400, batch=8, rate=1.2e-3, decay=0, seed=4, round_steps=100)

RULE_DRAWS = 2  # of the rules' cases. On one, the coefficients of features that go together swing from seed to seed
WARM_SHARE = 0.35  # of a stage's steps and of its rate, when it goes on from finished weights
