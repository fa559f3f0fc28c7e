"""Detects the fourth heart sound (S4): a low sound that keeps its place just before S1, in the median envelope."""

from collections import deque
from statistics import median

from stethos.dsp.decompose.envelope import EDGE, FRAME_S, FRAMES, LENGTH, LOW, SynchronousEnvelope, levels_db
from stethos.dsp.detect.heart.s3 import DELAYS_S, FEWEST, QUIET_DB, level_against
from stethos.dsp.events import Event
from stethos.dsp.history import History

S1_FRAME = 95  # frames of an envelope before S1
_LEADS_S = (0.064, 0.16)  # before the centre of S1
_ATRIAL_S = (-0.016, 0.09)  # before the onset of the QRS. What comes later is a part of S1
_SHORTEST_S = 0.37  # of diastole. In a shorter one, an S4 falls where an S3 would
_FLOOR = slice(S1_FRAME - 75, S1_FRAME - 35)  # from 300 to 140 ms before S1
_PLAIN_DB = 15.0  # over the floor: more is no further proof
_ROOM_DB = 12.0  # from the floor up to S1: less leaves no room for a sound that is plainly neither
_HALF = 6  # frames in which a sound's peak is looked for, on each side


class S4Detector:
    """It also gives the usual level of S1, against which an S3 is measured, and the last one's `levels_db`."""

    def __init__(self, sound: History) -> None:
        self._sound = sound
        self.forget()

    def forget(self) -> None:
        self._envelope, self._diastoles_s = SynchronousEnvelope(FRAMES - EDGE), deque[float](maxlen=2 * FEWEST)
        self._activations_s = deque[float | None](maxlen=2 * FEWEST)
        self.features: list[float] | None = None
        self.s1_db = 0.0

    @property
    def ready(self) -> bool:
        return len(self._envelope) >= FEWEST

    def after_s1(self, t: float, diastole_s: float, onset_s: float | None = None) -> float | None:
        """Take an S1, and its QRS's onset. Returns the time of the sound before it, if the other beats have it too."""
        self.levels_db = levels = levels_db(self._sound.read(t - S1_FRAME * FRAME_S, LENGTH))[:, :-EDGE]
        self._envelope.add(levels)
        self._diastoles_s.append(diastole_s)
        self._activations_s.append(onset_s and t - onset_s)
        self.s1_db = self._envelope.median_db[:, S1_FRAME - 2 * _HALF : S1_FRAME + 2 * _HALF].max().item()
        self.features, usual_s = None, median(self._diastoles_s)
        if not self.ready or usual_s < _SHORTEST_S:
            return None
        least_s, most_s = self._leads_s()
        if (most_s := min(most_s, usual_s - DELAYS_S[1])) <= least_s:
            return None
        first, last = (S1_FRAME - round(s / FRAME_S) for s in (most_s, least_s))
        bump = self._envelope.bump(LOW, range(first, last + 1))
        quiet = sorted(self._envelope.median_db[LOW, _FLOOR].tolist())
        floor_db = quiet[len(quiet) // 3]  # an S3 may fill some of it
        height_db = bump.level_db - floor_db
        height = min(max(height_db / _PLAIN_DB, 0), 1)  # an S4 that runs into S1 has this, but no prominence
        if median(quiet) > self.s1_db - _ROOM_DB:  # S1 is buried, or a murmur has passed for it
            return None
        softness_db = min(max(self.s1_db - bump.level_db + QUIET_DB, 0), _PLAIN_DB)
        self.features = [height * one for one in (1, min(bump.prominence_db, _HALF), softness_db)]
        self.features.append(len(self._envelope) ** -0.5)
        peak = bump.frame - _HALF + int(levels[LOW, bump.frame - _HALF : bump.frame + _HALF].argmax())
        is_here = diastole_s >= _SHORTEST_S and levels[LOW, peak] > bump.level_db - height_db / 2
        return t - (S1_FRAME - peak) * FRAME_S if is_here else None

    def _leads_s(self) -> tuple[float, float]:
        """How long before S1 an S4 may lie. Where S1 is slow to follow its QRS, that is longer."""
        if len(known := [s for s in self._activations_s if s]) < FEWEST:
            return _LEADS_S
        return max(median(known) + _ATRIAL_S[0], _LEADS_S[0]), max(median(known) + _ATRIAL_S[1], _LEADS_S[1])

    def event(self, t: float, s1_s: float, confidence: float) -> Event:
        return Event("s4", round(t, 4), round(confidence, 2), level_db=level_against(self._sound, t, s1_s))
