"""The level of one heart sound."""

import math

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.stage import RATE, Samples

AROUND, _BURST = RATE // 10, RATE // 50  # samples in which a sound is looked for, and over which its power is taken


def level_db(x: Samples) -> float:
    """Of the loudest 20 ms of `x`, without the sway of the chest piece. It overwrites `x`."""
    return 10 * math.log10(_greatest_power(x) + 1e-300)


@fast_kernel
def _greatest_power(x: Samples) -> float:
    """The greatest sum of squares over `_BURST` samples, once `x` is detrended in place."""
    middle, level, moment, spread = (len(x) - 1) / 2, 0.0, 0.0, 0.0
    for n in range(len(x)):
        level, moment, spread = level + x[n], moment + (n - middle) * x[n], spread + (n - middle) * (n - middle)
    power = greatest = 0.0
    for n in range(len(x)):
        x[n] -= level / len(x) + (n - middle) * moment / spread
        power += x[n] * x[n]
        if n >= _BURST:
            power -= x[n - _BURST] * x[n - _BURST]
            greatest = max(greatest, power)
    return greatest
