"""The ambient noise canceller: a Wiener FIR filter, fitted in the STFT domain and solved by Levinson's recursion.

It takes out what a room microphone hears, with no delay, and does no harm where that is nothing useful. A chest's sound
spans 60 dB from its lowest band to its highest. A filter fitted to the waveform as a whole spreads its errors evenly,
and so buries the quiet bands in the microphone's own noise. Here the least squares are weighted for each moment and
frequency apart, and the filter they give is applied to the waveform.
"""

import numpy as np

from stethos.dsp.cancel.restraint import Restraint
from stethos.dsp.decompose.fft import irfft, rfft
from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, load, spread, store, total
from stethos.dsp.stage import Samples

_HOP = 128  # samples between fits
_SHORTEST_FRAME = 256
_NEIGHBOURS = (0.1, 0.25, 0.3, 0.25, 0.1)  # a power is smoothed over these bins
_ERROR_FLOOR = 0.01  # of the chest's power; keeps well-cancelled moments from outweighing a change of path
_EVENNESS = 1.0  # of the usual error: only a moment with more than this, such as a heart sound, counts for less
_SIGNIFICANCE = 1.0  # a correlation under this many times what noise or a leak would give is not acted on
_LEAK_PENALTY = 1.0  # what altering the chest's sound counts for, against leaving as much noise
_MOST_LEAKED = 0.9
_BLOW = 2.0  # an error this many times the chest's power comes from a blow on the microphone
_RECENT = 0.91  # what is left after a hop of the sums that watch for a change of path
_CHANGED = 0.48  # the error's coherence with the reference that shows one
_TRIFLE = 0.05  # of the chest's power: a smaller error is left to ordinary forgetting
_HASTE = 0.5  # by which the past is then discounted at each hop
_TAP_PRICE = 1.3  # the filter is only as long as its taps explain this many times what they would of mere noise
_CREDIT = 10.0  # the most that the filter's gains or losses add up to, in units of one bin's usual error
_RIDGE = 1e-7
_SILENT = 1e-60
_CHEST, _ROOM, _ERROR, _FILTER = range(4)  # rows of the spectra

# Each frequency's decaying sums.
_USUAL = ("moments", "room", "activity", "error")  # for the mean reference, and the mean error while the room sounds
_FIT = ("weighted_room", "weighted_chest", "variance", "all_room", "trusted_room")
_WATCH = ("recent_room", "recent_error")
_SUMS = np.dtype(
    [(name, float) for name in (*_USUAL, *_FIT, *_WATCH, "loud_chest")]
    + [(name, complex) for name in ("cross", "leak", "recent_cross")]
)


