"""A sound with its labels, or the labelled parts of a long one."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stethos.devices.channels import choose_channels
from stethos.devices.source import Gap, Sound
from stethos.dsp.stage import RATE, Samples
from stethos.tools.dashboard.marks_file import WHOLE_S
from stethos.tools.research.corpus import Recording, at_our_rate
from stethos.tools.research.labels.beats import segmentation
from stethos.tools.research.labels.label import BEAT_PARTS, Label, Unused

_BEFORE_S, _AFTER_S = 40, 10  # around a label in a long sound: a verdict rests on what came before it, and lags
_SAME_SOUND_S = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Excerpt(Recording):
    """Its times count from `start_s` of the sound. `original` is at that sound's `rate`, as `process` hears it."""

    path: Path
    start_s: float
    original: NDArray[np.float32]
    rate: int
    labels: list[Label]  # less those in `states`
    checksum: str

    @property
    def duration_s(self) -> float:
        return len(self.samples) / RATE


class Windows(NamedTuple):
    samples: dict[int, np.ndarray]  # of the chest piece, by their first frame
    rate: int
    duration_s: float  # of the whole sound
    checksum: str


def _checksum(samples: Samples) -> str:
    return hashlib.sha256(np.rint(samples * 2**15).astype(np.int32).tobytes()).hexdigest()[:16]


def sound_checksum(recording: Recording) -> str:
    """The same under any name, and for every excerpt of one sound."""
    return recording.checksum if isinstance(recording, Excerpt) else _checksum(recording.samples)


def read_windows(sound: Sound, channel: int | None, labels: list[Label]) -> Windows:
    """Gaps are zeros."""
    column, rate, windows = choose_channels(sound, channel, None)[0], sound.rate, list[list[int]]()
    for start_s, end_s in sorted(label.span(0) for label in labels if label.start_s is not None):
        first, end = max(int(start_s - _BEFORE_S), 0) * rate, int(end_s + _AFTER_S) * rate
        if windows and first <= windows[-1][1]:
            windows[-1][1] = max(windows[-1][1], end)
        else:
            windows.append([first, end])
    whole, at = (0, WHOLE_S * rate), 0
    parts = {(first, end): [np.zeros(0, np.float32)] for first, end in (whole, *windows)}
    for block in sound.blocks(10 * rate):
        x = np.broadcast_to(np.float32(0), block.frames) if isinstance(block, Gap) else block[:, column].copy()
        for (first, end), pieces in parts.items():
            if first < at + len(x) and end > at:
                pieces.append(x[max(first - at, 0) : end - at])
        at += len(x)
    joined = {span: np.nan_to_num(np.concatenate(pieces), False, 0, 0, 0) for span, pieces in parts.items()}
    kept = {first: joined[first, end] for first, end in ([whole] if at <= whole[1] else windows) if first < at}
    return Windows(kept, rate, at / rate, _checksum(at_our_rate(joined[whole].astype(float), rate)))


def usable(labels: list[Label], duration_s: float, unused: list[Unused]) -> list[Label]:
    """Each once, less those that lie outside the sound or contradict each other."""
    reasons = dict[Label, str]()
    for one in labels:
        if one.start_s is None and duration_s > WHOLE_S:
            reasons[one] = f"is of over {WHOLE_S // 60} minutes of sound; label stretches of it, or cut it"
        elif one.span(0)[0] >= duration_s:
            reasons[one] = f"lies after the sound's end at {duration_s:.1f} s; give times in seconds"
        elif one.name in BEAT_PARTS[1::2] and not one.present:
            reasons[one] = "does not say what is there"
    inside = [one for one in labels if one not in reasons]
    for no, yes in ((no, yes) for no in inside if not no.present for yes in inside if yes.present):
        (start_s, end_s), (first_s, last_s) = no.span(duration_s), yes.span(duration_s)
        is_within = start_s - _SAME_SOUND_S <= (first_s + last_s) / 2 <= end_s + _SAME_SOUND_S
        # A verdict that is present allows for beats and breaths without the sound.
        is_narrower = last_s - first_s <= end_s - start_s + 2 * _SAME_SOUND_S and (yes.is_sound or not no.is_sound)
        if no.name == yes.name and no.timing in ("", yes.timing) and is_within and is_narrower:
            for one, other in ((no, yes), (yes, no)):
                reasons[one] = f"contradicts {other.origin.text!r} in {other.origin.file}; correct one of them"
    unused += (Unused(one.origin, reason) for one, reason in reasons.items())
    return list({one[:-1]: one for one in labels if one not in reasons}.values())


def excerpt_of(name: str, path: Path, windows: Windows, first: int, labels: list[Label]) -> Excerpt:
    original, rate = windows.samples[first], windows.rate
    start_s, duration_s = first / rate, len(original) / rate
    moved = [
        one._replace(start_s=one.start_s - start_s, end_s=min(one.end_s - start_s, duration_s))
        if one.start_s is not None and one.end_s is not None
        else one
        for one in labels
        if one.start_s is None or 0 <= one.start_s - start_s < duration_s
    ]
    states, rest = segmentation(moved)
    described = name, "chest", "own", "", "", "", "", False, at_our_rate(original.astype(float), rate), states
    return Excerpt(
        *described, path=path, start_s=start_s, original=original, rate=rate, labels=rest, checksum=windows.checksum
    )
