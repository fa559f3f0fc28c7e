"""Splits the people of `train` once, into folds that no step of training shares."""

import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from stethos.tools.research.corpus import Recording, read_recordings

_PARTS = 7  # one validates, one calibrates, and the rest are fitted to


class Folds(NamedTuple):
    fit: list[Recording]  # the networks learn from these
    calibrate: list[Recording]  # the rules are fitted to these
    validate: list[Recording]  # nothing is fitted to these


def read_folds(folder: Path, leave_out: Collection[str] = (), set_aside: bool = True) -> Folds:
    """A subject's name decides their fold. The sources in `leave_out` go whole to `validate`,
    with any contact noise whose subject is named after them, as `circor-2530` is.

    Without `set_aside`, everyone else is in `fit`.
    """
    recordings = read_recordings(folder, "train")
    sources = sorted({recording.source for recording in recordings})
    if unknown := [source for source in leave_out if source not in sources]:
        raise ValueError(f"{folder} has no source {unknown[0]!r} to leave out. Choose from {', '.join(sources)}.")
    folds = Folds([], [], [])
    aside = {0: folds.validate, 1: folds.calibrate} if set_aside else {}
    for one in recordings:
        is_left_out = one.source in leave_out or (one.kind == "contact" and one.subject.partition("-")[0] in leave_out)
        fold = folds.validate if is_left_out else aside.get(zlib.crc32(one.subject.encode()) % _PARTS, folds.fit)
        fold.append(one)
    return folds
