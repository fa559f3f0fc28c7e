"""What the spectrum of one breath sound shows."""

from statistics import median_high

import numpy as np

from stethos.dsp.decompose.fft import rfft
from stethos.dsp.learned.stft import BINS, TAPER, WINDOW
from stethos.dsp.stage import RATE, Samples

_BIN_HZ = RATE / WINDOW
_LOWEST, _HIGHEST = 5, 110  # bins: 80 to 1700 Hz
_AROUND = 5  # bins on each side of a tone that give the breath's own level
_PLAIN_DB = 15  # a tone that stands further above them than this is no plainer
_MOST_FRAMES = 24
_LONGEST = 4  # seconds of a sound, which are padded to that
_LINE_HZ = 1.5  # the half width of a tone that swells, but keeps its pitch


def _powers(sound: Samples) -> Samples:
    if len(sound) < WINDOW:
        sound = np.append(sound, np.zeros(WINDOW - len(sound)))
    places = len(sound) - WINDOW + 1
    starts = range(0, places, max(places // _MOST_FRAMES, WINDOW // 4))
    return np.abs(rfft(np.array([sound[start : start + WINDOW] for start in starts]), TAPER)) ** 2 + 1e-300


def wheeze_pitch_hz(sound: Samples) -> float:
    """The median pitch of the tone that stands furthest above its surroundings, the louder tone being preferred."""
    level_db = 10 * np.log10(_powers(sound))
    own_db = level_db[:, _LOWEST:_HIGHEST]
    below, above = (level_db[:, _LOWEST + k : _HIGHEST + k] for k in (-_AROUND + 2, _AROUND - 2))
    further = (level_db[:, _LOWEST + k : _HIGHEST + k] for k in (-_AROUND, _AROUND))
    standing_db = own_db - np.maximum(below + next(further), above + next(further)) / 2
    merit = np.minimum(standing_db, _PLAIN_DB) + 0.6 * own_db
    tones = []  # how far each frame's stands out, and its bin
    for frame, best in enumerate(merit.argmax(axis=1).tolist()):
        left, top, right = level_db[frame, _LOWEST + best - 1 : _LOWEST + best + 2].tolist()
        shift = min(max(0.5 * (right - left) / max(2 * top - left - right, 1e-9), -0.5), 0.5)
        tones.append((standing_db.item(frame, best), _LOWEST + best + shift))
    return median_high(pitch for _, pitch in sorted(tones)[len(tones) // 3 :]) * _BIN_HZ


def purity(sound: Samples) -> float:
    """The share of the power near the strongest tone that lies in its own line. A wheeze's pitch always drifts."""
    power = np.abs(np.fft.rfft(np.diff(sound) * np.hanning(len(sound) - 1), _LONGEST * RATE)) ** 2
    line, near = (round(_LONGEST * hz) for hz in (_LINE_HZ + RATE / len(sound), 2 * _BIN_HZ))
    at = int(power[(lowest := round(_LONGEST * _LOWEST * _BIN_HZ)) :].argmax()) + lowest
    return float(power[max(at - line, 0) : at + line + 1].sum() / (power[at - near : at + near + 1].sum() + 1e-300))


def treble_share(sound: Samples) -> float:
    """The power from 330 to 700 Hz, over that from 100 Hz up."""
    power = _powers(sound).sum(axis=0)
    return float(power[21:45].sum() / power[7:BINS].sum())
