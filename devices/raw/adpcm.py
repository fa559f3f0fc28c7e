"""IMA ADPCM: four bits a sample, each a multiple of a step that follows the sound's level."""

from collections import deque
from statistics import median_low

import numpy as np

from stethos.devices.source import Frames

# The quantiser's steps, which the format fixes.
_STEPS = (
    *(7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66, 73, 80, 88, 97, 107),
    *(118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449, 494, 544, 598, 658, 724, 796, 876),
    *(963, 1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272, 2499, 2749, 3024, 3327, 3660, 4026, 4428, 4871, 5358),
    *(5894, 6484, 7132, 7845, 8630, 9493, 10442, 11487, 12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086),
    *(29794, 32767),
)
_INDEX_CHANGES = (-1, -1, -1, -1, 2, 4, 6, 8) * 2
_DIFFERENCES = [
    [
        sign * (step // 8 + (code & 1) * (step // 4) + (code >> 1 & 1) * (step // 2) + (code >> 2) * step)
        for sign in (1, -1)
        for code in range(8)
    ]
    for step in _STEPS
]
_FULL_SCALE, _TOP_INDEX = 2**15, len(_STEPS) - 1
_WINDOW = 8000  # samples, which hold a quiet moment of any heart
_WINDOWS = 30
_LEAK = 0.997  # a first-order high-pass, at 2 Hz for 4000 samples a second


class ImaDecoder:
    """Decodes one stream, low nibble first, and bit for bit until some of it is lost.

    The stream never states the predictor or the step index, so a loss leaves an offset and a gain that are unknown.
    """

    def __init__(self) -> None:
        self._minima: deque[int] = deque(maxlen=_WINDOWS)  # of the index, in each window
        self._start(0, 1.0, is_exact=False)  # the stream may have begun before we listened

    def reset(self) -> None:
        """The encoder has zeroed its state."""
        self._start(0, 1.0, is_exact=True)

    def resume(self) -> None:
        """Go on after a loss. From now on the predictor leaks, which drains the offset.

        An index that was kept from a loud moment would stay too high for good. So it starts at its usual minimum, and
        for one window may not go under that. No burst is made, and by the next quiet moment the gain is near the truth.
        """
        self._start(median_low(self._minima or [0]), _LEAK, is_exact=False)

    def _start(self, index: int, leak: float, is_exact: bool) -> None:
        self._predictor, self._leak, self._is_exact, self._count = 0.0, leak, is_exact, 0
        self._index = self._floor = self._lowest = index

    def decode(self, data: bytes) -> Frames:
        predictor, index, lowest, samples = self._predictor, self._index, self._lowest, []
        leak, floor = self._leak, self._floor
        for byte in data:
            for code in (byte & 15, byte >> 4):
                predictor = min(max(leak * predictor + _DIFFERENCES[index][code], -_FULL_SCALE), _FULL_SCALE - 1)
                index = min(max(index + _INDEX_CHANGES[code], floor), _TOP_INDEX)
                lowest = min(lowest, index)
                samples.append(predictor)
        # At first the index is still on its way up from where it was set.
        self._predictor, self._index, self._lowest = predictor, index, lowest if self._count else index
        self._count += len(samples)
        if self._count >= _WINDOW:
            self._minima.append(lowest)
            self._floor = self._count = 0
        if not self._is_exact and abs(predictor) > _FULL_SCALE / 2:  # left to wander on, it would clip
            self._leak = _LEAK
        return np.divide(samples, _FULL_SCALE, dtype=np.float32).reshape(-1, 1)
