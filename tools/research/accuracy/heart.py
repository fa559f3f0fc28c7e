"""Beats, third sounds and murmurs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from stethos.dsp.stage import RATE
from stethos.tools.research.accuracy.cases import CHILDREN, below, draw, excerpt, ten_seconds
from stethos.tools.research.accuracy.figures import Figure, subject_of
from stethos.tools.research.accuracy.player import Player, Result
from stethos.tools.research.corpus import Recording
from stethos.tools.research.measures import beat_counts, f1

_S3_AFTER_S2_S = (0.08, 0.25)
_LEAST_CLIP_S = 12  # a shorter teaching clip is repeated, so that there are beats enough for a verdict
_LUNGS_FOR_EACH_S3 = 6
_LABELLED_BY = {"model": "People (model-labelled)", "source": "Manikin and teaching clips", "": "Recordings"}


def beats(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    heard = player.hear(one for one in recordings if len(one.annotated))
    # PhysioNet 2016 is marked less exactly than CirCor, and its published figures allow 100 ms.
    for people, near_s in (("children", 0.06), ("adults", 0.1)):
        cases = [
            (one, beat_counts(one.annotated, result.times("s1"), result.times("s2"), near_s))
            for one, result in heard
            if (one.source == CHILDREN) == (people == "children")
        ]
        yield Figure(f"S1 and S2 in {people}, within {1000 * near_s:.0f} ms, F1", cases, f1, ".3f")
    rooms = player.hear((one for one in recordings if one.kind in ("noise", "cry")), ten_seconds)
    yield Figure("Cries and room noise given over two beats", [(one, len(r.of("s1")) > 2) for one, r in rooms])


def s3(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    for by, who in _LABELLED_BY.items():
        labelled = [one for one in recordings if one.s3 in ("yes", "no") and one.s3_by == by]
        heard = player.hear(labelled, int if by != "source" else lambda count: max(count, _LEAST_CLIP_S * RATE))
        for label, has, right in (("yes", "with", "present"), ("no", "without", "absent")):
            fair = [(one, r) for one, r in heard if one.s3 == label and (one.clear or by != "source")]
            yield Figure(f"{who} {has} an S3, called `{right}`", [(one, r.findings.s3 == right) for one, r in fair])
        without = [(one, r) for one, r in heard if one.s3 == "no"]
        yield Figure(f"{who} without an S3, called `present`", [(o, r.findings.s3 == "present") for o, r in without])
        yield Figure(f"{who} without an S3, beats given one", [(o, _s3_share(r)) for o, r in without], np.mean)
    clips = [one for one in recordings if (one.kind, one.s3, one.s3_by, one.clear) == ("heart", "yes", "source", True)]
    hearts = [(one, excerpt(one)) for one in clips] * _LUNGS_FOR_EACH_S3
    pairs = zip(hearts, draw(recordings, "lung", len(hearts), 5), strict=False)
    results = player.hear_sounds(x + below(x, lung, 5) for (_, x), (_, lung) in pairs)
    found = [(one, _s3_share(result)) for (one, _), result in zip(hearts, results, strict=False)]
    yield Figure("Beats whose S3 is found, with lung sound 5 dB softer", found, np.mean)


def _s3_share(result: Result) -> float:
    delays = result.times("s3") - result.times("s2")[:, None]
    followed = ((delays > _S3_AFTER_S2_S[0]) & (delays < _S3_AFTER_S2_S[1])).any(axis=1)
    return followed.sum() / max(len(delays), len(result.of("s1")), 1)


def murmur(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    """A person has a murmur if it is called present at any site."""
    visits: dict[tuple[str, bool], list[tuple[Recording, str]]] = defaultdict(list)
    children = (
        one for one in recordings if one.source == CHILDREN and one.murmur in ("present", "elsewhere", "absent")
    )
    for one, result in player.hear(children):
        visits[PurePath(one.name).stem.partition("_")[0], one.murmur != "absent"].append((one, result.findings.murmur))
    called = [(sites[0][0], has, {said for _, said in sites} - {"unknown"}) for (_, has), sites in visits.items()]
    yield Figure("Children with a murmur, called `present`", [(o, "present" in said) for o, has, said in called if has])
    yield Figure("Children without, called `absent`", [(o, said == {"absent"}) for o, has, said in called if not has])

    adults = [one for one in recordings if one.kind == "heart" and one.source != CHILDREN]
    sick = player.hear(one for one in adults if one.murmur == "present")
    found = {subject_of(one) for one, result in sick if result.findings.murmur == "present"}
    people = {subject_of(one): one for one, _ in sick}
    yield Figure("Adults with valve disease, called `present`", [(one, name in found) for name, one in people.items()])
    unheard = [(one, result.findings.quality == "no_heart_sound") for one, result in sick]
    yield Figure("Their recordings called `no_heart_sound`", unheard)
    well = player.hear(one for one in adults if one.murmur == "absent")
    for verdict in ("absent", "present"):
        cases = [(one, result.findings.murmur == verdict) for one, result in well]
        yield Figure(f"Recordings of adults without a murmur, called `{verdict}`", cases)


def murmur_timing(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    heard = player.hear(one for one in recordings if one.kind == "heart" and labelled_timing(one))
    cases = [(one, labelled_timing(one), result.findings.murmur_timing) for one, result in heard]
    yield Figure("Murmurs given a timing", [(one, said != "unknown") for one, _, said in cases])
    yield Figure("Of those, as labelled", [(one, said == truth) for one, truth, said in cases if said != "unknown"])
    for timing in ("systolic", "diastolic", "both"):
        right = [(one, said == truth) for one, truth, said in cases if truth == timing]
        yield Figure(f"Murmurs labelled `{timing}`, called so", right)


def labelled_timing(recording: Recording) -> str | None:
    """From labels such as "CAD, diastolic", "Mid Systolic Murmur" and "Sys & Dias Mur". A click is no murmur."""
    label = recording.label.lower()
    if recording.murmur not in ("present", "faint") and not re.search(r"\bmur(mur)?\b", label):
        return None
    phases = [phase for phase in ("sys", "dias") if re.search(rf"\b(holo|pan)?{phase}(tolic)?\b(?! click)", label)]
    return "both" if len(phases) == 2 else f"{phases[0]}tolic" if phases else None
