"""A simulated patient, whose every sound is known."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stethos.devices.body_sounds import (
    RATE,
    Wave,
    coughing,
    crackle,
    fading,
    heart_potential,
    rush,
    snoring,
    swell,
    thump,
    voiced,
)
from stethos.devices.source import Frames

_INWARD_S, _OUTWARD_S, _BREATH_S = 1.4, 1.8, 4.0  # at rest
_DEEPEST = 2.4  # times those: people who breathe slowly draw each breath out, and hardly pause
_UNEVEN = 0.38  # an irregular beat comes up to this share early or late: a scatter of 22%, as in atrial fibrillation
_AHEAD_S = 11  # a sound is laid down whole, and the longest, a breath, ends within this
_HISS = 2e-4
ROOM_TO_CHEST = (0.0, 0.0, 0.3, 0.45, 0.2, -0.1, 0.05)  # the short linear path through the chest piece's wall
HEART_TO_ROOM = 0.01  # how faintly the ambient microphone hears the heart


class TrueSound(NamedTuple):
    """`s1`, `s2`, `s3` or `s4`, and the time of its centre. A split S2 is timed by its first part."""

    type: str
    t: float


class TrueSpan(NamedTuple):
    """A `breath` (in and out), `wheeze`, `snore`, run of `crackles` or bout of `cough`, and the time of its start."""

    type: str
    t: float
    duration_s: float


@dataclass(frozen=True)
class Scene:
    """What the stethoscope hears, one column a channel, and the truth behind its first channel."""

    samples: Frames
    heart: Wave
    lung: Wave
    sounds: list[TrueSound]
    lung_sounds: list[TrueSpan] = field(default_factory=list)
    disturbances: list[TrueSpan] = field(default_factory=list)


class _Track:
    """The next few seconds of one source of sound, filled ahead by `compose`, which yields when it next acts."""

    def __init__(self, compose: Callable[["_Track"], Iterator[float]]) -> None:
        self._ahead, self._second, self._due = np.zeros(_AHEAD_S * RATE), 0, 0.0
        self.truth: list[Any] = []
        self._composer = compose(self)

    def add(self, t: float, wave: Wave) -> None:
        start = round((t - self._second) * RATE)
        self._ahead[start : start + len(wave)] += wave

    def add_centred(self, t: float, wave: Wave, name: str | None = None) -> None:
        self.add(t - len(wave) // 2 / RATE, wave)
        if name:
            self.truth.append(TrueSound(name, t))

    def next_second(self) -> Wave:
        while self._due < self._second + 1.5:  # an S4 begins before its beat
            self._due = next(self._composer, math.inf)
        self._second += 1
        second, self._ahead = self._ahead[:RATE], np.concatenate((self._ahead[RATE:], np.zeros(RATE)))
        return second

    def past_truth(self) -> list[Any]:
        """What is known of the seconds given so far, once."""
        past = sorted((item for item in self.truth if item.t < self._second), key=lambda item: item.t)
        self.truth = [item for item in self.truth if item.t >= self._second]
        return past


@dataclass(kw_only=True)
class SimulatedPatient:
    """An endless patient at 4000 Hz. One `seed` always gives the same sound.

    `hum` is the mains frequency in Hz, or 0 for none. `ambient` adds room noise, and a second channel that hears
    the room. `murmur` is systolic. `wheeze` comes on breathing out, and `crackles` on breathing in. `irregular`
    beats come at random intervals. Without `heartbeat` only the lungs are heard, as on the back.
    A `snore` comes with each breath in, and a bout of `cough` about every 10 s. `ecg` adds a last channel with
    a lead, whose QRS begins `emat_ms` before the centre of S1.
    """

    heart_rate_bpm: float = 72.0
    s3: bool = False
    s4: bool = False
    split_s2: bool = False
    murmur: bool = False
    breathing: bool = True
    wheeze: bool = False
    hum: float = 0.0
    crying: bool = False
    ambient: bool = False
    seed: int = 0
    heartbeat: bool = True
    irregular: bool = False
    diastolic_murmur: bool = False
    breaths_per_min: float = 60 / _BREATH_S
    crackles: bool = False
    cough: bool = False
    snore: bool = False
    ecg: bool = False
    emat_ms: float = 85.0

    name: str = field(default="simulated patient", init=False, repr=False)
    kind: str = field(default="simulated", init=False, repr=False)
    rate: int = field(default=RATE, init=False, repr=False)
    frames: None = field(default=None, init=False, repr=False)
    channels: int = field(init=False, repr=False)
    warnings: list[str] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        if not 25 <= self.heart_rate_bpm <= 240:
            raise ValueError(f"the simulated heart rate must be from 25 to 240 bpm, not {self.heart_rate_bpm:g}")
        if not 6 <= self.breaths_per_min <= 80:
            raise ValueError(f"the simulated breaths a minute must be from 6 to 80, not {self.breaths_per_min:g}")
        if self.hum and not 45 <= self.hum <= 65:
            raise ValueError(f"the simulated hum must be from 45 to 65 Hz, or 0 for none, not {self.hum:g}")
        if self.seed < 0:
            raise ValueError(f"the simulated patient's seed must be 0 or more, not {self.seed}")
        if not 40 <= self.emat_ms <= 180:
            raise ValueError(f"the simulated time from QRS to S1 must be from 40 to 180 ms, not {self.emat_ms:g}")
        self.channels = 1 + self.ambient + self.ecg

    @property
    def ecg_channel(self) -> int | None:
        return self.channels if self.ecg else None

    def blocks(self, frames: int) -> Iterator[Frames]:
        held = np.empty((0, self.channels), np.float32)
        for scene in self.scenes():
            held = np.concatenate((held, scene.samples))
            while len(held) >= frames:
                yield held[:frames]
                held = held[frames:]

    def render(self, seconds: float) -> Scene:
        """The first `seconds`, with their ground truth."""
        scenes, count = list(itertools.islice(self.scenes(), int(seconds) + 1)), round(seconds * RATE)
        samples, heart, lung = (
            np.concatenate([getattr(scene, part) for scene in scenes])[:count] for part in ("samples", "heart", "lung")
        )
        sounds = [sound for scene in scenes for sound in scene.sounds if sound.t < seconds]
        lung_sounds, disturbances = (
            [span for scene in scenes for span in getattr(scene, part) if span.t < seconds]
            for part in ("lung_sounds", "disturbances")
        )
        return Scene(samples, heart, lung, sounds, lung_sounds, disturbances)

    def scenes(self) -> Iterator[Scene]:
        """One second after another, for ever."""
        parts = self._breaths, self._cries, self._room, self._coughs, self._snores
        lead, electrodes = _Track(lambda track: iter(())), self._random(11)
        hiss, tracks = self._random(0), [_Track(part) for part in (partial(self._beats, lead), *parts)]
        echo = np.zeros(len(ROOM_TO_CHEST) - 1)
        for second in itertools.count():
            heart, lung, cry, noise, cough, snore = (track.next_second() for track in tracks)
            room = np.concatenate((echo, cry + noise))
            echo = room[RATE:]
            channels = [heart + lung + np.convolve(room, ROOM_TO_CHEST, "valid"), cry + noise + HEART_TO_ROOM * heart]
            channels[0] += cough + snore  # these come through the chest
            if self.hum:
                phase = 2 * np.pi * self.hum * (second + np.arange(RATE) / RATE)
                channels[0] += 0.05 * np.sin(phase) + 0.01 * np.sin(2 * phase + 1) + 0.02 * np.sin(3 * phase + 2)
            samples = np.stack(channels[: 1 + self.ambient], axis=1) + hiss.normal(0, _HISS, (RATE, 1 + self.ambient))
            if self.ecg:
                times = second + np.arange(RATE) / RATE
                drift = 0.1 * np.sin(2 * np.pi * times * self.breaths_per_min / 60) + electrodes.normal(0, 0.005, RATE)
                samples = np.c_[samples, lead.next_second() + drift + 0.05 * np.sin(2 * np.pi * self.hum * times)]
            sounds, lung_sounds, _, _, coughs, snores = (track.past_truth() for track in tracks)
            yield Scene(samples.astype(np.float32), heart, lung, sounds, lung_sounds, coughs + snores)

    def _random(self, part: int) -> np.random.Generator:
        """Each part has its own generator, so that adding one sound leaves the others as they were."""
        return np.random.default_rng([self.seed, part])

    def _beats(self, lead: _Track, track: _Track) -> Iterator[float]:
        rng, extras, t, wander = self._random(1), self._random(2), 0.3, 0.0
        mean_s = 60 / self.heart_rate_bpm
        # From S1 to S2: 0.31 s at 72 bpm, and half the cycle at the fastest rates.
        systole_s = min(0.34 * math.sqrt(mean_s), 0.5 * mean_s)
        brisk = min(1.0, 0.4 + mean_s)  # fast hearts make shorter sounds
        uneven, leak = self._random(6), self._random(7)
        while self.heartbeat:
            breath = math.sin(2 * math.pi * t / (60 / self.breaths_per_min))
            wander = 0.9 * wander + rng.normal(0, 0.006)
            cycle_s = mean_s * (1 - 0.03 * breath + wander)  # the heart quickens on breathing in
            if self.irregular:  # a fast heart has little diastole to lose
                cycle_s += min(_UNEVEN * mean_s, 0.55 * (mean_s - systole_s)) * uneven.uniform(-1, 1)
            s2 = t + systole_s + rng.normal(0, 0.002)
            track.add_centred(t, 0.3 * rng.uniform(0.9, 1.1) * thump(rng, 52, 0.11 * brisk), "s1")
            track.add_centred(s2, 0.22 * rng.uniform(0.9, 1.1) * thump(rng, 78, 0.075 * brisk), "s2")
            if self.ecg:
                wave, onset_s = heart_potential(systole_s, self.irregular)
                cut = max(round((onset_s + self.emat_ms / 1000 - t) * RATE), 0)  # of the first P wave
                lead.add(t - self.emat_ms / 1000 - onset_s + cut / RATE, 0.4 * wave[cut:])
            if self.split_s2:
                track.add_centred(s2 + 0.045 + 0.01 * breath, 0.13 * thump(extras, 85, 0.05))
            if self.s3:
                delay_s = min(0.155, 0.55 * (mean_s - systole_s)) + extras.normal(0, 0.003)
                track.add_centred(s2 + delay_s, 0.11 * (1 + 0.15 * breath) * thump(extras, 36, 0.085), "s3")
            if self.s4:
                track.add_centred(t - 0.1 * brisk, 0.09 * thump(extras, 32, 0.07), "s4")
            if self.murmur:
                count = round((systole_s - 0.04) * RATE)
                track.add(t + 0.025, 0.04 * swell(count) * rush(extras, count, 90, 320))
            if self.diastolic_murmur:  # from S2 on, fading, as through a leaking aortic valve
                count = round(min(0.75 * (t + cycle_s - s2), 0.5) * RATE)
                track.add(s2 + 0.015, 0.04 * fading(count) * rush(leak, count, 90, 380))
            t += cycle_s
            yield t

    def _breaths(self, track: _Track) -> Iterator[float]:
        rng, pops, t, cycle_s = self._random(3), self._random(8), 0.0, 60 / self.breaths_per_min
        depth = min(cycle_s / _BREATH_S, _DEEPEST)
        while self.breathing or self.wheeze or self.crackles:
            inward, outward = (round(rng.uniform(0.9, 1.1) * s * depth * RATE) for s in (_INWARD_S, _OUTWARD_S))
            breath = np.concatenate((swell(inward), 0.5 * swell(outward))) * rush(rng, inward + outward, 120, 450)
            pitch = rng.uniform(380, 420) * np.linspace(1.05, 0.92, outward)
            if self.breathing:
                track.add(t, 0.008 * breath)
                track.truth.append(TrueSpan("breath", t, (inward + outward) / RATE))
            if self.wheeze:
                track.add(t + inward / RATE, 0.025 * swell(outward) * voiced(pitch, (1, 0.3)))
                track.truth.append(TrueSpan("wheeze", t + inward / RATE, outward / RATE))
            if self.crackles:
                count = pops.integers(4, 8) + round(8 * depth)
                starts = np.sort(t + pops.uniform(0.35, 0.95, count) * inward / RATE)
                end = t
                for start in starts.tolist():
                    track.add(start, wave := 0.03 * 4 ** pops.uniform() * crackle(pops))
                    end = max(end, start + len(wave) / RATE)
                track.truth.append(TrueSpan("crackles", starts.item(0), end - starts.item(0)))
            t += cycle_s
            yield t

    def _cries(self, track: _Track) -> Iterator[float]:
        rng, t = self._random(4), 0.5
        while self.crying:
            count = round(rng.uniform(0.7, 1.4) * RATE)
            tremble = 1 + 0.015 * np.sin(2 * np.pi * 7 * np.arange(count) / RATE)
            pitch = rng.uniform(360, 450) * (0.85 + 0.2 * swell(count)) * tremble
            track.add(t, 0.1 * np.sqrt(swell(count)) * voiced(pitch, (1, 0.6, 0.4, 0.2)))
            t += count / RATE + rng.uniform(0.3, 0.9)
            yield t

    def _coughs(self, track: _Track) -> Iterator[float]:
        rng, t = self._random(9), 5.0
        yield t
        while self.cough:
            start = end = t
            for _ in range(rng.integers(2, 4)):
                track.add(t, wave := 0.4 * rng.uniform(0.6, 1) * coughing(rng))
                end = t + len(wave) / RATE
                t = end + rng.uniform(0.06, 0.12)
            track.truth.append(TrueSpan("cough", start, end - start))
            t += rng.uniform(6, 12)
            yield t

    def _snores(self, track: _Track) -> Iterator[float]:
        rng, t, cycle_s = self._random(10), 0.0, 60 / self.breaths_per_min
        while self.snore:
            count = round(rng.uniform(0.8, 0.95) * _INWARD_S * min(cycle_s / _BREATH_S, _DEEPEST) * RATE)
            track.add(t, 0.05 * snoring(rng, count))
            track.truth.append(TrueSpan("snore", t, count / RATE))
            t += cycle_s
            yield t

    def _room(self, track: _Track) -> Iterator[float]:
        rng, t = self._random(5), 0.0
        while self.ambient:
            track.add(t, 0.06 * swell(2 * RATE) * rush(rng, 2 * RATE, 30, 900))  # sines overlap at a steady power
            t += 1
            yield t
