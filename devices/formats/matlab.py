"""MATLAB files: which variables are the sound, and which its rate."""

import math
from typing import Any

import numpy as np

from stethos.devices.formats import names
from stethos.devices.formats.matlab_variables import load_variables
from stethos.devices.formats.measurement import Measurement
from stethos.devices.formats.reader import NotSoundError, Request
from stethos.devices.raw.scale import Values
from stethos.devices.source import MAX_CHANNELS, MIN_RATE

_FEWEST = 500  # samples; anything shorter is settings or labels, as it lasts under half a second at any rate
_LISTED = 8  # names in a message


class MatlabFile(Measurement):
    """The sound is one variable: a vector, or a matrix whose longer side is time."""

    def __init__(self, request: Request, is_hdf5: bool) -> None:
        self._request = request
        variables = load_variables(request, is_hdf5)
        signals = {name: x for name, x in variables.items() if _is_signal(x.shape)}
        clocks = {name: x for name, x in signals.items() if x.size == max(x.shape) and _step(_column(x))}
        name = self._choose([name for name in signals if name not in clocks])
        self._array = signals[name]
        length = max(self._array.shape)
        self._columns = list(range(self._array.size // length))
        start = self._rows(0, _FEWEST)
        steps = [_step(_column(x)) for x in clocks.values() if x.size == length]
        if len(self._columns) > 1 and (step := _step(start[:, 0])):  # a first column of times
            self._columns, steps = self._columns[1:], [step]
        rate = self._stated_rate(variables, name) or next((1 / s for s in steps if s and 1 / s >= MIN_RATE - 0.5), None)
        label = name if len(self._columns) == 1 else ""
        super().__init__(length, [1] * len(self._columns), request.rate_or_given(rate), [label] * len(self._columns))

    def _read(self, first: int, end: int) -> list[Values]:
        return list(self._rows(first, end).T[self._columns])

    def _rows(self, first: int, end: int) -> Values:
        try:
            return _rows(self._array, first, end)
        except OSError:
            raise self._request.refusal("is a damaged MATLAB file; save it again") from None

    def _choose(self, candidates: list[str]) -> str:
        request = self._request
        if not candidates:
            raise NotSoundError(
                f"{request.path} holds no variable that could be sound; save {_FEWEST} or more real numbers, and fs"
            )
        listed = ", ".join(candidates[:_LISTED]) + (" and more" if len(candidates) > _LISTED else "")
        if request.variable is not None:
            if request.variable not in candidates:
                raise request.refusal(f"has no sound called {request.variable}; --variable may be {listed}")
            return request.variable
        likely = (
            [name for name in candidates if names.is_sound(_last(name))]
            or [name for name in candidates if not names.is_not_sound(_last(name))]
            or candidates
        )
        if len(likely) > 1:
            raise request.refusal(f"holds several signals ({listed}); choose one with --variable NAME")
        return likely[0]

    def _stated_rate(self, variables: dict[str, Any], sound: str) -> float | None:
        rates = {name: float(np.ravel(x)[0]) for name, x in variables.items() if x.size == 1 and _is_rate(name, sound)}
        rates = {name: rate for name, rate in rates.items() if 0 < rate < math.inf}
        own = {name: rate for name, rate in rates.items() if _last(sound).lower() in _last(name).lower().split("_")}
        beside = {name: rate for name, rate in rates.items() if name.rpartition(".")[0] == sound.rpartition(".")[0]}
        rates = own or beside or rates
        if len(set(rates.values())) <= 1:
            return next(iter(rates.values()), None)
        if self._request.rate:
            return None
        listed = ", ".join(f"{name} = {rate:g}" for name, rate in list(rates.items())[:_LISTED])
        raise self._request.refusal(f"holds several rates ({listed}); give the sound's with --rate")


def _is_rate(name: str, sound: str) -> bool:
    """`fs_ecg` is the rate of the ECG alone."""
    return names.is_rate(_last(name)) and (not names.is_not_sound(_last(name)) or names.is_not_sound(_last(sound)))


def _is_signal(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and max(shape) >= _FEWEST and 1 <= min(shape) <= MAX_CHANNELS


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _rows(array: Any, first: int, end: int) -> Values:
    part = array[first:end] if array.shape[0] > array.shape[1] else array[:, first:end].T
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.asarray(part, np.float64)


def _column(array: Any) -> Values:
    return _rows(array, 0, _FEWEST)[:, 0]


def _step(x: Values) -> float | None:
    """The step of a vector that rises evenly, as times do."""
    with np.errstate(all="ignore"):
        steps = np.diff(x)
        return float(steps.mean()) if 0 < steps.min() <= steps.max() < 1.5 * steps.min() else None
