"""What the cancellers take out of real recordings, and what they leave alone."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from stethos.dsp.cancel.cancellers import Cancellers
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import RATE, Block, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.evaluate.trial import mixture
from stethos.tools.research.measures import SETTLED, decibels

_HUM_HZ, _HARMONICS = 50.1, ((1, 1.0), (2, 0.3), (3, 0.5), (5, 0.2))
_PATH = (0, 0, 0.6, -0.4, 0.25, 0.1)  # from the room to the chest piece
_LEAK = 0.03  # of the heart into the ambient microphone
_Case = tuple[Samples, Samples, Samples | None]  # the truth, the mixture, and the ambient channel


def canceller_figures(
    recordings: list[Recording], hearts: list[Samples], noises: dict[str, list[Samples]]
) -> Iterator[str]:
    chests = [one.samples for one in recordings if one.kind in ("heart", "lung", "chest")]
    pairs = ((_cancelled(x, mains="off"), _cancelled(x)) for x in chests)
    changes = [decibels(after - before, before) for before, after in pairs if (after != before).any()]
    most = f", by at most {max(changes):.0f} dB" if changes else ""
    yield f"With nothing added, the hum canceller changes {len(changes)} of {len(chests)} chest recordings{most}"

    t = np.arange(max(map(len, hearts))) / RATE
    hum = np.sum([size * np.sin(2 * np.pi * k * _HUM_HZ * t) for k, size in _HARMONICS], axis=0)
    yield _removed(f"Hum at {_HUM_HZ} Hz", [(*mixture(x, hum, 0), None) for x in hearts])
    for name, rooms in noises.items():
        cases: list[_Case] = []
        for x, room in zip(hearts, rooms, strict=True):
            heard = np.resize(room, len(x))
            through = signal.lfilter(_PATH, 1, heard)
            gain = np.linalg.norm(x) / np.linalg.norm(through)
            cases.append((x, x + gain * through, gain * heard + _LEAK * x))
        yield _removed(f"Ambient {name}", cases)


def _cancelled(raw: Samples, reference: Samples | None = None, mains: str = "auto") -> Samples:
    block = Block({"raw": raw} if reference is None else {"raw": raw, "reference": reference})
    Cancellers(HumParameters(mains=mains), None if reference is None else AmbientParameters()).process(block)
    return block.signals["cancelled"]


def _removed(title: str, cases: list[_Case]) -> str:
    """Any harm to the heart sound counts as noise that is left."""
    gains = [
        decibels((noisy - truth)[SETTLED], (_cancelled(noisy, reference) - truth)[SETTLED])
        for truth, noisy, reference in cases
    ]
    low, median = np.percentile(gains, (10, 50))
    return f"{title}, as loud as the heart: {median:.0f} dB removed at the median, {low:.0f} at the 10th percentile"
