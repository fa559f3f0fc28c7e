"""Numbers as text, as loggers, oscilloscopes and spreadsheets save them. The file is read twice, a block at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from stethos.devices.formats import decibels, names
from stethos.devices.formats.reader import Pause, Piece, Reader, Request
from stethos.devices.formats.text.clock import UNITS, Clock, counts_rows, guess_unit_s, rises, stated_rate, usual_step
from stethos.devices.formats.text.glitches import mend
from stethos.devices.formats.text.survey import Text
from stethos.devices.formats.text.table import is_blank
from stethos.devices.raw.scale import Values, fit_scale
from stethos.devices.source import MAX_CHANNELS, MIN_RATE

_BLOCK_LINES = 16_384
_BRIDGED_S = 0.01  # missing rows are filled in up to this long, which is well under a heart sound
_MOST_BAD = 0.1  # of the lines


class TextFile(Reader):
    is_measurement = True

    def __init__(self, request: Request, encoding: str) -> None:
        self._request, self._text = request, Text(request.path, encoding)
        table, signals = self._text.table, self._text.signals
        if self._text.is_in_decibels():
            raise request.refusal(decibels.REFUSAL)
        if len(signals) > MAX_CHANNELS:
            raise request.refusal(f"has {len(signals)} channels, but 1 to {MAX_CHANNELS} can be read")
        self.channels, self.labels = len(signals), tuple(table.names[n] for n in signals)
        self._time, self._clock = self._find_clock()
        if not self._clock:
            self.rate = request.rate_or_given(
                stated_rate([*table.title, *islice(self._text.lines, 20)]),
                "has no column of times in a known unit, so its sample rate is unknown",
            )
        self._rows = self._bad = self._first_bad = self._wild = self._first_wild = 0
        self._scale = fit_scale(self._survey(), self.channels)
        self.frames = self._rows
        if self._clock:
            self.rate = request.rate_or_given(self._clock.rate, "has times that do not rise, so its rate is unknown")
        if self._bad > max(_MOST_BAD * self._rows, 3):
            raise request.refusal(
                f"has {self._bad} lines that are not like the rest, the first being line {self._first_bad}; "
                "save it with one table, and one separator"
            )
        if self._bad:
            request.warn(
                f"has lines that are not numbers, which are left out: {self._bad}, from line {self._first_bad}"
            )
        if self._wild:
            request.warn(
                "has lines that are far from their neighbours, as when a line's end or a digit is lost, "
                f"which are mended: {self._wild}, from line {self._first_wild}"
            )

    def pieces(self) -> Iterator[Piece | Pause]:
        if self._clock:
            self._clock.rewind()
        last = np.zeros(self.channels, np.float32)
        for block in self._blocks():
            samples, start = self._scale.apply(block[:, self._text.signals]), 0
            for row, rows, seconds in self._jumps(block):
                if row > start:
                    yield Piece(samples[start:row], self.rate)
                start, missing = row, round(seconds * self.rate) - rows
                if seconds < 0 or missing > _BRIDGED_S * self.rate:
                    yield Pause(max(missing, 0) / self.rate)
                elif missing > 0:
                    self._request.warn("has rows missing from its time column, which are filled in")
                    between = np.linspace(
                        samples[row - 1] if row else last, samples[row], missing + 2, dtype=np.float32
                    )
                    yield Piece(between[1:-1], self.rate)
            yield Piece(samples[start:], self.rate)
            last = samples[-1]

    def _find_clock(self) -> tuple[int, Clock | None]:
        """The first column of times whose unit is given, or else can be told."""
        table, sample, request = self._text.table, self._text.sample, self._request
        with np.errstate(all="ignore"):
            usable = [n for n in self._text.rising if table.is_clock[n] or rises(sample[:, n])]
            for n in usable:
                if unit_s := 1.0 if table.is_clock[n] else names.time_unit_s(table.names[n]):
                    return n, Clock(sample[:, n], unit_s, table.is_clock[n])
            for n in (n for n in usable if not table.is_clock[n] and not counts_rows(sample[:, n])):
                step = usual_step(sample[:, n])
                unit_s = guess_unit_s(step)
                if request.rate and not (unit_s == 1 and step <= 1.01 / MIN_RATE):
                    if not any(abs(step * unit * request.rate - 1) < 0.05 for unit in UNITS):
                        request.warn(f"has times {step:.3g} apart, which do not fit --rate {request.rate:g}; check it")
                    break
                if unit_s != 1:
                    request.warn(f"gives no unit for its times; taking {UNITS[unit_s]} (--rate sets the rate instead)")
                return n, Clock(sample[:, n], unit_s, False)
        return 0, None

    def _jumps(self, block: Values) -> list[tuple[int, int, float]]:
        times = block[:, self._time]
        return self._clock.jumps(np.where(np.abs(times) < 1e30, times, np.nan)) if self._clock else []

    def _survey(self) -> Iterator[Values]:
        for block in self._blocks():
            self._rows += len(block)
            self._jumps(block)
            yield block[:, self._text.signals]

    def _blocks(self) -> Iterator[Values]:
        table, self._bad, self._wild = self._text.table, 0, 0
        lines, number = islice(self._text.lines, table.first_line, None), table.first_line
        batch = list(islice(lines, _BLOCK_LINES))
        while batch:
            following = list(islice(lines, _BLOCK_LINES))
            if len(following) < _BLOCK_LINES // 2:  # too few rows would not show what is wild
                batch, following = batch + following, []
            numbered = ((at, line) for at, line in enumerate(batch, number + 1) if not is_blank(line))
            block = table.plain_rows(batch) if any(line.strip() for line in batch) else None
            places: Iterable[int] = (at for at, _ in numbered)
            if block is None:
                rows = {at: table.row(line) for at, line in numbered}
                if bad := [at for at, row in rows.items() if row is None]:
                    self._first_bad, self._bad = self._first_bad or bad[0], self._bad + len(bad)
                places = [at for at, row in rows.items() if row is not None]
                block = np.array([rows[at] for at in places])
            block, wild = mend(block, self._text.signals)
            if wild:
                self._first_wild = self._first_wild or next(islice(places, wild[0], None), number)
                self._wild += len(wild)
            if len(block):
                yield block
            batch, number = following, number + len(batch)
