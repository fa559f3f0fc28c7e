"""What is said from second to second: in a quiet room, among the sounds of a ward, and with nobody there."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np
from scipy import signal

from stethos.dsp.events import change_in
from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.accuracy.cases import CHILDREN, spread
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.player import Player, Result
from stethos.tools.research.corpus import S1, Recording
from stethos.tools.research.measures import band

_SECONDS, _FROM_S, _EACH = 70, 10, 12  # of a case; when its scoring starts; recordings of one collection
_NAMED = ("speech", "snore", "cough")
_JOIN = RATE // 20  # samples of cross-fade
_MUFFLED = signal.butter(2, 400, fs=RATE, output="sos")  # sound from the room, through a chest piece
_SOUNDS = ("s3", "murmur", "wheeze", "crackles")


def _looped(recording: Recording) -> Samples:
    """Over and over, from one S1 to another where those are marked, so that the rhythm is kept."""
    x, marked = recording.samples - recording.samples.mean(), recording.annotated
    onsets = (marked[marked[:, 2] == S1, 0] * RATE).astype(int) - 2 * _JOIN
    if len(onsets := onsets[(onsets >= 0) & (onsets < len(x) - _JOIN)]) > 2:
        x = x[onsets[0] : onsets[-1] + _JOIN]
    joined = x[:-_JOIN].copy()
    joined[:_JOIN] += (x[-_JOIN:] - x[:_JOIN]) * np.linspace(1, 0, _JOIN)
    return np.resize(joined, _SECONDS * RATE)


def _ward_sound(rng: np.random.Generator, clips: list[Recording]) -> Samples:
    """Clips of unit power while they sound, for nearly half of the time."""
    parts = [np.zeros(5 * RATE)]
    while sum(map(len, parts)) < _SECONDS * RATE:
        clip = signal.sosfilt(_MUFFLED, clips[rng.integers(len(clips))].samples)
        parts += (
            clip / clip[np.abs(clip) > np.abs(clip).max() / 20].std(),
            np.zeros(int(len(clip) * rng.uniform(0.7, 1.7))),
        )
    return np.concatenate(parts)[: _SECONDS * RATE]


def _shown(result: Result, name: str) -> np.ndarray:
    """Whether the finding is `present`, for each tenth of a second that is scored."""
    shown = np.zeros(10 * _SECONDS, bool)
    for event in result.events:
        if (change := change_in(event)) and change[0] == name:
            shown[int(10 * event.t) :] = change[1] == "present"
    return shown[10 * _FROM_S :]


def _truth(one: Recording, name: str) -> bool | None:
    if name in ("wheeze", "crackles"):
        if one.kind == "lung":
            return name[:5] in one.label.lower() or (False if one.label == "Normal" else None)
        return False if one.murmur == "absent" and one.source != CHILDREN else None  # a child may be crying, or ill
    return {"present": True, "yes": True, "absent": False, "no": False}.get(getattr(one, name))


def _chosen(recordings: list[Recording]) -> list[Recording]:
    """Some people of each collection with each finding, and some who are healthy."""
    groups = defaultdict[tuple[str, str], list[Recording]](list)
    for one in (one for one in recordings if one.source not in ("hls", "michigan") and one.kind in ("heart", "lung")):
        found = [name for name in _SOUNDS if _truth(one, name)]
        if found or one.murmur == "absent" or (one.kind, one.label) == ("lung", "Normal"):
            groups[one.source, "".join(found[:1])].append(one)
    return [one for group in groups.values() for one in spread(group, _EACH)]


def ward(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    clips, rng = defaultdict[str, list[Recording]](list), np.random.default_rng(0)
    for one in (one for one in recordings if one.kind == "noise"):
        clips[one.label if one.label in (*_NAMED, "music") else "other"].append(one)
    cases = list(zip(_chosen(recordings), cycle(sorted(clips))))
    quiet = [_looped(one) for one, _ in cases]
    sizes = [band(x, 50).std() * 10 ** rng.uniform(-0.5, 0) for x in quiet]  # from 10 dB under the chest to as loud
    noisy = (x + size * _ward_sound(rng, clips[kind]) for x, size, (_, kind) in zip(quiet, sizes, cases, strict=True))
    for room, sounds in (("In quiet", quiet), ("On a ward", noisy)):
        heard = list(zip((one for one, _ in cases), player.hear_sounds(sounds), strict=True))
        for name in _SOUNDS:
            for truth, words in ((False, "time falsely shown"), (True, "time shown when there")):
                shares = [(one, _shown(result, name).mean()) for one, result in heard if _truth(one, name) is truth]
                yield Figure(f"{room}, {FINDINGS[name].label}: {words}", shares, np.mean)
    healthy = [(one, result) for one, result in heard if not any(_truth(one, name) for name in _SOUNDS)]
    false = [
        (one, any(getattr(result.findings, name) == "present" and _truth(one, name) is False for name in _SOUNDS))
        for one, result in healthy
    ]
    yield Figure("On a ward, healthy people whose summary has a false finding", false)
    names = [Counter(event.value for event in result.of("disturbance")).most_common(1) for _, result in heard]
    named = [
        (one, bool(said) and said[0][0] == kind)
        for (one, kind), said in zip(cases, names, strict=True)
        if kind in _NAMED
    ]
    yield Figure("On a ward, speech, snores and coughs given their name", named)
    alone = [(one, group) for group in clips.values() for one in spread(group, 4)]
    sounds = (_ward_sound(rng, group) + rng.normal(0, 0.003, _SECONDS * RATE) for _, group in alone)
    said = [np.any([_shown(result, name) for name in _SOUNDS], axis=0).mean() for result in player.hear_sounds(sounds)]
    yield Figure(
        "Nobody there: time with a finding", [(one, s) for (one, _), s in zip(alone, said, strict=True)], np.mean
    )
