"""One beat's sound, and where its parts lie."""

import numpy as np

from stethos.dsp.measures.bands import FRAME_RATE, Bands, decibels
from stethos.dsp.stage import Samples

LEAD_S = 0.2  # of sound before S1: for the filters to settle, and for its wave to be lined up
_HALF_SOUND = 10  # frames, from the centre of S1 or S2 to its edge
_AFTER_S1, _BEFORE_S2, _AFTER_S2 = 12, 8, 16  # frames that belong to the sounds, and not to the time between them
_SMOOTH = np.hanning(13)[1:-1] / np.hanning(13).sum()  # 30 ms wide at half its height: a period of an S3


class Cycle:
    """`bands` begin LEAD_S before S1, and end before the next S1 begins. Positions count frames."""

    def __init__(self, bands: Bands, systole_s: float | None) -> None:
        self.bands, self.end = bands, len(bands.low)
        self.s1 = round(LEAD_S * FRAME_RATE)
        self.s2 = round((LEAD_S + systole_s) * FRAME_RATE) if systole_s else self.end
        self.systole = slice(self.s1 + _AFTER_S1, self.s2 - _BEFORE_S2)
        self.diastole = slice(self.s2 + _AFTER_S2, self.end)

    def peak_dbfs(self, centre: int) -> float | None:
        if centre >= self.end:
            return None
        return round(decibels(float(self.bands.peak[centre - _HALF_SOUND : centre + _HALF_SOUND].max()) ** 2), 1)

    def envelope(self) -> Samples:
        """The smoothed power of the low band, against its peak at S1."""
        power = np.correlate(self.bands.low, _SMOOTH, "same")
        return power[: -(len(_SMOOTH) // 2)] / power[self.s1 - _HALF_SOUND : self.s1 + _HALF_SOUND].max()
