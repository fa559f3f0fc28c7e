"""From marks of S1 and S2 to a segmentation: rows of start, end and CirCor's state."""

from itertools import pairwise

import numpy as np

from stethos.dsp.stage import Samples
from stethos.tools.research.labels.label import BEAT_PARTS, Label

_HALF_S = 0.05  # of a sound that is marked by a point
_LONGEST_S = {1: 0.6, 3: 2.0}  # from the centre of an S1, and of an S2, to that of the next sound
_LONGER = 1.6  # than is usual in the recording: a beat may have been left unmarked
_FEWEST = 4  # sounds on end, to show that every one was marked


def segmentation(labels: list[Label]) -> tuple[Samples | None, list[Label]]:
    """And the labels that are no part of it. A stray S1 or S2 says nothing of the time around it."""
    parts = sorted((one for one in labels if one.name in BEAT_PARTS and one.present), key=lambda one: one.span(0))
    if files := {one.origin.file for one in parts if one.name in ("systole", "diastole")}:
        used = [one for one in parts if one.origin.file in files]
        rows = [_row(one) for one in used]
    else:
        runs = [run for run in _runs(parts) if len(run) >= _FEWEST]
        used, rows = [one for run in runs for one in run], [_row(one) for run in runs for one in run]
        for a, b in ((_row(a), _row(b)) for run in runs for a, b in pairwise(run)):
            rows.append((a[1], max(a[1], b[0]), a[2] + 1))
    rows.sort()
    rows += [(a[1], b[0], 0) for a, b in pairwise(rows) if b[0] > a[1] + 1e-3]
    taken = set(used)
    return np.array(sorted(rows)) if rows else None, [one for one in labels if one not in taken]


def _row(label: Label) -> tuple[float, float, int]:
    start_s, end_s = label.span(0)
    half_s = _HALF_S * (start_s == end_s)
    return start_s - half_s, end_s + half_s, BEAT_PARTS.index(label.name) + 1


def _runs(sounds: list[Label]) -> list[list[Label]]:
    """In each, S1 and S2 take turns at likely intervals."""
    steps = [(a[2], b[2], (b[0] + b[1] - a[0] - a[1]) / 2) for a, b in pairwise(map(_row, sounds))]
    likely = {state: [s for a, b, s in steps if a == state != b and s < most] for state, most in _LONGEST_S.items()}
    longest_s = {state: min(_LONGER * np.median(s or 0), _LONGEST_S[state]) for state, s in likely.items()}
    runs = [sounds[:1]]
    for sound, (a, b, interval_s) in zip(sounds[1:], steps, strict=True):
        if a == b or interval_s > longest_s[a]:
            runs.append([])
        runs[-1].append(sound)
    return runs
