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
from stethos.tools.research.train import synthetic_lungs, synthetic_noises
from stethos.tools.research.train.augmentation import gain, log_uniform, looped, passed, rms
from stethos.tools.research.train.bedside_augmentation import against
from stethos.tools.research.train.equipment_augmentation import random_stethoscope
from stethos.tools.research.train.hearts import Heart, embellished, recorded_heart, whole_beats
from stethos.tools.research.train.library import Library, pick, played
from stethos.tools.research.train.lungs import recorded_lung

_LENGTH = 24 * RATE
_MOST = 45  # recordings of one collection and kind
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
    return Case(recording.source, sound, truths | _NO_MURMUR, breaths_per_min=rate and rate * speed)


def _under_a_heart(rng: Generator, library: Library, case: Case) -> Case:
    """As on the front of the chest. Without these, a heart or its murmur would count against every lung sound."""
    heart = pick(rng, (1, library.clear_loops), (1, library.murmurs), (0.1, library.loops))
    lung = passed(case.sound, "high", 80, 4)
    sound = lung + against(passed(played(rng, heart.samples, len(lung), 1.1), "high", 20), rng.uniform(-15, 0)) * rms(
        lung
    )
    return replace(case, group="both", sound=sound, truths={name: case.truths.get(name) for name in _NO_LUNG_SOUND})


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
            yield _heart_case(one.source, loop)
            if loop.systolic_murmur:  # played slowly, a child's murmur passes for an adult's
                yield _heart_case("slowed", loop, log_uniform(rng, 0.6, 0.8))
    for _ in range(round(90 * scale) * bool(library.loops)):
        loop = pick(rng, (1, library.loops))
        yield _heart_case("added", embellished(rng, loop, library.textures, loud_murmur=rng.random() < 0.15))
    for _ in range(round(40 * scale) * bool(library.clear_loops)):
        yield _heart_case("gallops", _gallop(rng, library))
    for _ in range(round(45 * scale) * bool(plain := [one for one in library.clear_loops if not one.systolic_murmur])):
        case = _heart_case("breathy", pick(rng, (1, plain)))  # quick breaths in diastole are much like a murmur
        breath = against(played(rng, synthetic_lungs.breathing(rng).samples, _LENGTH, 1.1), rng.uniform(10, 28))
        yield replace(case, sound=against(case.sound, 0) + breath, truths=case.truths | dict.fromkeys(_NO_LUNG_SOUND))
    for _ in range(round(45 * scale)):
        made = synthetic_lungs.breathing(rng, seconds=_LENGTH // RATE)
        truths: dict[str, bool | None] = {"heart": False, **_NO_MURMUR}
        truths |= {name: False for name, spans in (("wheeze", made.wheezes), ("crackles", made.crackles)) if not spans}
        yield Case("breath", made.samples, truths, breaths_per_min=60 / np.diff(np.array(made.inhaling)[:, 0]).mean())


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
    rng: Generator, recordings: list[Recording], rhythms: list[PatientRhythm], scale: float = 1
) -> Iterator[Case]:
    """Each recording as it is, and again on a ward, at times through another stethoscope."""
    library = Library(recordings)
    library.restart(rng)
    for case in list(_plain_cases(rng, library, recordings, scale)):
        yield case
        x = case.sound + library.disturbance(len(case.sound))[0] * rms(passed(case.sound, "high", 50, 4)) * gain(
            rng, -12, 2
        )
        x = random_stethoscope(rng, 330, 0.25)(x) if rng.random() < 0.5 else x
        yield replace(case, group=f"{case.group} on a ward", sound=x)
    yield from _rhythm_cases(rng, recordings, spread(rhythms, round(len(rhythms) * scale)))
    yield from (_nobody(rng, library) for _ in range(round(70 * scale)))
