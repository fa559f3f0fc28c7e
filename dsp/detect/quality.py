"""How well the heart can be heard."""

import math

from stethos.dsp.findings import Quality
from stethos.dsp.learned.stft import HOP_S

_MEMORY_S = 0.7
_SMOOTHING = 1 - math.exp(-HOP_S / _MEMORY_S)
_CLIPPED_SHARE = 0.002  # of recent samples; the tips of S1 alone reach this, and one click does not
_NOISY, _QUIET_AGAIN = 0.6, 0.4


class QualityMeter:
    def __init__(self) -> None:
        self._clipped = self._noise = self._judged_at = 0.0

    def hear(self, noise: float) -> None:
        """Take one frame's chance that other sound is as loud as the heart."""
        self._noise += _SMOOTHING * (noise - self._noise)

    def judge(self, t: float, clipped_share: float, beating: bool, current: Quality) -> Quality:
        """Clipping is named first: it has a plain remedy, and may be why no heart is heard."""
        elapsed_s, self._judged_at = max(t - self._judged_at, HOP_S), t
        # The cap keeps one loud knock from counting.
        self._clipped += (1 - math.exp(-elapsed_s / _MEMORY_S)) * (min(clipped_share, 0.025) - self._clipped)
        if self._clipped > _CLIPPED_SHARE * (0.7 if current == "clipped" else 1):
            return "clipped"
        if not beating:
            return "no_heart_sound"
        return "noisy" if self._noise > (_QUIET_AGAIN if current == "noisy" else _NOISY) else "good"
