"""The sample-by-sample update of an adaptive FIR filter, which RLS, LMS and NLMS share."""

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, item, load, spread, store
from stethos.dsp.stage import Samples

RLS_RULE, LMS_RULE, NLMS_RULE = range(3)
COLUMNS = 2 * DOUBLES  # of the inverse correlation matrix updated in one pass; it is padded to a multiple of this

_FILTER_STATE = ("scale", "spread", "level")  # of P; the matrix's trace; the reference's recent power
_GUARD_STATE = ("primary", "reference", "error", "harmful", "heard", "agreement", "error_sum", "drift_sum")
STATE = np.dtype([(name, float) for name in _FILTER_STATE + _GUARD_STATE])
GUARD_ROWS = 3
_ERRORS, _EARLIER, _DRIFT = range(GUARD_ROWS)  # the last errors; the weights a review ago; their move before that

_SILENT = 1e-60  # a power under this is silence: far below any sound, and far above where its inverse overflows
_WOUND_UP = 1e11  # trace of P times the reference's power, beyond which double precision no longer holds P positive
_LEVEL_DECAY = 0.999
_SMOOTHING = 1 / 80  # of the guard's short-term powers: 20 ms at 4 kHz, shorter than a heart sound
_ERROR_FLOOR = 0.03  # of the primary's power; keeps well-cancelled stretches from outweighing a change of path
_MAX_HARM = 3.0  # error power over primary power, beyond which the guard fades the estimate out
_LEAK_PENALTY = 0.75  # over the largest gain: the weight of the error passed through the filter, in the sum of squares
_REVIEW = 400  # samples between looks at whether the path has changed
_CHANGED = 0.5  # the correlation of the error with the weights' last move that shows it has
_HASTE = 8.0  # by which the past is then discounted
_GIVE_UP = 1600  # samples of unbroken harm; a tap on the ambient microphone does less


@fast_part
def _downdate_and_project(matrix: Samples, pending: Samples, x: Samples, projected: Samples) -> None:
    """matrix -= pending pendingᵀ, then projected = matrix x, in one pass over the matrix.

    Elements (i, j) and (j, i) get the same product, so the matrix stays exactly symmetric. Losing symmetry is what
    makes textbook RLS diverge.
    """
    width = len(pending)
    for j in range(0, width, COLUMNS):
        h, next_h = load(pending, j), load(pending, j + DOUBLES)
        g = next_g = spread(0.0)
        for i in range(len(x)):
            at = i * width + j
            p, next_p = load(matrix, at) - item(pending, i) * h, load(matrix, at + DOUBLES) - item(pending, i) * next_h
            store(matrix, at, p)
            store(matrix, at + DOUBLES, next_p)
            g += item(x, i) * p
            next_g += item(x, i) * next_p
        store(projected, j, g)
        store(projected, j + DOUBLES, next_g)


@fast_part
def _least_squares_step(
    x: Samples,
    error: float,
    trust: float,
    forgetting: float,
    weights: Samples,
    matrix: Samples,
    pending: Samples,
    projected: Samples,
    state: np.record,
) -> None:
    """Add one row, of weight `trust`, to the least-squares problem.

    The inverse correlation matrix is P = scale × (matrix - pending pendingᵀ), so forgetting costs one division, and
    each row one pass.
    """
    taps = len(x)
    # Forgetting inflates P without bound in directions that the reference leaves unexcited. Start P afresh before
    # that matters; the weights stay.
    if not 0 < state.scale * state.spread * state.level < _WOUND_UP:
        for i in range(taps):
            pending[i] = 0.0
            for j in range(taps):
                matrix[i, j] = i == j
        state.scale, state.spread = 1 / state.level, taps
    elif state.spread < 1e-30:  # move the magnitude from the scale back to the matrix before either overflows
        for i in range(taps):
            pending[i] *= 2.0**50
            for j in range(taps):
                matrix[i, j] *= 2.0**100
        state.scale /= 2.0**100
    _downdate_and_project(matrix, pending, x, projected)
    leverage = trace = 0.0
    for j in range(taps):
        leverage += projected[j] * x[j]
        trace += matrix[j, j]
    gain = 0.0
    if leverage >= 0:
        gain = 1 / (forgetting / (state.scale * trust) + leverage)
    else:  # rounding has cost P its positivity
        trace = 0.0
    # k = P x / (λ + xᵀ P x);  w += k e;  P = (P - k xᵀ P) / λ
    root, move = np.sqrt(gain), gain * error
    for j in range(taps):
        weights[j] += move * projected[j]
        pending[j] = root * projected[j]
    state.scale, state.spread = state.scale / forgetting, trace


