"""Samples as text, as they arrive: a line for each moment, and a number for each channel."""

import re

import numpy as np

from stethos.devices.raw.scale import Values

_NAME = re.compile(rb"(?<![\w.])[A-Za-z_]\w*\s*[:=]")  # as for Arduino's plotter: pcg:512
_BETWEEN = re.compile(rb"[\s,;]+")
_ENDS = re.compile(rb"[\r\n]")
_LONGEST = 4096  # bytes of a line
_FIGURES = b"0123456789.,;-+ \t\r\n"
_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_SPIKE = 4.0  # times the largest recent step
_FADING = 0.998  # of that step, for each sample


def looks_like_text(data: bytes) -> bool:
    """Whether these are lines of numbers. Real samples have no long run of only such bytes."""
    lines = [line for line in _ENDS.split(data) if line]
    figures = len(data) - len(data.translate(None, _FIGURES))
    numbered = sum(bool(re.search(rb"\d", line)) for line in lines)
    return not data.translate(None, _TEXT) and numbered >= max(4, len(lines) - 2) and figures >= 0.4 * len(data)


class Lines:
    """Gives the first `channels` numbers of each line. A garbled line repeats the one before, which keeps time."""

    def __init__(self, channels: int, joins_midway: bool) -> None:
        self._channels, self._is_partial = channels, joins_midway
        self._held = b""
        self._last: list[float] | None = None
        self.garbled = 0  # lines
        self.unread = 0  # bytes since the last number
        self.has_spare_numbers = False

    def push(self, data: bytes) -> Values:
        *lines, held = _ENDS.split(self._held + data)
        self._held, self.unread = held[-_LONGEST:], self.unread + len(data)
        if lines and self._is_partial:
            lines, self._is_partial = lines[1:], False
        rows = []
        for line in filter(bytes.strip, lines):
            if row := self._row(line):
                self._last, self.unread = row, len(self._held)
            elif self._last and not re.search(rb"[A-Za-z]{3}", line):  # words are a message, and stand for no sample
                self.garbled += 1
            else:
                continue
            rows.append(self._last)
        return np.array(rows, float).reshape(-1, self._channels)

    def _row(self, line: bytes) -> list[float] | None:
        cells = _BETWEEN.split(_NAME.sub(b" ", line.removeprefix(b"\xef\xbb\xbf")).strip(b" \t,;"))
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            return None
        if self._last is None:
            self.has_spare_numbers = len(row) > self._channels
        return row[: self._channels] if len(row) >= self._channels else None


class Despiker:
    """A lost digit, sign or point leaves a number that is valid but wild. It is one sample late, to see both sides."""

    def __init__(self, channels: int) -> None:
        self._rows: list[list[float]] = []
        self._steps = [np.inf] * channels
        self.mended = 0

    def push(self, values: Values) -> Values:
        rows = self._rows + values.tolist()
        for before, row, after in zip(rows, rows[1:], rows[2:], strict=False):
            for n, (a, x, b) in enumerate(zip(before, row, after, strict=True)):
                if min(abs(x - a), abs(x - b)) > _SPIKE * max(self._steps[n], abs(b - a)) > 0:
                    row[n], self.mended = (a + b) / 2, self.mended + 1
                faded = self._steps[n] * _FADING if self._steps[n] < np.inf else 0
                self._steps[n] = max(faded, abs(row[n] - a))
        given = rows[max(len(self._rows) - 1, 0) : -1]
        self._rows = rows[-2:]
        return np.array(given, float).reshape(-1, values.shape[1])
