"""An ordinary S3 or S4, made by moving real S3s into other people's beats, and sounds that must not pass for one."""

from collections.abc import Callable, Iterator

import numpy as np

from stethos.dsp.events import Findings
from stethos.dsp.stage import RATE
from stethos.tools.research.accuracy.cases import CHILDREN, spread
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.corpus import Recording
from stethos.tools.research.gallops import after_s2, diastoles_of, donors_in, with_sounds

_HOSTS, _FEWEST = 30, 8  # recordings of each kind; diastoles in each
_DELAYS_S = (0.13, 0.15, 0.17)  # in turn
_SLOW = int(0.42 * RATE)  # of diastole: room to tell an S4 from an S3

Place = Callable[[np.ndarray, int], np.ndarray]  # from a host's diastoles and its number to where the sounds peak


def gallops(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    donors, rng = donors_in(recordings), np.random.default_rng(0)
    marked = ((one, diastoles_of(one.samples, one.annotated)) for one in recordings if donors and one.s3 == "no")
    hosts = {one: diastoles for one, diastoles in marked if len(diastoles) >= _FEWEST}

    def heard(chosen: list[Recording], db: float, place: Place) -> list[tuple[Recording, Findings]]:
        sounds = (
            with_sounds(one.samples, hosts[one], donors[n % len(donors)], place(hosts[one], n), db)
            for n, one in enumerate(chosen)
        )
        return [(one, result.findings) for one, result in zip(chosen, player.hear_sounds(sounds), strict=True)]

    def as_s3(diastoles: np.ndarray, n: int) -> np.ndarray:
        return after_s2(diastoles, _DELAYS_S[n % len(_DELAYS_S)])

    adults = spread([one for one in hosts if one.source != CHILDREN and one.murmur != "present"], _HOSTS)
    murmurs = spread([one for one in hosts if one.murmur in ("present", "faint")], _HOSTS)
    for who, chosen, db in (("adults", adults, 10), ("hearts with a murmur", murmurs, 10), ("adults", adults, 6)):
        found = heard(chosen, db, as_s3)
        for verdict in ("present", "absent"):
            yield Figure(
                f"S3 {db} dB over diastole in {who}, called `{verdict}`", [(o, f.s3 == verdict) for o, f in found]
            )
    soft, loud = (heard(adults, db, as_s3) for db in (8, 14))
    rises = (
        (one, (b.s3_strength_db or 0) - (a.s3_strength_db or 0)) for (one, a), (_, b) in zip(soft, loud, strict=True)
    )
    yield Figure("S3 made 6 dB louder reads 4 to 8 dB stronger", [(one, 4 <= rise <= 8) for one, rise in rises])
    yield Figure("S3 called an S4", [(one, found.s4 == "present") for one, found in loud])
    stray = heard(adults, 14, lambda diastoles, _: diastoles[:, 0] + rng.integers(4 * RATE // 5, size=len(diastoles)))
    yield Figure("The same sound at any time, called an S3", [(one, found.s3 == "present") for one, found in stray])
    slow = [one for one in adults if np.median(np.diff(hosts[one])) >= _SLOW]
    fourths = heard(slow, 14, lambda diastoles, _: diastoles[:, 1] - RATE // 20)
    for name in ("s4", "s3"):
        called = [(one, getattr(found, name) == "present") for one, found in fourths]
        yield Figure(f"The same sound just before S1, called an {name.upper()}", called)
    plain = [one for one in recordings if one.source != CHILDREN and one.murmur == "absent" and len(one.annotated)]
    healthy = player.hear(one for one in plain if one.label.startswith(("Normal", "Controls")))
    for name in ("s3", "s4"):
        given = [(one, getattr(result.findings, name) == "present") for one, result in healthy]
        yield Figure(f"Healthy adults given an {name.upper()}", given)
