"""The pools of sound that mixtures are drawn from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from stethos.dsp.cancel.cancellers import Cancellers
from stethos.dsp.learned.layers import Weights
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import RATE, Block, Samples
from stethos.tools.research.corpus import SYSTOLE, Recording
from stethos.tools.research.evaluate.rooms import capture
from stethos.tools.research.gallops import donors_in
from stethos.tools.research.train import synthetic_noises
from stethos.tools.research.train.augmentation import (
    add_at,
    coloured,
    faded,
    gain,
    log_uniform,
    looped,
    pass_filter,
    rms,
    unit,
    wander,
)
from stethos.tools.research.train.hearts import Heart, clarity_db, embellished, recorded_heart, whole_beats
from stethos.tools.research.train.synthetic_hearts import retimed_heart, synthetic_heart
from stethos.tools.research.train.synthetic_lungs import Breathing, breathing
from stethos.tools.research.train.unsegmented import overheard_in, unsegmented_in

T = TypeVar("T")
_CLEAR_DB = 6  # a recording stands this far above its diastole before it may serve as the truth of a mixture
# Each kind of disturbance: its share, the share of it that is recorded, and what makes the rest.
_CLIPS = {
    "speech": (0.24, 1.0, synthetic_noises.voice),
    "snore": (0.21, 0.72, synthetic_noises.snore),
    "cough": (0.17, 0.72, synthetic_noises.cough),
    "music": (0.14, 1.0, synthetic_noises.room),
    "cry": (0.07, 0.6, synthetic_noises.voice),
    "other": (0.17, 0.8, synthetic_noises.room),
}


def _trimmed(x: Samples) -> Samples:
    """Without the silence at its ends."""
    loud = np.flatnonzero(np.abs(x) > 0.02 * np.abs(x).max())
    return x[max(loud[0] - 200, 0) : loud[-1] + 400]


def _of_unit_power(clip: Samples) -> Samples:
    """While it sounds."""
    return clip / rms(clip[np.abs(clip) >= 0.05 * np.abs(clip).max()])


def pick(rng: Generator, *pools: tuple[float, Sequence[T]]) -> T:
    """One item from one of the pools, each given with its weight. Empty pools are passed over."""
    weights = np.array([weight * bool(pool) for weight, pool in pools])
    pool = pools[rng.choice(len(pools), p=weights / weights.sum())][1]
    return pool[int(rng.integers(len(pool)))]


def played(rng: Generator, x: Samples, length: int, spread: float) -> Samples:
    """`x` from a random point, mostly at another speed and so another pitch."""
    speed = log_uniform(rng, 1 / spread, spread) if rng.random() < 0.8 else 1.0
    return looped(x, float(rng.integers(len(x))), speed, length)


def balanced(items: Iterable[tuple[Recording, T]], power: float = 0.5) -> list[T]:
    """The items, repeated so that each collection's share follows that power of its size, and none drowns the rest."""
    by_source = defaultdict(list)
    for recording, item in items:
        by_source[recording.source].append(item)
    most = max(map(len, by_source.values()), default=0)
    return [item for pool in by_source.values() for item in pool * round(2 * (most / len(pool)) ** (1 - power))]


def _texture(heart: Heart) -> Samples:
    """The middles of a murmur's systoles, joined into one steady sound."""
    assert heart.states is not None
    x, pieces = pass_filter(heart.samples, "high", 40, 2, True), [np.zeros(4)]
    for start, end, _ in heart.states[heart.states[:, 2] == SYSTOLE]:
        if len(piece := x[int((start + 0.01) * RATE) : int((end - 0.01) * RATE)]) > 100:
            pieces.append(faded(unit(piece), 24))
    return np.concatenate(pieces)


