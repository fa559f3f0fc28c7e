"""Choosing recordings, and mixing them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.measures import SETTLED, band

CHILDREN = "circor"
Excerpt = tuple[Recording, Samples]

_EXCERPT_S, _LEAST_S = 10, 4
_Item = TypeVar("_Item")


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """Up to `most` of `items`, at even steps from the first to the last."""
    return [items[int(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]


def ten_seconds(count: int) -> int:
    return 10 * RATE


def excerpt(recording: Recording) -> Samples:
    """Less its rumble: below 80 Hz a lung recording is mostly that and the patient's heart."""
    x = band(recording.samples, 80 if recording.kind == "lung" else 20)
    if recording.source == CHILDREN and len(marked := recording.annotated):  # the rest may be handling noise
        x = x[int(marked[0, 0] * RATE) : int(marked[-1, 1] * RATE)]
    x = x[: _EXCERPT_S * RATE]
    return x[: len(x) - len(x) % 2]  # so that it can be taken to half the rate and back


def draw(recordings: list[Recording], kind: str, count: int, seed: int) -> list[Excerpt]:
    """`count` excerpts of clear recordings, the collections taking turns; none if there are none."""
    found: dict[str, list[Excerpt]] = defaultdict(list)
    for one in recordings:
        if one.kind == kind and one.clear and len(x := excerpt(one)) >= _LEAST_S * RATE and x[SETTLED].any():
            found[one.source].append((one, x))
    rng = np.random.default_rng(seed)
    piles = [[pile[at] for at in rng.permutation(len(pile))] for pile in found.values()]
    turns = (divmod(n, len(piles)) for n in range(count if piles else 0))
    return [piles[pile][turn % len(piles[pile])] for turn, pile in turns]


def below(x: Samples, other: Samples, db: float) -> Samples:
    """`other`, cut or repeated to the length of `x`, and `db` softer than it."""
    fitted = np.resize(other, len(x))
    return fitted * np.linalg.norm(x) / (np.linalg.norm(fitted) or 1) / 10 ** (db / 20)
