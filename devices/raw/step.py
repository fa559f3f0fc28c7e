"""Finds where samples begin in a stream of bytes, and finds it again after a byte is lost."""

import numpy as np
from numpy.typing import NDArray

from stethos.devices.raw.pcm import decode, width_of
from stethos.devices.source import Frames

_WINDOW_S = 0.008
_FEWEST = 32  # frames in a window
# Out of step, a sample's fine byte is read as its coarse one, and each change takes 8 bits more to write down.
_MARGIN_BITS = 1.5
_IMPLAUSIBLE_BITS = 8.0
_TINY, _HUGE = 1e-12, 2.0**31  # no real sample lies beyond these, but zero


class Stepper:
    """Chest sound changes little from one sample to the next, so the smoothest reading of the bytes is the right one.

    One window is held back. By the time that a slip is certain, the noise after it has therefore not been given out.
    """

    def __init__(self, rate: int, format: str, channels: int) -> None:
        self._format, self._channels, self._width = format, channels, width_of(format)
        self._size = self._width * channels
        self._window = max(round(_WINDOW_S * rate), _FEWEST)
        self._held = b""  # from `_size` bytes before the next frame to give out
        self._padding = 0  # fine bytes that are always zero
        self._has_begun = False
        self.slips = 0

    def push(self, data: bytes) -> Frames:
        self._held += data
        size, window = self._size, self._window
        blocks = [np.zeros((0, self._channels), np.float32)]
        while len(self._held) >= (2 * window + 1) * size:
            # A lost byte brings all later samples one byte nearer.
            readings = [self._held[size - lost :][: 2 * window * size] for lost in range(self._width)]
            if not (self._padding and self._still_padded(readings)):
                self._padding = max(map(self._padding_in, readings))
            costs = np.array([self._costs(reading) for reading in readings])
            newest = costs[:, window:].mean(axis=1)
            lost, given = int(newest.argmin()), window
            samples = self._decode(readings[0])
            if newest[0] - newest[lost] > _MARGIN_BITS:
                slip = self._slip(readings[0], readings[lost]) if self._has_begun else 0
                samples[slip:] = self._decode(readings[lost])[slip:]
                # The frames about the slip may hold bytes of two samples.
                end = min(slip + 2, 2 * window - 1)
                samples[max(slip - 1, 0) : end] = samples[end]
                given, self.slips = max(window, end), self.slips + self._has_begun
            else:
                lost = 0
            blocks.append(samples[:given])
            self._held, self._has_begun = self._held[given * size - lost :], True
        return np.concatenate(blocks)

    def flush(self) -> Frames:
        """What is held back. After it, the step is found afresh."""
        held, self._held, self._has_begun = self._held[self._size :] * self._has_begun, b"", False
        return self._decode(held[: len(held) // self._size * self._size])

    def _decode(self, data: bytes) -> Frames:
        return decode(data, self._format).reshape(-1, self._channels)

    def _costs(self, reading: bytes) -> NDArray[np.float64]:
        """About how many bits each frame adds to the one before."""
        if self._padding:
            return _IMPLAUSIBLE_BITS * self._implausible(reading)
        samples = self._finite(reading)
        # Out of step, a float's exponent is arbitrary.
        x = np.log2(np.abs(samples) + _TINY) if self._format[0] == "f" else samples * 2.0 ** (8 * self._width - 1)
        bits = np.log2(1 + np.abs(np.diff(x, axis=0, prepend=x[:1]))).mean(axis=1)
        return bits + _IMPLAUSIBLE_BITS * self._implausible(reading)

    def _slip(self, old: bytes, new: bytes) -> int:
        """The frame to leave out, so that the old reading before it and the new after it travel least far."""
        x, y = self._finite(old), self._finite(new)
        x_steps, y_steps = (np.abs(np.diff(z, axis=0, prepend=z[:1])).sum(axis=1) for z in (x, y))
        before = np.cumsum(x_steps + _HUGE * self._implausible(old))
        after = np.cumsum((np.r_[y_steps[1:], 0] + _HUGE * self._implausible(new))[::-1])[::-1]
        return int(np.argmin(np.r_[after[1], before[:-2] + np.abs(x[:-2] - y[2:]).sum(axis=1) + after[2:]]))

    def _finite(self, reading: bytes) -> NDArray[np.float64]:
        return np.nan_to_num(self._decode(reading), nan=_HUGE).clip(-_HUGE, _HUGE).astype(float)

    def _implausible(self, reading: bytes) -> NDArray[np.float64]:
        """For each frame, the share of its samples that no sender would make."""
        if self._format[0] == "f":
            size = np.abs(self._finite(reading))
            return np.mean((self._lanes(reading)[..., :-1].any(axis=2) & (size < _TINY)) | (size >= _HUGE), axis=1)
        return self._lanes(reading)[..., : self._padding].any(axis=2).mean(axis=1)

    def _lanes(self, reading: bytes) -> NDArray[np.uint8]:
        """By frame, channel and byte, from the finest to the coarsest."""
        lanes = np.frombuffer(reading, np.uint8).reshape(-1, self._channels, self._width)
        return lanes[..., ::-1] if self._format.endswith("be") else lanes

    def _padding_in(self, reading: bytes) -> int:
        """Narrow samples may come at the top of wider words, as I2S microphones send them.

        They look smoother out of step, with the padding as their coarsest byte. But a change of sign shows the truth.
        """
        lanes = self._lanes(reading)
        if self._format[0] != "s" or lanes[..., 0].any():
            return 0
        top = lanes[..., -1].view(np.int8).astype(int)
        if not top.min() < 0 <= top.max() or np.abs(np.diff(top, axis=0)).max() >= 64:
            return 0
        return int(lanes.any(axis=(0, 1)).argmax())

    def _still_padded(self, readings: list[bytes]) -> bool:
        """A slip leaves the padding in one place in at least half of the frames."""
        return any(np.mean(self._lanes(reading)[..., 0] == 0) >= 0.45 for reading in readings)