class Library:
    """Recorded sounds sorted by use, and synthetic ones that are replaced little by little as they are drawn."""

    def __init__(self, recordings: list[Recording], network: Weights | None = None) -> None:
        """Given an analysis `network` to find their beats, recordings with no segmentation are used too."""
        self.restart(np.random.default_rng(0))
        self.unsegmented = unsegmented_in(recordings, network) if network else []
        overheard = ((r, overheard_in(r, network)) for r in recordings if network and r.kind == "lung")
        self.overheard = balanced(((r, heart) for r, heart in overheard if heart), 0.4)
        hearts = [(r, recorded_heart(r)) for r in recordings if r.kind == "heart"]
        annotated = [(r, heart) for r, heart in hearts if heart.states is not None]
        self.annotated = balanced(annotated, 0.6)
        self.murmurs = balanced(((r, heart) for r, heart in annotated if heart.systolic_murmur), 0.8)
        self.with_s3 = [heart for _, heart in annotated if heart.s3]
        loops = [(r, loop) for r, heart in hearts if not heart.poor and (loop := whole_beats(heart))]
        self.loops = balanced(loops)
        clear = [(r, loop) for r, loop in loops for _ in range(r.clear + int(clarity_db(loop) > _CLEAR_DB))]
        self.clear_loops = balanced(clear, 0.7)
        self._donors = [loop for loop in self.clear_loops if loop.systolic_murmur is False]
        textures = (_texture(loop) for r, loop in clear if r.clear and loop.systolic_murmur)
        self.textures = [texture for texture in textures if len(texture) > RATE // 2]
        self.clear_unannotated = [heart for r, heart in hearts if heart.states is None and r.clear]
        self.unannotated = [recorded_heart(r) for r in recordings if r.kind in ("heart", "chest") and r.states is None]
        lungs = [(r, r.samples - r.samples.mean()) for r in recordings if r.kind == "lung"]
        self._lungs = balanced(((r, x) for r, x in lungs for _ in range(3 if r.clear else 1)), 0.15)
        self._sick_lungs = balanced(((r, x) for r, x in lungs if r.described and r.label != "Normal"), 0.4)
        self._cries = [r.samples for r in recordings if r.kind == "cry"]
        self._noises = [r.samples for r in recordings if r.kind == "noise"]
        self._clips = defaultdict[str, list[Samples]](list)
        for r in recordings:
            if r.kind in ("noise", "cry"):
                kind = "cry" if r.kind == "cry" else r.label if r.label in _CLIPS else "other"
                self._clips[kind].append(_trimmed(r.samples))
        self._contact = [(_trimmed(r.samples), r.label) for r in recordings if r.kind == "contact"]
        self.third_sounds = donors_in(recordings)

    def restart(self, rng: Generator) -> None:
        """Draw from `rng`, and forget the synthetic sounds made so far."""
        self._rng = rng
        self._made: dict[str, list] = {}

    def _synthetic(self, name: str, make: Callable[[Generator], T], renewal: float) -> T:
        pool = self._made.setdefault(name, [])
        if len(pool) < 12 or self._rng.random() < renewal:
            pool.append(make(self._rng))
            del pool[:-600]
            return pool[-1]
        return pick(self._rng, (1, pool))

    def _invented_heart(self, rng: Generator) -> Heart:
        if self.clear_loops and rng.random() < 0.4:
            return retimed_heart(rng, pick(rng, (0.7, self.clear_loops), (0.3, self.loops)), self.textures)
        return synthetic_heart(rng, self._donors, self.textures)

    def synthetic_heart(self, renewal: float = 0.35) -> Heart:
        return self._synthetic("heart", self._invented_heart, renewal)

    def murmuring_heart(self) -> Heart:
        """With a loud murmur that buries S1 or S2, as in an adult's valve disease."""

        def make(rng: Generator) -> Heart:
            if self._donors and rng.random() < 0.4:
                return embellished(rng, pick(rng, (1, self._donors)), self.textures, loud_murmur=True)
            return synthetic_heart(rng, self._donors, self.textures, loud_murmur=True)

        return self._synthetic("murmur", make, 0.6)

    def synthetic_lung(self, renewal: float = 0.1) -> Breathing:
        return self._synthetic("lung", breathing, renewal)

    def wheezing_lung(self) -> Breathing:
        return self._synthetic("wheeze", partial(breathing, wheezing=1.0), 0.6)

    def lung(self, length: int, sick: float = 0.2) -> Samples:
        """Breath sounds as they were recorded, with their rumble. One may hold a faint heart."""
        rng = self._rng
        if self._lungs and rng.random() < 0.76:
            x = played(rng, pick(rng, (1 - sick, self._lungs), (sick, self._sick_lungs)), length, 1.3)
        else:
            x = played(rng, self.synthetic_lung().samples, length, 1.2)
        return coloured(rng, x, 11) if rng.random() < 0.7 else x

    def voice(self, length: int, muffled: bool = True, recorded_share: float = 0.72) -> Samples:
        rng = self._rng
        recorded = self._cries and rng.random() < recorded_share
        x = pick(rng, (1, self._cries)) if recorded else self._synthetic("voice", synthetic_noises.voice, 0.15)
        x = played(rng, x, length, 1.3)
        return self._muffled(x) if muffled else x

    def room(self, length: int, muffled: bool = True, recorded_share: float = 0.65) -> Samples:
        rng, x = self._rng, np.zeros(length)
        for _ in range(1 + (rng.random() < 0.25)):
            recorded = self._noises and rng.random() < recorded_share
            one = pick(rng, (1, self._noises)) if recorded else self._synthetic("room", synthetic_noises.room, 0.2)
            x += unit(played(rng, one[::-1].copy() if rng.random() < 0.15 else one, length, 1.7)) * gain(rng, -10, 0)
        return self._muffled(x) if muffled else x

    def disturbance(self, length: int) -> tuple[Samples, str]:
        """Clips of one kind with pauses between them, each of unit power while it sounds, and the kind's name."""
        rng, x = self._rng, np.zeros(length)
        kind = str(rng.choice(list(_CLIPS), p=[share for share, *_ in _CLIPS.values()]))
        _, recorded_share, make = _CLIPS[kind]
        t = rng.uniform(-2, 0.6 * length / RATE)
        while t < length / RATE:
            recorded = self._clips[kind] and rng.random() < recorded_share
            clip = pick(rng, (1, self._clips[kind])) if recorded else self._synthetic(make.__name__, make, 0.5)
            speed = log_uniform(rng, 0.75, 1.33)
            count = int(min(len(clip) / speed, log_uniform(rng, 2, 12) * RATE))
            clip = faded(looped(clip, rng.random() * max(len(clip) - count * speed, 0), speed, count), 40)
            clip = self._muffled(clip) if rng.random() < 0.85 else clip
            add_at(x, _of_unit_power(clip) * gain(rng, -3, 3), t)
            t += count / RATE + log_uniform(rng, 0.5, 6)
        return x, kind if kind in ("speech", "snore", "cough") else "other"

    def contact_noise(self, length: int) -> tuple[Samples, str]:
        """Knocks and rubs, or the patient's own voice, as they come through a chest piece. As for `disturbance`."""
        rng, x = self._rng, np.zeros(length)
        t, is_voice = rng.uniform(0, 0.45 * length / RATE), rng.random() < 0.45
        clips = [clip for clip, label in self._contact if (label == "voice") == is_voice]
        while t < length / RATE:
            if clips and rng.random() < 0.9:
                clip, speed = pick(rng, (1, clips)), log_uniform(rng, 0.72, 1.35)
                clip = looped(_of_unit_power(clip), 0.0, speed, int(len(clip) / speed))
                clip = faded(clip[int(rng.random() * len(clip) / 2) :], 40)
            elif is_voice:
                clip = _of_unit_power(self.voice(3 * RATE))
            else:
                clip = _of_unit_power(synthetic_noises.knocks(rng, 3 * RATE, log_uniform(rng, 0.5, 5)))
            if rng.random() < 0.7:
                clip = unit(coloured(rng, clip, 9)) * rms(clip)
            add_at(x, clip * gain(rng, -3, 3), t)
            t += len(clip) / RATE + log_uniform(rng, 0.02, 3)
        return x, "speech" if is_voice else "other"

    def canceller_residual(self, length: int) -> Samples:
        """What the room canceller leaves of a room beside a chest of unit size, with any blows on the chest piece."""

        def make(rng: Generator) -> Samples:
            chest, count = self.synthetic_heart().samples, 9 * RATE
            chest = unit(looped(chest, 0.0, 1.0, count))
            sound = (self.voice if rng.random() < 0.35 else self.room)(count, muffled=False)
            heard = capture(rng, chest, sound, rng.uniform(-20, 10), rng.choice(["neither", "reference", "each"]))
            # A real room moves, and reaches the chest piece by paths that the reference does not share.
            moving = (heard.chest - heard.wanted) * wander(rng, count, log_uniform(rng, 0.3, 3)) * gain(rng, -30, -5)
            block = Block({"raw": heard.chest + moving, "reference": heard.reference})
            Cancellers(HumParameters(), AmbientParameters()).process(block)
            return pass_filter(block.signals["cancelled"] - chest, "high", 30, 4)

        return played(self._rng, self._synthetic("residual", make, 0.15), length, 1.2)

    def _muffled(self, x: Samples) -> Samples:
        """As the room sounds through a chest piece."""
        rng = self._rng
        x = pass_filter(coloured(rng, x) if rng.random() < 0.7 else x, "high", 20, 4)
        return pass_filter(x, "low", log_uniform(rng, 220, 750)) if rng.random() < 0.88 else x

    def steady_noise(self, length: int) -> Samples:
        """What an input gives with no chest on it: hiss, and perhaps hum or rumble."""
        rng, hiss = self._rng, self.hiss(length)
        if (share := rng.random()) < 0.3:
            return hiss
        low = synthetic_noises.hum(rng, length) if share < 0.6 else pass_filter(hiss, "low", log_uniform(rng, 25, 300))
        return unit(low) + hiss * gain(rng, -70, -10)

    def hiss(self, length: int) -> Samples:
        x = self._synthetic("hiss", lambda rng: synthetic_noises.hiss(rng, 12 * RATE), 0.05)
        x = looped(x, float(self._rng.integers(len(x))), 1.0, length)
        return coloured(self._rng, x) if self._rng.random() < 0.25 else x
