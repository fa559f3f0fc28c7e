"""What a file of weights says of how it was made."""

import hashlib
import json
import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stethos.dsp.learned.layers import WEIGHTS_VERSION
from stethos.tools.research.corpus import PatientRhythm, Recording
from stethos.tools.research.study.excerpts import sound_checksum


class Provenance(NamedTuple):
    commit: str
    seed: int
    steps: int
    data_sha256: str  # of the recordings that it was fitted to, with their labels
    start_sha256: str  # of the weights that it went on from; empty if there were none
    from_nothing: bool = False  # whether those, if any, were an earlier stage's in a run that began with none
    fitted_to: tuple[str, ...] = ()  # of adapted weights: a checksum of each of the study's sounds

    @property
    def run(self) -> str:
        """What must be the same for a stopped run to go on."""
        return json.dumps([WEIGHTS_VERSION, *self[1:6]])


def commit() -> str:
    """Of this code, marked if it has been changed since. Outside a checkout, the release."""
    here = Path(__file__).resolve()
    git = partial(subprocess.check_output, cwd=here.parent, stderr=subprocess.DEVNULL, text=True)
    try:
        git(["git", "ls-files", "--error-unmatch", here.name])  # an install may lie inside another project's checkout
        return git(["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]).strip()
    except (OSError, subprocess.CalledProcessError):
        return f"release {version('stethos')}"


def data_checksum(recordings: Iterable[Recording], rhythms: Iterable[PatientRhythm] = ()) -> str:
    digest = hashlib.sha256("".join(map(repr, rhythms)).encode())
    for one in recordings:
        digest.update(
            repr((one.name, one.kind, one.label, one.s3, one.murmur, one.clear, one.breaths_per_min)).encode()
        )
        digest.update(repr(one.breaths).encode() + one.annotated.tobytes())
        digest.update(np.rint(one.samples * 2**12).astype(np.int16).tobytes())  # coarser than a resampler's rounding
    return digest.hexdigest()


def weights_checksum(weights: Mapping[str, np.ndarray] | None) -> str:
    return hashlib.sha256(b"".join(weights[name].tobytes() for name in sorted(weights))).hexdigest() if weights else ""


def write_weights(path: Path, arrays: Mapping[str, Any], provenance: Provenance) -> None:
    unfinished, recipe = path.with_suffix(".part.npz"), json.dumps(provenance._asdict())
    np.savez_compressed(unfinished, allow_pickle=False, version=WEIGHTS_VERSION, recipe=recipe, **arrays)
    unfinished.replace(path)


def provenance_of(path: Path) -> Provenance:
    with np.load(path, allow_pickle=False) as stored:
        made = Provenance(**json.loads(str(stored["recipe"])))
    return made._replace(fitted_to=tuple(made.fitted_to))


def sounds_fitted(folder: Path | None) -> set[str]:
    """The checksums of those that the weights in `folder` were adapted to."""
    sounds = set[str]()
    for path in (folder / "analysis.npz", folder / "rules.npz") if folder else ():
        with suppress(FileNotFoundError, KeyError, TypeError, ValueError):  # weights need not say how they were made
            sounds.update(provenance_of(path).fitted_to)
    return sounds


def people_fitted(recordings: Iterable[Recording], folders: Iterable[Path | None]) -> set[str]:
    sounds = set[str]().union(*map(sounds_fitted, folders))
    return {one.subject or one.name for one in recordings if sounds and sound_checksum(one) in sounds}
