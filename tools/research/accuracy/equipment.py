"""Whether the S3 and murmur verdicts survive other equipment. `unknown` is a fair answer; the opposite is not."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from stethos.dsp.jit.arrays import peak
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.accuracy.cases import CHILDREN, spread
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.corpus import Recording

_LONGEST_S, _HEADROOM = 15, 0.9
_RESONANCE = signal.iirpeak(60, Q=8, fs=RATE)
_PHONE = signal.butter(2, 200, "highpass", fs=RATE)
_BELL_GAINS = {0: 1, 110: 1, 150: 0.03, 280: 0.03, 320: 0, RATE // 2: 0}  # by Hz
_BELL = signal.firwin2(257, list(_BELL_GAINS), list(_BELL_GAINS.values()), fs=RATE)


def _automatic_gain(x: Samples) -> Samples:
    """It follows the peak of the last 100 ms, in about 125 ms, and gives at most 30 dB."""
    span, smoothing = RATE // 10, 0.002
    peaks = sliding_window_view(np.pad(np.abs(x), (span - 1, 0), "symmetric"), span).max(axis=1)
    return np.tanh(x / signal.lfilter([smoothing], [1, smoothing - 1], peaks).clip(min=0.03))


# Each takes a sound with a peak of 1.
EQUIPMENT: dict[str, Callable[[Samples], Samples]] = {
    "Unsigned 12-bit converter": lambda x: (2048 + np.rint(2000 * x)) / 2**15,
    "Chest piece that rings at 60 Hz": lambda x: x + 3 * signal.lfilter(*_RESONANCE, x),
    "Phone's high-pass at 200 Hz": lambda x: signal.lfilter(*_PHONE, x),
    "Bell mode": lambda x: np.convolve(x, _BELL)[: len(x)],
    "Automatic gain": _automatic_gain,
    "Overdriven preamplifier": lambda x: 0.6 * (8 * x).clip(-1, 1),
}


def equipment(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    chosen = [
        *spread([one for one in recordings if (one.s3, one.s3_by, one.murmur) == ("no", "model", "absent")], 40),
        *spread([one for one in recordings if one.s3 == "yes"], 15),
        *spread([one for one in recordings if (one.source, one.murmur) == (CHILDREN, "present")], 20),
    ]
    sounds = [(x := one.samples[: _LONGEST_S * RATE]) / peak(x) for one in chosen]

    def verdicts(through: Callable[[Samples], Samples]) -> list[str]:
        results = player.hear_sounds((_HEADROOM * x / max(peak(x), 1) for x in map(through, sounds)), as_they_are=True)
        return [verdict for result in results for verdict in (result.findings.s3, result.findings.murmur)]

    owners, before = [one for one in chosen for _ in range(2)], verdicts(np.copy)
    for name, through in EQUIPMENT.items():
        cases = [(one, {old, new}) for one, old, new in zip(owners, before, verdicts(through), strict=True)]
        yield Figure(f"{name}: verdicts turned over", [(one, said == {"present", "absent"}) for one, said in cases])
        yield Figure(f"{name}: verdicts unchanged", [(one, len(said) == 1) for one, said in cases])
