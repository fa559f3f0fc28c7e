"""Training batches, made in another process while the optimiser works."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.utils.data import DataLoader, IterableDataset

from stethos.tools.research.train.recipe import TrainingStage

T = TypeVar("T")
Batch = Sequence[Tensor]
Batches = Callable[[Generator, int], Iterator[Batch]]  # at least so many, which depend on the generator alone


def reused(rng: Generator, make: Callable[[], T], count: int, uses: int) -> Iterator[T]:
    """Each example `uses` times, shuffled among `count`. One is made when it is first wanted, so the work is spread.

    Among too few, the network learns them by heart between uses, and grows too sure of itself.
    """
    while True:
        made, left = dict[int, T](), [uses] * count
        for number in (rng.permutation(count * uses) % count).tolist():
            if number not in made:
                made[number] = make()
            left[number] -= 1
            yield made[number] if left[number] else made.pop(number)


class _Rounds(IterableDataset):
    def __init__(self, batches: Batches, stage: TrainingStage, done: int) -> None:
        self._batches, self._stage, self._done = batches, stage, done

    def __iter__(self) -> Iterator[Batch]:
        torch.set_flush_denormal(True)
        for first in range(self._done, self._stage.steps, self._stage.round_steps):
            steps = min(self._stage.round_steps, self._stage.steps - first)
            yield from islice(self._batches(np.random.default_rng([self._stage.seed, first]), steps), steps)


def prefetched(batches: Batches, stage: TrainingStage, done: int) -> Iterator[Batch]:
    """The batches of the steps after `done`. Each round has a generator of its own, so a run can go on after any."""
    return iter(DataLoader(_Rounds(batches, stage, done), batch_size=None, num_workers=1, prefetch_factor=4))
