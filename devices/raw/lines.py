"""Samples as text, as they arrive: a line for each moment, and a number for each channel."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from stethos.devices.raw.plotter import in_turn, named_value
from stethos.devices.raw.scale import Values

_NAME = re.compile(rb"(?<![\w.])([A-Za-z_]\w*)\s*[:=]")  # as for Arduino's plotter: pcg:512
_BETWEEN = re.compile(rb"[\s,;]+")
_ENDS = re.compile(rb"[\r\n]")
_LONGEST = 4096  # bytes of a line
_SETTLING, _MOST_EARLY = 32, 4096  # lines with the same names, or of any kind, after which the names are known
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
    """Gives the first `channels` numbers of each line. A garbled line repeats the one before, which keeps time.

    Samples are the lines whose names, or lack of any, keep coming. So a boot log's `baud:460800` is not one.
    """

    def __init__(self, channels: int, joins_midway: bool) -> None:
        self._channels, self._joins_midway, self._is_partial = channels, joins_midway, joins_midway
        self._held = b""
        self._early: list[bytes] = []  # from before the names were known
        self._seen = Counter[str]()
        self._latest: dict[str, list[float]] = {}  # by the names on a line, in the order of the channels
        self._final = ""  # the names on the line that ends a moment
        self._last: list[float] | None = None
        self.garbled = 0  # lines
        self.unread = 0  # bytes since the last number
        self.has_spare_numbers = False

    def push(self, data: bytes) -> Values:
        *lines, held = _ENDS.split(self._held + data)
        self._held, self.unread = held[-_LONGEST:], self.unread + len(data)
        if lines and self._is_partial:
            lines, self._is_partial = lines[1:], False
        return self._rows(ready for line in filter(bytes.strip, lines) for ready in self._ready(line))

    def flush(self) -> Values:
        return np.concatenate((self.push(b"\n"), self._rows(self._settle() if self._seen and not self._latest else [])))

    def _ready(self, line: bytes) -> list[bytes]:
        if self._latest:
            return [line]
        if not (found := _parse(line)):
            self._early += [line] * bool(self._early and len(self._early) < _MOST_EARLY)
            return []
        self._early.append(line)
        self._seen[found[0]] += 1
        if self._seen[found[0]] < _SETTLING and len(self._early) < _MOST_EARLY:
            self.unread = len(self._held)
            return []
        early = self._settle()
        return [] if self._joins_midway else early  # a greeting may end in a bare number, too

    def _settle(self) -> list[bytes]:
        self._latest = {names: [] for names in in_turn(self._seen.elements())}
        self._final = max(self._latest, key=list(self._seen).index)
        return self._early

    def _rows(self, lines: Iterable[bytes]) -> Values:
        rows = []
        for line in lines:
            final, (names, numbers) = self._final, _parse(line) or ("", [])
            if self._last and len(self._latest) == 1 and _lacks_a_letter(names, final):
                names = final
            if numbers and names in self._latest:
                self._latest[names] = numbers
                if names != final or not all(self._latest.values()):
                    continue
                numbers = [number for part in self._latest.values() for number in part]
            elif numbers and names:  # a slower reading, or a message
                continue
            if len(numbers) >= self._channels and names == final:
                self.has_spare_numbers |= not self._last and len(numbers) > self._channels
                self._last, self.unread = numbers[: self._channels], len(self._held)
            elif self._last and not re.search(rb"[A-Za-z]{3}", line):  # words are a message, and stand for no sample
                self.garbled += 1
            else:
                continue
            rows.append(self._last)
        return np.array(rows, float).reshape(-1, self._channels)


def _parse(line: bytes) -> tuple[str, list[float]] | None:
    """A line's names, and its numbers."""
    line = line.removeprefix(b"\xef\xbb\xbf")
    try:
        if b">" in line and (found := named_value(line.decode(errors="replace"))) and "," not in found[2]:
            return found[0], [float(found[2])]
        cells = _BETWEEN.split(_NAME.sub(b" ", line).strip(b" \t,;>"))
        return b" ".join(_NAME.findall(line)).decode(), [float(cell) for cell in cells]
    except ValueError:
        return None


def _lacks_a_letter(names: str, whole: str) -> bool:
    return names != whole and any(names == whole[:n] + whole[n + 1 :] for n in range(len(whole)))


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
