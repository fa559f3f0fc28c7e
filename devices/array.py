"""Samples that are already in memory, as a source of sound."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from stethos.devices.source import MAX_CHANNELS, Frames, check_format


class ArraySound:
    """Floats of shape (n,) or (n, channels), with full scale at ±1. They are read as a float WAV file of them is."""

    name = "the array"
    kind = "file"  # so that it is checked for an ECG, as a file is

    def __init__(self, samples: ArrayLike, rate: float | None) -> None:
        try:
            given = np.asarray(samples)
        except ValueError:
            raise ValueError("the samples do not form an array; give them and their rate as two arguments") from None
        _check_values(given, type(samples).__name__)
        if not isinstance(rate, Real):
            raise ValueError(f"an array needs its sample rate in Hz, as in rate=4000, not rate={rate!r}")
        if given.ndim > 2 or (given.ndim == 2 and given.shape[1] > min(len(given), MAX_CHANNELS)):
            raise ValueError(
                f"the array has the shape {given.shape}, but must be (n,) or (n, channels); "
                "if each row is a channel, give its transpose, samples.T"
            )
        if np.ma.is_masked(samples):
            given = np.where(np.ma.getmaskarray(samples), np.nan, given)
        self._samples: np.ndarray = given.reshape(len(given), -1)
        self.frames: int | None = len(given)
        self.channels: int = self._samples.shape[1]
        check_format(self.name, rate, self.channels)
        self.rate = int(rate)
        self.warnings: list[str] = []

    def blocks(self, frames: int) -> Iterator[Frames]:
        for start in range(0, len(self._samples), frames):
            with np.errstate(over="ignore", invalid="ignore"):  # what does not fit is bridged, with a warning
                block = self._samples[start : start + frames].astype(np.float32)
            yield block


def _check_values(given: np.ndarray, given_as: str) -> None:
    if not given.ndim:
        raise ValueError(f"a sound is a path or an array of samples, not {given_as}")
    if not given.size:
        raise ValueError("the array is empty; give a few seconds of sound at least")
    if given.dtype.kind in "iu":
        # Full scale tells clipping, and the type does not give it: a 12-bit converter's counts come as int16 too.
        half = 2 ** (8 * given.dtype.itemsize - 1 if given.dtype.itemsize <= 4 else 15)
        scaled = f"samples / {half}" + " - 1" * (given.dtype.kind == "u")
        raise ValueError(
            f"the array holds integers ({given.dtype}), whose full scale is not known; "
            f"give floats with full scale at ±1, such as {scaled} for {half.bit_length()}-bit sound"
        )
    if given.dtype.kind != "f":
        raise ValueError(f"the array holds {given.dtype}; give real floats, with full scale at ±1")
