"""Long sounds whose findings are known, quiet and on a ward, for fitting the verdicts' rules."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.accuracy.cases import spread
from stethos.tools.research.accuracy.rhythm import spaced, systoles_of
from stethos.tools.research.corpus import S1, PatientRhythm, Recording
from stethos.tools.research.gallops import diastoles_of, with_sounds
from stethos.tools.research.train import synthetic_lungs, synthetic_noises
from stethos.tools.research.train.augmentation import gain, log_uniform, looped, pass_filter, rms, thump
from stethos.tools.research.train.bedside_augmentation import against
from stethos.tools.research.train.equipment_augmentation import random_stethoscope
from stethos.tools.research.train.hearts import Heart, embellished, recorded_heart, whole_beats, with_real_s3
from stethos.tools.research.train.library import Library, pick, played
from stethos.tools.research.train.lungs import recorded_lung

_LENGTH = 24 * RATE
_MOST = 45  # recordings of one collection and kind
_IN_DIASTOLE = ("S3", "S4", "S3", "tremor", "S3", "S4", "knocks")
_ROOM_FOR_S4 = 0.36 * RATE  # of diastole
_NO_MURMUR = {"systolic_murmur": False, "diastolic_murmur": False}
_NO_LUNG_SOUND = {"wheeze": False, "crackles": False}


@dataclass(frozen=True)
class Case:
    group: str  # each counts by the root of its size, so that no collection drowns the rest
    sound: Samples
    truths: dict[str, bool | None]  # by the rule's name
    s3_s: Samples | None = None  # when each S3 comes
    breaths_per_min: float | None = None
    faint_s3_s: Samples = field(default_factory=lambda: np.zeros(0))
    on_lungs: bool = False  # its owner's heart may be heard or not


def _heart_case(group: str, heart: Heart, speed: float = 1.0) -> Case:
    def repeated(times: list[float]) -> Samples:
        return (np.arange(12)[:, None] * len(heart.samples) / RATE + times).ravel() / speed

    assert heart.states is not None
    intervals = np.diff(heart.states[heart.states[:, 2] == S1, 0])
    even = len(intervals) > 3 and np.abs(np.diff(intervals)).max() < 0.2 * np.median(intervals)
    plain_s3 = heart.s3 is not None and len(heart.s3) - len(heart.faint_s3) > 0.6 * len(intervals)
    sure = heart.sureness == 1
    truths = {
        "heart": True,
        "rhythm": False if even else None,
        "s3": plain_s3 or (False if heart.s3 == [] else None),
        "systolic_murmur": heart.systolic_murmur if sure else None,
        "diastolic_murmur": heart.diastolic_murmur if sure else None,
    }
    sound, s3_s = looped(heart.samples, 0.0, speed, _LENGTH), None if heart.s3 is None else repeated(heart.s3)
    return Case(group, sound, truths | _NO_LUNG_SOUND, s3_s, faint_s3_s=repeated(heart.faint_s3))


def _lung_case(rng: Generator, recording: Recording) -> Case:
    lung = recorded_lung(recording)
    holds = [any(stretch.holds[k] for stretch in lung.stretches) for k in range(2)]
    truths: dict[str, bool | None] = dict(zip(_NO_LUNG_SOUND, holds, strict=True)) if lung.stretches else {}
    if any(holds):  # a label seldom names the lesser of two sounds
        truths = {name: truth or None for name, truth in truths.items()}
    rate, speed = recording.breaths_per_min, log_uniform(rng, 0.85, 1.18)
    length = min(int(len(lung.samples) / speed), 45 * RATE) if rate else _LENGTH
    sound = looped(lung.samples, 0.0, speed if rate else 1.0, length)
    return Case(recording.source, sound, truths | _NO_MURMUR, breaths_per_min=rate and rate * speed, on_lungs=True)


def _under_a_heart(rng: Generator, library: Library, case: Case) -> Case:
    """As on the front of the chest. Without these, a heart or its murmur would count against every lung sound."""
    heart = pick(rng, (1, library.clear_loops), (1, library.murmurs), (0.1, library.loops))
    lung = pass_filter(case.sound, "high", 80, 4)
    sound = lung + against(
        pass_filter(played(rng, heart.samples, len(lung), 1.1), "high", 20), rng.uniform(-15, 0)
    ) * rms(lung)
    return Case(
        "both",
        sound,
        {name: case.truths.get(name) for name in _NO_LUNG_SOUND} | {"heart": True},
        None,
        case.breaths_per_min,
    )


def _gallop(rng: Generator, library: Library) -> Heart:
    """With an added S3 that stands well above the heart's own floor, since few recordings have one."""
    for _ in range(30):
        heart = embellished(rng, pick(rng, (1, library.clear_loops)), library.textures)
        if heart.s3 and not heart.faint_s3:
            break
    return heart


