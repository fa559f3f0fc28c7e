"""Numbers as text, as loggers, oscilloscopes and spreadsheets save them. The file is read twice, a block at a time."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from stethos.devices.formats import names
from stethos.devices.formats.reader import NotSoundError, Pause, Piece, Reader, Request
from stethos.devices.formats.text.clock import UNITS, Clock, counts_rows, guess_unit_s, rises, stated_rate, usual_step
from stethos.devices.formats.text.encoding import HEAD_BYTES, encoding_of
from stethos.devices.formats.text.table import Table, find_table, is_blank, split
from stethos.devices.raw.scale import Values, fit_scale
from stethos.devices.source import MIN_RATE

_SAMPLE_LINES = 4000  # that the table's shape is judged by
_BLOCK_LINES = 16_384
_LONGEST_LINE = 20_000_000  # characters; a file with all its samples on one line is read whole
_WIDE = 500  # cells; a row with more is a signal, and not a moment
_BRIDGED_S = 0.01  # missing rows are filled in up to this long, which is well under a heart sound
_MOST_BAD = 0.1  # of the lines


class Text:
    """The table in a text file, and which of its columns are times and signals."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._encoding = path, encoding
        self._turned: list[str] | None = None
        lines = list(islice(self.lines(), _SAMPLE_LINES))
        if turned := _turned(lines):
            self._turned, lines = turned, turned[:_SAMPLE_LINES]
        if not (table := find_table(lines)):
            if len(lines) >= MIN_RATE and len(re.findall(r"\d", text := "".join(lines))) > len(text) / 2:
                raise ValueError(f"{path} holds numbers, but not in columns that can be read; save it as plain CSV")
            raise NotSoundError(f"{path} is not a sound file, nor a table of numbers; export the sound as WAV or CSV")
        self.table: Table = table
        rows = (table.row(line) for line in lines[table.first_line :] if not is_blank(line))
        self.sample = np.array([row for row in rows if row is not None]).reshape(-1, len(table.columns))
        everything = range(len(table.columns))
        self.rising = [n for n in everything if table.is_clock[n] or self._is_timeline(n)]
        self.signals = [n for n in everything if n not in self.rising]
        if not self.signals or len(self.sample) < 3 or self._is_labels():
            raise NotSoundError(f"{path} holds labels or times, not samples; give the recording that it belongs to")

    def lines(self) -> Iterator[str]:
        if self._turned:
            yield from self._turned
            return
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise ValueError(
                        f"{self._path} has a line of over {_LONGEST_LINE // 10**6} million characters, which is the "
                        "limit; save it with one sample a line"
                    )
                yield line

    def _is_timeline(self, n: int) -> bool:
        with np.errstate(all="ignore"):
            return rises(self.sample[:, n]) or (names.is_time(self.table.names[n]) and len(self.table.columns) > 1)

    def _is_labels(self) -> bool:
        """Spans with a start and an end, events with words, or a state for each sample."""
        with np.errstate(all="ignore"):
            if len(self.rising) > 1:
                start, end = self.sample[:, self.rising[:2]].T
                lengths, steps = (end - start)[:-1], np.diff(start)
                if np.mean((lengths >= 0) & (lengths <= 1.01 * steps)) > 0.8 and self._has_only_states(16):
                    return True
            if self.table.has_events or "row_check" in "".join(self.table.title):  # as in our own summary.csv
                return True
            short = len(self.sample) < MIN_RATE
            return (self.table.has_words and (short or not self._has_a_wave())) or (not short and self._has_only_runs())

    def _has_only_states(self, most: int) -> bool:
        return all(len(np.unique(self.sample[:, n])) <= most for n in self.signals)

    def _has_only_runs(self) -> bool:
        signals = self.sample[:, self.signals]
        changes = np.mean(signals[1:] != signals[:-1])
        return bool(0 < changes < 0.02 and signals.min() >= 0 and signals.max() < 10 and (signals % 1 == 0).all())

    def _has_a_wave(self) -> bool:
        """In sound, each sample is near the one before."""
        waves = (np.nan_to_num(self.sample[:, n]) for n in self.signals)
        return any(len(np.unique(x)) > 16 and np.diff(x).std() < x.std() for x in waves)


class TextFile(Reader):
    is_measurement = True

    def __init__(self, request: Request, encoding: str) -> None:
        self._request, self._text = request, Text(request.path, encoding)
        table, signals = self._text.table, self._text.signals
        self.channels, self.labels = len(signals), tuple(table.names[n] for n in signals)
        self._time, self._clock = self._find_clock()
        if not self._clock:
            self.rate = request.rate_or_given(
                request.rate or stated_rate([*table.title, *islice(self._text.lines(), 20)]),
                "has no column of times in a known unit, so its sample rate is unknown",
            )
        self._rows = self._bad = self._first_bad = 0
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
        table, self._bad = self._text.table, 0
        lines, number = islice(self._text.lines(), table.first_line, None), table.first_line
        while batch := list(islice(lines, _BLOCK_LINES)):
            block = table.plain_rows(batch) if any(line.strip() for line in batch) else None
            if block is None:
                rows = []
                for at, line in enumerate(batch, number + 1):
                    if is_blank(line):
                        continue
                    if (row := table.row(line)) is not None:
                        rows.append(row)
                    else:
                        self._first_bad, self._bad = self._first_bad or at, self._bad + 1
                block = np.array(rows)
            number += len(batch)
            if len(block):
                yield block


def may_be_sound(path: Path) -> bool:
    """Whether a text file is anything but notes or labels. Fewer than a thousand rows last under a second."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not (encoding := encoding_of(head)):
        return bool(head)
    try:
        return len(Text(path, encoding).sample) >= MIN_RATE
    except ValueError as error:
        return not isinstance(error, NotSoundError)


def _turned(lines: list[str]) -> list[str] | None:
    """A file with a signal on each line, as MATLAB saves a row vector, written with a signal in each column."""
    wide = [line.strip().strip("[]") for line in lines if len(line) > 2 * _WIDE]
    if not wide or len(wide) < sum(not is_blank(line) for line in lines) / 20:
        return None
    separator = next((mark for mark in ("\t", ";", ", ") if mark in wide[0]), " " if " " in wide[0] else ",")
    signals = [re.split(", ", line) if separator == ", " else split(line, separator) for line in wide]
    if min(map(len, signals)) < _WIDE or len(signals) > _WIDE:
        return None
    title = [line for line in lines if len(line) <= 2 * _WIDE and is_blank(line)]
    return title + ["\t".join(cells) + "\t" for cells in zip(*signals, strict=False)]