@fast_part
def _watch_path(x: Samples, error: float, trust: float, weights: Samples, guard: Samples, state: np.record) -> None:
    """Forget faster while the weights' last move goes on predicting the error, as it does after the path changes."""
    state.harmful = state.harmful + 1 if state.error > _MAX_HARM * state.primary else 0
    if state.harmful > _GIVE_UP:  # the weights are worse than none, as when the chest piece is turned far down
        for j in range(len(x)):
            weights[j] = 0.0
        state.spread = state.harmful = 0.0
        state.error = state.primary
    drift = 0.0
    for j in range(len(x)):
        drift += guard[_DRIFT, j] * x[j]
    state.agreement += trust * error * drift
    state.error_sum += trust * error * error
    state.drift_sum += trust * drift * drift
    state.heard += 1
    if state.heard == _REVIEW:
        if state.agreement > _CHANGED * np.sqrt(state.error_sum * state.drift_sum):
            state.scale *= _HASTE
        for j in range(len(x)):
            guard[_DRIFT, j], guard[_EARLIER, j] = weights[j] - guard[_EARLIER, j], weights[j]
        state.heard = state.agreement = state.error_sum = state.drift_sum = 0.0


@fast_kernel
def adapt(
    primary: Samples,
    history: Samples,
    weights: Samples,
    matrix: Samples,
    pending: Samples,
    guard: Samples,
    states: np.ndarray,
    rule: int,
    rate: float,
    max_gain: float,
    x: Samples,
    projected: Samples,
    out: Samples,
) -> None:
    """Put the a priori error of each sample of `primary` in `out`. `x` and `projected` are room to work in.

    `history` is the reference, led by its previous taps - 1 samples; `weights` run from oldest to newest. `rate` is
    λ or μ. A `max_gain` (a power ratio) above 0 turns on the guard.
    """
    taps, state, guarded = len(weights), states[0], max_gain > 0
    for n in range(len(primary)):
        estimate = energy = 0.0
        for j in range(taps):
            value = history[np.uint64(n + j)]  # unsigned, or the check for a negative index stops vectorisation
            x[j] = value
            estimate += weights[j] * value
            energy += value * value
        error = out[n] = primary[n] - estimate

        trust = 1.0  # the weight of this sample in the least-squares sum
        if guarded:
            for j in range(taps - 1):
                guard[_ERRORS, j] = guard[_ERRORS, j + 1]
            guard[_ERRORS, taps - 1] = error
            state.primary += _SMOOTHING * (primary[n] ** 2 + _SILENT - state.primary)
            state.reference += _SMOOTHING * (x[taps - 1] ** 2 + _SILENT - state.reference)
            state.error += _SMOOTHING * (error**2 + _SILENT - state.error)
            out[n] = primary[n] - estimate * min(1.0, _MAX_HARM * state.primary / state.error)
            if state.primary > max_gain * state.reference:
                continue  # the chest is the louder, so what the reference holds may be the chest's own sound
            trust = min(1.0, state.reference / state.primary) / (state.error + _ERROR_FLOOR * state.primary)
        if energy < _SILENT:
            continue
        state.level = max(trust * energy / taps, _LEVEL_DECAY * state.level)
        if guarded and rule == RLS_RULE:
            _watch_path(x, error, trust, weights, guard, state)

        # LMS is w += 2μ e x, cut short only where the step would overshoot and diverge.
        step = min(2 * rate, 1 / energy)
        if rule == NLMS_RULE:
            step = rate * trust / (trust * energy + taps * (1.0 if guarded else 0.01 * state.level))
        for row in range(1 + guarded):
            if row:
                # A second row asks the filter to pass none of the error, which is the wanted sound. So in a band
                # where the reference holds only a faint leak of that sound, the filter's gain stays small.
                error = energy = 0.0
                for j in range(taps):
                    x[j] = guard[_ERRORS, j]
                    error -= weights[j] * x[j]
                    energy += x[j] * x[j]
                trust, step = trust * _LEAK_PENALTY / max_gain, min(step * _LEAK_PENALTY / max_gain, 1 / energy)
            if rule == RLS_RULE:
                _least_squares_step(x, error, trust, 1.0 if row else rate, weights, matrix, pending, projected, state)
            else:
                for j in range(taps):
                    weights[j] += step * error * x[j]
