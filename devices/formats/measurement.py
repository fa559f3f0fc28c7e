"""What MATLAB, WFDB and EDF files share: signals in their own units, perhaps each at its own rate."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import soxr

from stethos.devices.formats.reader import Pause, Piece, Reader, Request
from stethos.devices.raw.scale import Scale, Values, fit_scale

_BLOCK = 1 << 18  # values, over all signals
LARGEST_RECORD = 16_000_000  # values, over all signals; a record is read whole
_SURVEY_BLOCKS = 64  # that the scale is taken from: over an hour of one signal at 4000 Hz
_MARGIN = 256  # samples of a slower signal on each side of a block, so that resampling leaves no seam


class Measurement(Reader):
    """The file is a row of `records`, each with `counts[n]` samples of signal n. Slower signals are resampled."""

    is_measurement = True

    def __init__(self, records: int, counts: list[int], records_per_s: float, labels: list[str]) -> None:
        self._records, self._counts = records, counts
        self.rate, self.channels, self.labels = max(counts) * records_per_s, len(counts), tuple(labels)
        self.frames = records * max(counts)
        self._pauses: dict[int, float] = {}  # seconds, by the record that follows

    @abstractmethod
    def _read(self, first: int, end: int) -> list[Values]:
        """Each signal's samples in these records."""

    def pieces(self) -> Iterator[Piece | Pause]:
        for first, values in self._blocks():
            if first in self._pauses:
                yield Pause(self._pauses[first])
            yield Piece(self._scale.apply(values), self.rate)

    @cached_property
    def _scale(self) -> Scale:
        return fit_scale((values for _, values in islice(self._blocks(), _SURVEY_BLOCKS)), self.channels)

    def check_size(self, request: Request) -> None:
        if max(self._counts) * self.channels > LARGEST_RECORD:
            raise request.refusal(
                f"has over {LARGEST_RECORD // 10**6} million samples in each record, which is the limit; "
                "export it with records of a few seconds"
            )

    def _blocks(self) -> Iterator[tuple[int, Values]]:
        most, fewest = max(self._counts), min(self._counts)
        step = max(_BLOCK // (most * self.channels), 1)
        margin = 0 if fewest == most else min(-(-_MARGIN // fewest), step)
        firsts = sorted({*range(0, self._records, step), *self._pauses})
        for first, end in zip(firsts, [*firsts[1:], self._records], strict=False):
            start = max(first - margin, 0)
            signals = self._read(start, min(end + margin, self._records))
            wanted = slice((first - start) * most, (end - start) * most)
            columns = [_stretched(x, count, most)[wanted] for x, count in zip(signals, self._counts, strict=True)]
            yield first, np.stack(columns, axis=1, dtype=np.float64)


def _stretched(x: Values, count: int, most: int) -> Values:
    if count == most:
        return x
    known = np.isfinite(x)
    middle = np.median(x[known]) if known.any() else 0.0  # the resampler takes all beyond the ends as zero
    return np.asarray(soxr.resample(np.where(known, x - middle, 0.0), count, most) + middle)
