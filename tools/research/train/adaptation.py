"""Adapts finished weights to a study's own labels."""

import hashlib
import shutil
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from stethos.dsp.learned.layers import Weights, read_weights, shipped_weights
from stethos.stream.processing.loading import load_weights
from stethos.tools.display.console import needs_extra
from stethos.tools.research.labels.label import HEART_SOUNDS, LUNG_SOUNDS, TITLES, VERDICTS, Label
from stethos.tools.research.study.excerpts import Excerpt, sound_checksum
from stethos.tools.research.study.reading import counted
from stethos.tools.research.train.provenance import (
    Provenance,
    commit,
    data_checksum,
    sounds_fitted,
    weights_checksum,
    write_weights,
)
from stethos.tools.research.train.recipe import ADAPT
from stethos.tools.research.train.thresholds import best_shifts, shifted

_ASIDE = 3  # one person in so many
_FEWEST = 3  # recordings with a sound, and without. From one kind alone, weights would learn always to say the same


def set_aside(excerpts: list[Excerpt], seed: int, fitted: Collection[str]) -> tuple[list[Excerpt], list[Excerpt]]:
    """Those to fit and those to score. Each kind of person is split alike, and nobody already `fitted` is scored."""
    kinds = defaultdict[str, set[str]](set)
    for one in (one for one in excerpts if one.subject not in fitted):
        kinds[one.subject] |= {label.name for label in one.labels if label.present}
    order = sorted(kinds, key=lambda person: (sorted(kinds[person]), zlib.crc32(f"{seed} {person}".encode())))
    aside = set(order[_ASIDE - 1 :: _ASIDE])
    return [one for one in excerpts if one.subject not in aside], [one for one in excerpts if one.subject in aside]


def _has_both(excerpts: list[Excerpt], counts: Callable[[Label], bool], name: str) -> bool:
    def recordings(present: bool) -> int:
        return sum(any(x.name == name and x.present == present and counts(x) for x in one.labels) for one in excerpts)

    return min(recordings(True), recordings(False)) >= _FEWEST


def plan(fit: list[Excerpt], with_network: bool) -> tuple[list[str], list[str]]:
    """What the network can learn, and the verdicts whose thresholds can be moved."""
    taught = []
    if with_network:
        has_beats = sum(one.states is not None for one in fit) >= _FEWEST
        taught += [name for name in HEART_SOUNDS[:2] if has_beats or _has_both(fit, bool, name)]
        taught += ["s3"] * _has_both(fit, lambda label: label.is_sound or not label.present, "s3")
        taught += [name for name in ("murmur", *LUNG_SOUNDS) if _has_both(fit, bool, name)]
    return taught, [name for name in VERDICTS if _has_both(fit, lambda x: not x.is_sound, name)]


def adapt(
    fit: list[Excerpt], start: Path | None, out: Path, with_network: bool, seed: int, scale: float, device: str
) -> Iterator[str]:
    """Write the weights in `out`, and say on the way what is done. Without `start`, the shipped ones are adapted."""
    weights, (taught, moved) = load_weights(start) if start else shipped_weights, plan(fit, with_network)
    needs = f"{_FEWEST} recordings with it and {_FEWEST} without, among those that are fitted"
    if not taught and not moved:
        beats = f"; or the beats of {_FEWEST}" if with_network else ". Calibration uses only verdicts"
        raise ValueError(f"there are too few labels to learn from. A finding needs {needs}{beats}.")
    labelled = {label.name for one in fit for label in one.labels}
    labelled |= {name for one in fit if one.states is not None for name in HEART_SOUNDS[:2]}
    if left := [TITLES[name] for name in TITLES if name in labelled and name not in (*taught, *moved)]:
        yield f"Not learned: {', '.join(left)}. A finding needs {needs}."
    labels = repr([[label[:-1] for label in one.labels] for one in fit])
    data = hashlib.sha256((data_checksum(fit) + labels).encode()).hexdigest()
    sounds = tuple(sorted({*map(sound_checksum, fit), *sounds_fitted(start)}))
    made = Provenance(commit(), seed, 0, data, weights_checksum(weights("analysis")), False, sounds)
    network, people = weights("analysis"), counted(len({one.subject for one in fit}), "person")
    if taught:
        with needs_extra("train"):
            from stethos.tools.research.train.fit_adaptation import fine_tune

        yield f"The network learns {', '.join(TITLES[name] for name in taught)} from {people}."
        stage = ADAPT._replace(steps=max(round(ADAPT.steps * scale), 1), seed=seed + ADAPT.seed)
        fine_tune(fit, taught, network, stage, made._replace(steps=stage.steps), out / "analysis.npz", device)
        network = read_weights(out / "analysis.npz")
    elif (out / "analysis.npz").exists():
        raise ValueError(f"{out / 'analysis.npz'} exists. Give another --out.")
    rules: Weights = weights("rules")
    shifts = best_shifts(fit, moved, network, rules)
    for name, shift in shifts.items():
        how = f"moves by {-shift:+.1f} in log-odds" if shift else "stays, since no other does better"
        yield f"The threshold of {TITLES[name]} {how}."
    out.mkdir(parents=True, exist_ok=True)
    for name in ("separator.npz", "analysis.npz") if start else ():
        if (start / name).exists() and not (out / name).exists():  # type: ignore[operator]
            shutil.copyfile(start / name, out / name)  # type: ignore[operator]
    write_weights(out / "rules.npz", shifted(rules, shifts, fit), made._replace(start_sha256=weights_checksum(network)))
