"""MATLAB and NumPy files: which variables are the sound, and which its rate."""

import math
from typing import Any

import numpy as np

from stethos.devices.formats import decibels, names
from stethos.devices.formats.measurement import Measurement
from stethos.devices.formats.reader import NotSoundError, Request
from stethos.devices.raw.scale import Values
from stethos.devices.source import MAX_CHANNELS, MIN_RATE

_FEWEST = 500  # samples; anything shorter is settings or labels, as it lasts under a second at any rate
_LISTED = 8  # names in a message


class VariablesFile(Measurement):
    """The sound is one variable: a vector, or a matrix whose longer side is time."""

    def __init__(self, request: Request, variables: dict[str, Any], kind: str) -> None:
        self._request, self._kind = request, kind
        signals = {name: x for name, x in variables.items() if _is_signal(x.shape)}
        try:
            clocks = {name: x for name, x in signals.items() if x.size == max(x.shape) and _step(_column(x))}
            numbers = {
                name: float(np.ravel(x[:1] if x.shape else x)[0]) for name, x in variables.items() if x.size == 1
            }
        except OSError:
            raise self._damaged() from None
        name = self._choose([name for name in signals if name not in clocks])
        self._array = signals[name]
        length = max(self._array.shape)
        self._columns = list(range(self._array.size // length))
        start = self._rows(0, _FEWEST)
        steps = [_step(_column(x)) for key, x in clocks.items() if x.size == length and not names.is_counter(key)]
        if len(self._columns) > 1 and (step := _step(start[:, 0])):  # a first column of times
            self._columns, steps = self._columns[1:], [step]
        if all(decibels.looks_like_decibels(x) for x in self._rows(0, 8 * _FEWEST).T[self._columns]):
            raise request.refusal(decibels.REFUSAL)
        rate = self._rate(numbers, name, next((1 / s for s in steps if s and 1 / s >= MIN_RATE - 0.5), None))
        label = name if len(self._columns) == 1 else ""
        # A lead of another length has another rate, or another start, and could not time anything.
        leads = [key for key, x in signals.items() if key != name and names.is_ecg(_last(key)) and x.size == length]
        self._leads = {
            key: signals[key] for key in leads[: int(request.with_ecg and len(self._columns) < MAX_CHANNELS)]
        }
        labels = [label] * len(self._columns) + list(self._leads)
        super().__init__(length, [1] * len(labels), rate, labels)

    def _read(self, first: int, end: int) -> list[Values]:
        leads = [self._rows(first, end, lead)[:, 0] for lead in self._leads.values()]
        return [*self._rows(first, end).T[self._columns], *leads]

    def _rows(self, first: int, end: int, array: Any = None) -> Values:
        try:
            return _rows(self._array if array is None else array, first, end)
        except OSError:
            raise self._damaged() from None

    def _damaged(self) -> ValueError:
        return self._request.refusal(f"is a damaged {self._kind} file; save it again")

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

    def _rate(self, numbers: dict[str, float], sound: str, of_times: float | None) -> float:
        """A bare `rate`, as SciPy and librosa call it, is believed only where nothing else tells."""
        numbers = {name: value for name, value in numbers.items() if 0 < value < math.inf}
        bare = next((value for name, value in numbers.items() if _last(name).lower() == "rate"), None)
        doubted = [f"{name} = {value:g}" for name, value in numbers.items() if names.may_be_rate(_last(name))]
        missing = "does not say its sample rate" + (f" ({doubted[0]} may be something else)" if doubted else "")
        return self._request.rate_or_given(self._stated_rate(numbers, sound) or of_times or bare, missing)

    def _stated_rate(self, numbers: dict[str, float], sound: str) -> float | None:
        rates = {name: value for name, value in numbers.items() if _is_rate(name, sound)}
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
