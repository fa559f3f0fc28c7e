"""The pools of sound that scenes are drawn from."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from stethos.dsp.learned.layers import Weights
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train import synthetic_noises
from stethos.tools.research.train.hearts import Heart, clarity_db, recorded_heart, whole_beats
from stethos.tools.research.train.negatives import negatives_in
from stethos.tools.research.train.shaping import between, coloured, gain, looped, passed, unit
from stethos.tools.research.train.synthetic_hearts import synthetic_heart

T = TypeVar("T")
_CLEAR_DB = 6  # a recording stands this far above its diastole before it may serve as the truth of a mixture


def pick(rng: Generator, *pools: tuple[float, Sequence[T]]) -> T:
    """One item from one of the pools, each given with its weight. Empty pools are passed over."""
    weights = np.array([weight * bool(pool) for weight, pool in pools])
    pool = pools[rng.choice(len(pools), p=weights / weights.sum())][1]
    return pool[int(rng.integers(len(pool)))]


def played(rng: Generator, x: Samples, length: int, spread: float) -> Samples:
    """`x` from a random point, mostly at another speed and so another pitch."""
    speed = between(rng, 1 / spread, spread) if rng.random() < 0.8 else 1.0
    return looped(x, float(rng.integers(len(x))), speed, length)


class Library:
    """Recorded sounds sorted by use, and synthetic ones that are replaced little by little as they are drawn."""

    def __init__(self, rng: Generator, recordings: list[Recording], listener: Weights | None = None) -> None:
        """Given a `listener` to find their beats, recordings labelled as having no S3 are used as that too."""
        self._rng = rng
        self.negatives = negatives_in(recordings, listener) if listener else []
        hearts = [(r, recorded_heart(r)) for r in recordings if r.kind == "heart"]
        self.annotated = [heart for _, heart in hearts if heart.states is not None]
        self.murmurs = [heart for heart in self.annotated if heart.systolic_murmur]
        loops = [(r, loop) for r, heart in hearts if not heart.poor and (loop := whole_beats(heart))]
        self.loops = [loop for _, loop in loops]
        self.clear_loops = [loop for r, loop in loops for _ in range(r.clear + int(clarity_db(loop) > _CLEAR_DB))]
        self._donors = [loop for r, loop in loops if r.clear and loop.systolic_murmur is False]
        self.clear_unannotated = [heart for r, heart in hearts if heart.states is None and r.clear]
        self.unannotated = [recorded_heart(r) for r in recordings if r.kind in ("heart", "chest") and r.states is None]
        lungs = [r for r in recordings if r.kind == "lung"]
        self._lungs = [
            [r.samples for r in lungs if r.source == source for _ in range(3 if r.clear else 1)]
            for source in sorted({r.source for r in lungs})
        ]
        self._cries = [r.samples for r in recordings if r.kind == "cry"]
        self._noises = [r.samples for r in recordings if r.kind == "noise"]
        self._made: dict[str, list] = {}

    def _synthetic(self, name: str, make: Callable[[Generator], T], renewal: float) -> T:
        pool = self._made.setdefault(name, [])
        if len(pool) < 20 or self._rng.random() < renewal:
            pool.append(make(self._rng))
            del pool[:-600]
            return pool[-1]
        return pick(self._rng, (1, pool))

    def synthetic_heart(self) -> Heart:
        return self._synthetic("heart", lambda rng: synthetic_heart(rng, self._donors), 0.35)

    def lung(self, length: int) -> Samples:
        """Breath sounds as they were recorded, with their rumble. One may hold a faint heart."""
        rng = self._rng
        if self._lungs and rng.random() < 0.72:
            x = played(rng, pick(rng, *((1, pool) for pool in self._lungs)), length, 1.35)
        else:
            x = played(rng, self._synthetic("lung", synthetic_noises.breathing, 0.12), length, 1.2)
        return coloured(rng, x, 11) if rng.random() < 0.75 else x

    def voice(self, length: int, muffled: bool = True) -> Samples:
        rng = self._rng
        recorded = self._cries and rng.random() < 0.72
        x = pick(rng, (1, self._cries)) if recorded else self._synthetic("voice", synthetic_noises.voice, 0.15)
        x = played(rng, x, length, 1.3)
        return self._muffled(x) if muffled else x

    def room(self, length: int, muffled: bool = True) -> Samples:
        rng, x = self._rng, np.zeros(length)
        for _ in range(1 + (rng.random() < 0.25)):
            recorded = self._noises and rng.random() < 0.72
            one = pick(rng, (1, self._noises)) if recorded else self._synthetic("room", synthetic_noises.room, 0.2)
            x += unit(played(rng, one[::-1].copy() if rng.random() < 0.15 else one, length, 1.7)) * gain(rng, -10, 0)
        return self._muffled(x) if muffled else x

    def _muffled(self, x: Samples) -> Samples:
        """As the room sounds through a chest piece."""
        rng = self._rng
        x = passed(coloured(rng, x) if rng.random() < 0.7 else x, "high", 20, 4)
        return passed(x, "low", between(rng, 220, 750)) if rng.random() < 0.88 else x

    def hiss(self, length: int) -> Samples:
        x = self._synthetic("hiss", lambda rng: synthetic_noises.hiss(rng, 12 * RATE), 0.05)
        x = looped(x, float(self._rng.integers(len(x))), 1.0, length)
        return coloured(self._rng, x) if self._rng.random() < 0.25 else x
