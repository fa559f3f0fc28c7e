"""Each band's ceiling: the lowest of its recent peaks, by minimum statistics (after Martin, 2001).

A heart reaches its usual peak in every beat, and a knock or a voice in only some. So the quietest of the last few
stretches still shows how loud the chest is, when noise has swamped the running mean.
"""

import numpy as np

from stethos.dsp.jit.kernels import fast_part
from stethos.dsp.learned.stft import Floats

_FRAMES, _STRETCHES = 80, 6  # 1.3 s holds a beat at 47 a minute or more
_UNHEARD = 99.0  # bels: above any level


def blank_ceilings(bands: int) -> Floats:
    """Each finished stretch's peaks, and then the ceilings, and the peaks of the stretch under way."""
    peaks = np.full((_STRETCHES + 2, bands), _UNHEARD, np.float32)
    peaks[-1] = -_UNHEARD
    return peaks


@fast_part
def over_ceiling(peaks: Floats, frame: int, band: int, level: float) -> float:
    """Take a band's level in the frame of this number, and give how far it is over the ceiling. Both are in bels."""
    peaks[_STRETCHES + 1, band] = max(peaks[_STRETCHES + 1, band], level)
    ceiling = peaks[_STRETCHES + (frame < _FRAMES), band]
    if frame % _FRAMES == _FRAMES - 1:
        peaks[frame // _FRAMES % _STRETCHES, band] = lowest = peaks[_STRETCHES + 1, band]
        for stretch in range(_STRETCHES):
            lowest = min(lowest, peaks[stretch, band])
        peaks[_STRETCHES, band], peaks[_STRETCHES + 1, band] = lowest, -_UNHEARD
    return level - ceiling