def _plain_cases(rng: Generator, library: Library, recordings: list[Recording], scale: float) -> Iterator[Case]:
    groups = defaultdict[tuple[str, ...], list[Recording]](list)
    for one in recordings:
        groups[one.source, one.kind, one.murmur, one.s3, one.label * (one.kind == "lung")].append(one)
    for one in (one for group in groups.values() for one in spread(group, max(round(_MOST * scale), 1))):
        if one.kind == "lung" and (one.described or one.breaths_per_min):
            yield (case := _lung_case(rng, one))
            if library.loops and rng.random() < (0.8 if any(case.truths.values()) else 0.2):
                yield _under_a_heart(rng, library, _lung_case(rng, one))
        elif one.kind == "heart" and (loop := whole_beats(recorded_heart(one))) and not loop.poor:
            case = _heart_case(one.source, loop)
            yield replace(case, truths=case.truths | {"s4": False if one.murmur == "absent" else None})
            if loop.systolic_murmur:  # played slowly, a child's murmur passes for an adult's
                yield _heart_case("slowed", loop, log_uniform(rng, 0.6, 0.8))
        elif one.s3_by == "source":
            truths: dict[str, bool | None] = {"s3": one.s3 == "yes" and (one.clear or None)}
            truths["s4"] = "S4" in one.label and (one.clear or None)
            yield Case(one.source, looped(one.samples - one.samples.mean(), 0.0, 1.0, _LENGTH), truths)
    for _ in range(round(90 * scale) * bool(library.loops)):
        loop = pick(rng, (1, library.loops))
        yield _heart_case("added", embellished(rng, loop, library.textures, loud_murmur=rng.random() < 0.15))
    for _ in range(round(25 * scale) * bool(library.clear_loops)):
        yield _heart_case("gallops", _gallop(rng, library))
    for _ in range(round(45 * scale) * bool(plain := [one for one in library.clear_loops if not one.systolic_murmur])):
        case = _heart_case("breathy", pick(rng, (1, plain)))  # quick breaths in diastole are much like a murmur
        breath = against(played(rng, synthetic_lungs.breathing(rng).samples, _LENGTH, 1.1), rng.uniform(10, 28))
        yield replace(case, sound=against(case.sound, 0) + breath, truths=case.truths | dict.fromkeys(_NO_LUNG_SOUND))
    for _ in range(round(20 * scale)):  # without these, no slow heart would be believed beside breathing
        slow = min((library.synthetic_heart(1) for _ in range(4)), key=lambda one: np.asarray(one.states).size)
        breath = against(library.lung(_LENGTH), rng.uniform(8, 25))
        sound = against(looped(slow.samples, 0.0, 1.0, _LENGTH), 0) + pass_filter(breath, "high", 80, 4)
        yield Case("slow", sound, {"heart": True})
    for _ in range(round(45 * scale)):
        made = synthetic_lungs.breathing(rng, seconds=_LENGTH // RATE)
        truths = {"heart": False, **_NO_MURMUR}
        truths |= {name: False for name, spans in (("wheeze", made.wheezes), ("crackles", made.crackles)) if not spans}
        yield Case("breath", made.samples, truths, breaths_per_min=60 / np.diff(np.array(made.inhaling)[:, 0]).mean())


def _diastole_cases(rng: Generator, library: Library, donors: list[list[Samples]], scale: float) -> Iterator[Case]:
    """Real hearts that have no S3, with another person's added in its own place or elsewhere, or under a tremor."""
    hosts = [one for one in library.loops if one.s3 == []]
    slow = [
        one for one in hosts if np.median(np.diff(diastoles_of(one.samples, np.asarray(one.states)))) > _ROOM_FOR_S4
    ]
    for n in range(round(150 * scale) * bool(hosts and donors)):
        sounds, kind = pick(rng, (1, donors)), _IN_DIASTOLE[n % len(_IN_DIASTOLE)]
        heart = pick(rng, (1, slow if kind == "S4" and slow else hosts))
        assert heart.states is not None
        x, diastoles = heart.samples, diastoles_of(heart.samples, heart.states)
        s2s, s1s = diastoles.T
        if kind == "S3":
            heart = with_real_s3(rng, heart, sounds, rng.uniform(6, 14))
        elif kind == "S4" and len(s1s) and np.median(s1s - s2s) > _ROOM_FOR_S4:
            hz = log_uniform(rng, 28, 70)
            sounds = sounds if rng.random() < 0.6 else [np.resize(1.5 * thump(rng, hz, 0.125), len(sounds[0]))]
            peaks = s1s - int(rng.uniform(0.02, 0.065) * RATE)
            heart = replace(heart, samples=with_sounds(x, diastoles, sounds, peaks, rng.uniform(10, 20)))
        elif kind == "knocks" and len(s1s):
            peaks = s2s + rng.integers(int(0.8 * RATE), size=len(s2s))
            heart = replace(heart, samples=with_sounds(x, diastoles, sounds, peaks, rng.uniform(8, 18)))
        else:
            kind = "tremor"
        case = _heart_case(kind, heart)
        sound = against(pass_filter(case.sound, "high", 20), 0)
        if kind == "tremor":
            sound += against(synthetic_noises.tremor(rng, _LENGTH), rng.uniform(3, 15))
        elif rng.random() < 0.25:
            sound += against(pass_filter(library.lung(_LENGTH, sick=0.7), "high", 80, 4), rng.uniform(0, 15))
        truths = {"heart": True, "s3": case.truths["s3"], "s4": kind == "S4"}
        yield replace(case, sound=sound, truths=truths)


def _swinging(rng: Generator) -> PatientRhythm:
    """A young heart that slows and quickens with each deep breath."""
    swing = rng.uniform(0.012, 0.035) * min(beats := rng.uniform(4, 13), 8) * np.sin(2 * np.pi * np.arange(80) / beats)
    return PatientRhythm("sinus", (rng.uniform(0.7, 1.1) * (1 + swing + rng.normal(0, 0.012, 80))).tolist())


def _rhythm_cases(rng: Generator, recordings: list[Recording], rhythms: list[PatientRhythm]) -> Iterator[Case]:
    """Real beats, at the intervals of real patients' ECGs."""
    lenders = [cut for one in recordings if one.murmur == "absent" and (cut := systoles_of(one))]
    for rhythm in rhythms:
        if fitting := [cut for cut in lenders if len(cut[0]) < (min(rhythm.intervals_s) - 0.03) * RATE]:
            uneven = rhythm.name != "sinus"
            truths = {
                "heart": True,
                "rhythm": uneven,
                "irregularity": rhythm.name == "fibrillation" if uneven else None,
            }
            yield Case("patients", spaced(pick(rng, (1, fitting)), rhythm.intervals_s, 36)[1], truths)


def _nobody(rng: Generator, library: Library) -> Case:
    share = rng.random()
    if share < 0.15:
        x = played(rng, synthetic_noises.ventilator(rng), _LENGTH, 1.1)
    else:
        x = library.room(_LENGTH) if share < 0.35 else library.disturbance(_LENGTH)[0]
    sound = against(x, 0) + against(library.hiss(_LENGTH), rng.uniform(25, 55))
    return Case("nobody", sound, {"heart": False, **_NO_MURMUR, **_NO_LUNG_SOUND})


def calibration_cases(
    rng: Generator,
    recordings: list[Recording],
    rhythms: list[PatientRhythm],
    donors: list[list[Samples]],
    scale: float = 1,
) -> Iterator[Case]:
    """Each recording as it is, and again on a ward or restless, at times through another stethoscope.

    `donors` are people's S3s.
    """
    library = Library(recordings)
    library.restart(rng)
    for case in [*_plain_cases(rng, library, recordings, scale), *_diastole_cases(rng, library, donors, scale)]:
        yield case
        noise, db = (library.contact_noise, (5, 16)) if rng.random() < 0.25 else (library.disturbance, (-12, 2))
        x = case.sound + noise(len(case.sound))[0] * rms(pass_filter(case.sound, "high", 50, 4)) * gain(rng, *db)
        x = random_stethoscope(rng, 330, 0.25)(x) if rng.random() < 0.5 else x
        yield replace(case, group=f"{case.group} on a ward", sound=x)
    swinging = [_swinging(rng) for _ in range(round(len(rhythms) * scale / 8))]
    yield from _rhythm_cases(rng, recordings, spread(rhythms, round(len(rhythms) * scale)) + swinging)
    yield from (_nobody(rng, library) for _ in range(round(70 * scale)))
