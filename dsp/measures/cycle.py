"""One cardiac cycle: its levels, and where its sounds and phases lie. Positions count frames."""

from stethos.dsp.jit.kernels import kernel
from stethos.dsp.measures.bands import FRAME_RATE, Bands, decibels
from stethos.dsp.stage import Samples

LEAD_S = 0.2  # of sound before S1: for the filters to settle, and for its wave to be lined up
S1 = round(LEAD_S * FRAME_RATE)
HALF_SOUND = 10  # from the centre of S1 or S2 to its edge
_AFTER_S1, _BEFORE_S2, _AFTER_S2 = 12, 8, 16  # these belong to the sounds, and not to the time between them


class Cycle:
    """`bands` begin LEAD_S before S1, and end before the next S1 begins. A measure is None for a part not in them."""

    def __init__(self, bands: Bands, systole_s: float | None) -> None:
        self.bands, end = bands, len(bands.low)
        self.s2 = round((LEAD_S + systole_s) * FRAME_RATE) if systole_s else end
        self.systole, self.diastole = slice(S1 + _AFTER_S1, self.s2 - _BEFORE_S2), slice(self.s2 + _AFTER_S2, end)
        self.s1_power, s1_peak, s2_peak, between = _levels(bands.peak, bands.low, bands.high, self.s2)
        self.s1_dbfs = round(decibels(s1_peak**2), 1)
        self.s2_dbfs = round(decibels(s2_peak**2), 1) if self.s2 < end else None
        self.between = between if self.diastole.start < end else None  # the high band's power in both phases


@kernel
def _levels(peak: Samples, low: Samples, high: Samples, s2: int) -> tuple[float, float, float, float]:
    s1_power = s1_peak = s2_peak = total = count = 0.0
    for n in range(S1 - HALF_SOUND, len(peak)):
        if n < S1 + HALF_SOUND:
            s1_power, s1_peak = max(s1_power, low[n]), max(s1_peak, peak[n])
        if s2 - HALF_SOUND <= n < s2 + HALF_SOUND:
            s2_peak = max(s2_peak, peak[n])
        if S1 + _AFTER_S1 <= n < s2 - _BEFORE_S2 or n >= s2 + _AFTER_S2:
            total += high[n]
            count += 1
    return s1_power, s1_peak, s2_peak, total / count
