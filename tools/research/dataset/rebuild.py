"""Finds each listed recording in the public collections, and cuts, resamples and scales it as the list says."""

import shutil
from collections.abc import Callable
from fnmatch import filter as matching
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray
from scipy.signal import resample_poly

from stethos.devices.file import read_sound
from stethos.devices.formats.recognise import SOUND_SUFFIXES
from stethos.dsp.stage import Samples
from stethos.tools.research.dataset.contact import cut_contact
from stethos.tools.research.dataset.fingerprint import ALIKE_DB, best_start, checksum_of_samples
from stethos.tools.research.dataset.listing import (
    CONTACT,
    HERE,
    R_WAVES,
    RECORDINGS,
    Row,
    labels_of,
    read_rows,
    write_rows,
)
from stethos.tools.research.dataset.spans import write_spans

_FULL = 2**15
_NEAR = 200  # samples; an envelope places a cut to within these, and its peak then places it exactly
_SHORTFALL = 0.05  # s; decoders differ by so much in a lossy file's length


def rebuild(downloads: Path, out: Path, warn: Callable[[str], None], listed: Path = HERE) -> None:
    """`downloads` has a folder for each collection. What is not found is left out of `out`'s recordings.csv."""
    if out.exists() and any(out.iterdir()):
        raise ValueError(f"{out} is not empty; give a new folder")
    made, find = [], cache(_files)
    for row in read_rows(listed / RECORDINGS):
        sounds, files = find(downloads / row["source"].partition("-")[0])
        names = matching(sounds, f"*/{row['original'].lower()}")
        if found := _best(row, [path for name in names for path in sounds[name]], warn):
            original, start, samples = found
            rate, path = int(row["rate"]), out / row["path"]
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, samples, rate, "PCM_16")
            write_spans(row["source"], original.stem, files, (start / rate, (start + len(samples)) / rate), path)
            made.append(labels_of(row))
    if not made:
        raise ValueError(f"no recording was found in {downloads}; unpack each collection there, as in circor/")
    write_rows(out / RECORDINGS, made)
    if (listed / CONTACT).exists():
        cut_contact(find(downloads / "circor")[1], out, listed, warn)
    if (listed / R_WAVES).exists():
        shutil.copyfile(listed / R_WAVES, out / R_WAVES)


def _files(folder: Path) -> tuple[dict[str, list[Path]], dict[str, Path]]:
    """The sounds by their path without its suffix, and every file by its name."""
    sounds: dict[str, list[Path]] = {}
    paths = sorted(path for path in folder.rglob("*") if not path.name.startswith("."))
    for path in (path for path in paths if path.suffix.lower() in SOUND_SUFFIXES):
        sounds.setdefault(f"/{path.relative_to(folder).with_suffix('').as_posix()}".lower(), []).append(path)
    return sounds, {path.name: path for path in paths}


def _best(row: Row, paths: list[Path], warn: Callable[[str], None]) -> tuple[Path, int, NDArray[np.int16]] | None:
    best, least_db = None, ALIKE_DB
    for path in paths:
        try:
            versions = _versions(path, int(row["rate"]))
        except (ValueError, OSError) as error:
            warn(f"passed over: {error}")
            continue
        for distance_db, start, samples in (_cut(x, row) for x in versions if len(x) >= int(row["frames"])):
            if checksum_of_samples(samples) == row["sha256"]:
                return path, start, samples
            if distance_db < least_db:
                best, least_db = (path, start, samples), distance_db
    return best


@lru_cache(maxsize=256)  # a collection whose names were lost is searched for each of its rows
def _versions(path: Path, rate: int) -> list[Samples]:
    """By each usual resampler, since which one was used is not known."""
    samples, own_rate = read_sound(path)
    x = samples.mean(axis=1, dtype=float)
    versions = [x] if own_rate == rate else [resample_poly(x, rate, own_rate), soxr.resample(x, own_rate, rate)]
    return [np.pad(version, (0, round(_SHORTFALL * rate))) for version in versions]


def _cut(x: Samples, row: Row) -> tuple[float, int, NDArray[np.int16]]:
    """The stretch most like the row's: how unlike it is in dB, where it starts, and its samples."""
    frames, peak, peak_at = (int(row[name]) for name in ("frames", "peak", "peak_at"))
    x = x.clip(-1, 1) if peak >= _FULL - 1 else x

    def distance_at(start: int) -> float:
        return best_start(x, frames, row["envelope"], np.array([start]))[0]

    start = 0  # most are cut from the start, and then the peak is where it should be
    if distance_at(0) >= ALIKE_DB or abs(x[peak_at]) < 0.9 * np.abs(x[:frames]).max():
        start = best_start(x, frames, row["envelope"])[1]
        first = max(start - _NEAR, 0)
        by_peak = first + int(np.abs(x[first + peak_at : min(start + _NEAR, len(x) - frames) + peak_at + 1]).argmax())
        start = by_peak if distance_at(by_peak) < ALIKE_DB else start
    cut = x[start : start + frames] * _FULL
    gain = peak / (np.abs(cut).max() or 1)
    samples = np.round(cut * (1 if abs(gain - 1) < 0.05 else gain)).clip(-_FULL, _FULL - 1).astype(np.int16)
    return distance_at(start), start, samples
