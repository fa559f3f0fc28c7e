"""The files of the commands that study short recordings whole: tune, evaluate and classify."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from stethos.devices.channels import choose_channels
from stethos.devices.file import AudioFile
from stethos.dsp.input.clipping import Mender
from stethos.dsp.input.resample import Resampler
from stethos.dsp.stage import Samples
from stethos.tools.batch.plan import find_inputs

SHORTEST_S = 1.0


def sound_files(paths: Iterable[Path]) -> list[Path]:
    """Each file named, and those in each folder. A figure must not quietly leave any out, so a fault is an error."""

    def fail(error: Exception | str) -> None:
        raise error if isinstance(error, Exception) else ValueError(error)

    return find_inputs(paths, fail)


def read_start(path: Path, seconds: float, warn: Callable[[str], None]) -> Samples:
    """Up to the first `seconds` of a file's first live channel, at 4 kHz."""
    if not seconds >= SHORTEST_S:
        raise ValueError(f"--seconds must be at least {SHORTEST_S:g}, not {seconds:g}")
    sound = AudioFile(path)
    column = choose_channels(sound, None, None)[0]
    pieces, wanted = [], round(seconds * sound.rate)
    for block in sound.samples(sound.rate):
        pieces.append(block[:wanted, column])
        if (wanted := wanted - len(block)) <= 0:
            break
    with np.errstate(invalid="ignore"):  # a signalling NaN
        x = np.concatenate(pieces, dtype=float)
    if mended := Mender().mend(x):
        sound.warnings.append(f"{sound.name} holds {mended} NaN or infinite samples, which were bridged")
    for warning in sound.warnings:
        warn(warning)
    if len(x) < SHORTEST_S * sound.rate:
        raise ValueError(f"{path} lasts only {len(x) / sound.rate:.2f} s; give at least {SHORTEST_S:g} s of sound")
    if not np.ptp(x):
        raise ValueError(f"{path} is silent in its first {len(x) / sound.rate:.1f} s; trim it, or give another")
    resampler = Resampler(sound.rate)
    return np.concatenate((resampler.process(x), resampler.flush()))


def check_new_file(path: Path, option: str) -> None:
    """Refuse, before the work is done, a place where its result could not be written."""
    if os.path.lexists(path):
        raise ValueError(f"{path} exists; move it away, or give {option} another name")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise ValueError(f"cannot write {path}; give {option} a name in a folder that exists and that you may write to")