class RoomFilter:
    """Recursive least squares in blocks. It remembers about 1 / (1 - forgetting) samples.

    It learns only where the chest piece is at most `max_gain_db` the louder. Elsewhere the microphone may be hearing
    the chest: that leak is measured, and the filter pays for passing it.
    """

    def __init__(self, taps: int, forgetting: float, max_gain_db: float) -> None:
        frame = max(_SHORTEST_FRAME, 2 * taps)
        self._taper, self._frames = np.hanning(frame + 1)[:-1], np.zeros((4, frame))
        self._keep, self._max_gain, self._changed = forgetting**_HOP, 10 ** (max_gain_db / 10), False
        self._weights = np.zeros(taps)
        self._chest, self._room = np.zeros(frame), np.zeros(frame + taps - 1)
        self._filled = 0  # of the last hop of each
        self._restraint, self._credit = Restraint(), 0.0  # below 0 once the room has gone quiet
        self._sums, self._problem = np.zeros(frame // 2 + 1, _SUMS), np.zeros((2, frame // 2 + 1), complex)
        self._work = aligned_zeros((5, (taps // DOUBLES + 3) * DOUBLES))

    def process(self, primary: Samples, reference: Samples) -> Samples:
        """`primary` less what `reference` predicts of it."""
        out, start, length, restraint = np.empty(len(primary)), 0, len(primary), self._restraint
        while start < length:
            stop = min(start + _HOP - self._filled, length)
            _apply(primary, reference, start, stop, self._filled, self._chest, self._room, self._weights, out)
            restraint.process(primary[start:stop], out[start:stop], self._credit < 0)
            self._filled, start = (self._filled + stop - start) % _HOP, stop
            if not self._filled:
                self._fit()
        return out

    def _fit(self) -> None:
        _frame(self._chest, self._room, self._weights, self._taper, self._frames)
        keep, spectra = self._keep * (_HASTE if self._changed else 1), rfft(self._frames)
        predicted, overfit, gained = _learn(spectra, self._sums, keep, self._max_gain, self._problem)
        self._changed, self._credit = predicted > _CHANGED, min(max(self._credit + gained, -_CREDIT), _CREDIT)
        _solve(irfft(self._problem), _TAP_PRICE * overfit, self._weights, self._work)


@fast_kernel
def _apply(
    primary: Samples,
    reference: Samples,
    start: int,
    stop: int,
    filled: int,
    chest: Samples,
    room: Samples,
    weights: Samples,
    out: Samples,
) -> None:
    """Filter a stretch of a block, and add it to the last hop of `chest` and `room`, which has `filled` samples."""
    new_chest, new_room = chest[len(chest) - _HOP + filled :], room[len(room) - _HOP + filled :]
    for n in range(stop - start):
        new_chest[n], new_room[n] = primary[start + n], reference[start + n]
    _subtract(new_chest, room[len(chest) - _HOP + filled :], weights, out[start:stop])


@fast_kernel
def _frame(chest: Samples, room: Samples, weights: Samples, taper: Samples, frames: Samples) -> None:
    """Fill in the rows of `frames`, and then move `chest` and `room` on by a hop."""
    taps, error = len(weights), frames[_ERROR]
    _subtract(chest, room, weights, error)
    heard, later_chest, later_room = room[taps - 1 :], chest[_HOP:], room[_HOP:]
    for n in range(len(taper)):
        frames[_CHEST, n], frames[_ROOM, n], error[n] = chest[n] * taper[n], heard[n] * taper[n], error[n] * taper[n]
    for j in range(taps):
        frames[_FILTER, j] = weights[taps - 1 - j]
    for n in range(len(later_chest)):
        chest[n] = later_chest[n]
    for n in range(len(later_room)):
        room[n] = later_room[n]


@fast_kernel
def _learn(
    spectra: np.ndarray, sums: np.ndarray, keep: float, max_gain: float, problem: np.ndarray
) -> tuple[float, float, float]:
    """Add a frame to the sums, and put the spectra of the normal equations' two sides in `problem`.

    Returns how much of the recent error the reference still predicts, how much error a tap explains by overfitting,
    and how much the filter took out of this frame.
    """
    predicted = recent = overfit = gained = 0.0
    for k in range(len(sums)):
        chest = room = error = _SILENT
        for j in range(len(_NEIGHBOURS)):
            near = min(max(k + j - len(_NEIGHBOURS) // 2, 0), len(sums) - 1)
            chest += _NEIGHBOURS[j] * _power(spectra[_CHEST, near])
            room += _NEIGHBOURS[j] * _power(spectra[_ROOM, near])
            error += _NEIGHBOURS[j] * _power(spectra[_ERROR, near])
        s, d, x, e = sums[k], spectra[_CHEST, k], spectra[_ROOM, k], spectra[_ERROR, k]
        learning = 1.0 if chest <= max_gain * room else 0.0

        # Moments in which the room is quieter than usual hold mostly the microphone's own noise.
        s.moments = keep * s.moments + 1
        believed = learning * min(1.0, _BLOW * chest / error)
        s.room = keep * s.room + believed * room + _SILENT
        activity = believed * room / (room + s.room / s.moments)
        s.activity = keep * s.activity + activity + _SILENT
        s.error = keep * s.error + activity * min(error, chest) + _SILENT**2
        trust = 1 / (error + _ERROR_FLOOR * chest + _EVENNESS * s.error / s.activity)
        weight = trust * activity
        gained += learning * (_power(d) - _power(e)) / (min(error, chest) + _ERROR_FLOOR * chest)

        # The chest's spectrum is rebuilt from the waveform's error, so the taper's smearing does not bias the filter.
        target = e + spectra[_FILTER, k] * x

        # Each moment counts alike in the watch, so that a change of level shows as soon as a change of path.
        miss = target - s.cross * (1 / (s.weighted_room + _SILENT)) * x
        missed = _power(miss) + _TRIFLE * chest
        scale = 1 / (error + missed)
        s.recent_room = _RECENT * s.recent_room + learning * _power(x) / room + _SILENT
        s.recent_error = _RECENT * s.recent_error + learning * missed * scale + _SILENT
        s.recent_cross = _RECENT * s.recent_cross + learning * np.sqrt(scale / room) * miss * x.conjugate() + _SILENT
        predicted += _power(s.recent_cross) / s.recent_room
        recent += s.recent_error

        s.weighted_room = keep * s.weighted_room + weight * _power(x) + _SILENT
        s.weighted_chest = keep * s.weighted_chest + weight * _power(target) + _SILENT
        s.cross = keep * s.cross + weight * target * x.conjugate() + _SILENT
        s.variance = keep * keep * s.variance + weight * _power(x) * weight * error + _SILENT
        s.all_room = keep * s.all_room + min(_power(x), max_gain * chest) + _SILENT  # a blow must not hide the leak
        s.trusted_room = keep * s.trusted_room + trust * _power(x) + _SILENT
        s.loud_chest = keep * s.loud_chest + (1 - learning) * _power(d) + _SILENT
        s.leak = keep * s.leak + (1 - learning) * x * d.conjugate() + _SILENT**2
        leak = _power(s.leak) / s.loud_chest**2
        doubt = min(1.0, _SIGNIFICANCE * (s.variance + leak * s.weighted_chest**2) / _power(s.cross))
        leaked = min(leak * s.loud_chest / s.all_room, _MOST_LEAKED)  # the chest's share of the reference
        problem[0, k] = s.weighted_room + _LEAK_PENALTY * s.trusted_room * leaked / (1 - leaked)
        problem[1, k] = (1 - doubt * doubt) * s.cross
        overfit += s.variance / s.weighted_room
    return predicted / recent, overfit / (2 * len(sums) ** 2), gained


@fast_part
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@fast_part
def _subtract(primary: Samples, history: Samples, weights: Samples, out: Samples) -> None:
    """`history` is the reference, led by its previous taps - 1 samples; `weights` run from oldest to newest."""
    unused = 0
    while unused < len(weights) and weights[unused] == 0:  # the filter is only as long as the room needs
        unused += 1
    history, weights = history[unused:], weights[unused:]
    for n in range(len(out)):
        estimate = 0.0
        for j in range(len(weights)):
            estimate += weights[j] * history[np.uint64(n + j)]
        out[n] = primary[n] - estimate


@fast_kernel
def _solve(sides: Samples, price: float, weights: Samples, work: Samples) -> None:
    """Levinson's recursion for the Toeplitz system whose lags and right side are the rows of `sides`.

    `weights` end with lag 0. The predictor and the lags are also kept backwards, so that each order takes one forward
    pass, which updates the predictor and the solution and gathers the sums for the next. Rows are padded with zeros.
    """
    taps, cross, error = len(weights), sides[1], sides[0, 0] * (1 + _RIDGE)
    predictor, backwards, solution, lags, lags_backwards = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(predictor)):
        predictor[j] = backwards[j] = solution[j] = 0.0
    for j in range(taps):
        lags[j] = lags_backwards[taps - 1 - j] = sides[0, j + 1]
        weights[j] = 0.0
    predictor[0], backwards[taps], solution[0] = 1.0, 1.0, cross[0] / error
    predicted, explained, worth, best = lags[0], solution[0] * lags[0], 0.0, 1
    for m in range(1, taps):
        reflection, missing = -predicted / error, cross[m] - explained
        if not abs(reflection) < 1:  # rounding; the shorter filter stands
            break
        error *= 1 - reflection * reflection
        worth += missing * missing / error - price
        if worth >= 0:  # the best length so far
            worth, best = 0.0, m + 1
        elif best:
            _keep(solution, best, weights)
            best = 0
        step, predictions, explanations = missing / error, spread(0.0), spread(0.0)
        for j in range(0, m + 1, DOUBLES):
            a, b = load(predictor, j), load(backwards, taps - m + j)
            store(predictor, j, a + reflection * b)
            b += reflection * a
            store(backwards, taps - m + j, b)
            solved = load(solution, j) + step * b
            store(solution, j, solved)
            predictions += b * load(lags, j)
            explanations += solved * load(lags_backwards, taps - 1 - m + j)
        predicted, explained = total(predictions), total(explanations)
    _keep(solution, best, weights)


@fast_part
def _keep(solution: Samples, length: int, weights: Samples) -> None:
    for j in range(length):
        weights[len(weights) - 1 - j] = solution[j]
