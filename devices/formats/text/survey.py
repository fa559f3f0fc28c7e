"""A look at the start of a text file: whether it holds samples, and which columns are times and signals."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np

from stethos.devices.formats import decibels, names
from stethos.devices.formats.reader import NoSamplesError, NotSoundError
from stethos.devices.formats.text.clock import rises
from stethos.devices.formats.text.encoding import HEAD_BYTES, encoding_of
from stethos.devices.formats.text.lines import SAMPLE_LINES, TOO_LONG, Lines
from stethos.devices.formats.text.table import Table, find_table, is_blank
from stethos.devices.source import MAX_CHANNELS

_FEWEST_ROWS = 1000  # fewer last under two seconds at any rate
_MOST_SEPARATORS = 6 * MAX_CHANNELS  # in a row, which leaves room for decimal commas and columns of words
_LONGEST_TITLE = 30  # lines
_IN_DECIBELS = re.compile(r"\b(values|samples)\W+(are\W+)?(on|in)\W+(a\W+)?dB|\bunits?\W+dB", re.IGNORECASE)


class Text:
    """The table in a text file, and which of its columns are times and signals."""

    def __init__(self, path: Path, encoding: str) -> None:
        self.lines = Lines(path, encoding)
        lines = list(islice(self.lines, SAMPLE_LINES))
        filled = [line for line in lines if not is_blank(line)]
        if 2 * sum(map(_is_too_wide, filled)) > len(filled) > MAX_CHANNELS:
            raise (NoSamplesError if len(filled) < _FEWEST_ROWS else ValueError)(
                f"{path} has too many rows and columns for either to be up to {MAX_CHANNELS} channels; "
                "save one recording in a file"
            )
        if not (table := find_table([TOO_LONG if _is_too_wide(line) else line for line in lines])):
            raise _no_table(path, lines)
        self.table: Table = table
        rows = (table.row(line) for line in lines[table.first_line :] if not is_blank(line))
        self.sample = np.array([row for row in rows if row is not None]).reshape(-1, len(table.columns))
        everything = range(len(table.columns))
        self.counters = [n for n in everything if self._is_counter(n)]
        self.rising = [n for n in everything if n not in self.counters and (table.is_clock[n] or self._is_timeline(n))]
        self.signals = [n for n in everything if n not in (*self.rising, *self.counters)]
        if not self.signals or len(self.sample) < 3 or self._is_labels():
            raise NotSoundError(f"{path} holds labels or times, not samples; give the recording that it belongs to")

    def is_in_decibels(self) -> bool:
        return bool(_IN_DECIBELS.search("".join(self.table.title))) or all(
            names.is_decibels(self.table.names[n]) or decibels.looks_like_decibels(self.sample[:, n])
            for n in self.signals
        )

    def _is_counter(self, n: int) -> bool:
        """Of packets or rows: it is named so, and goes up by one step, or stays, or now and then starts again."""
        steps = np.diff(self.sample[np.isfinite(self.sample[:, n]), n])
        if (
            not names.is_counter(self.table.names[n])
            or len(self.table.columns) == 1
            or not len(ups := steps[steps > 0])
        ):
            return False
        return bool(
            (steps % 1 == 0).all() and np.mean(ups == np.median(ups)) > 0.8 and (steps < 0).sum() < len(ups) / 2
        )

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
            short = len(self.sample) < _FEWEST_ROWS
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


def may_be_sound(path: Path, warn: Callable[[str], None] = lambda problem: None) -> bool:
    """Whether a text file is anything but notes or labels."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not (encoding := encoding_of(head)):
        return bool(head)
    try:
        return len(Text(path, encoding).sample) >= _FEWEST_ROWS
    except NoSamplesError as error:
        warn(f"passed over: {error}")
        return False
    except ValueError as error:
        return not isinstance(error, NotSoundError)


def _is_too_wide(line: str) -> bool:
    if len(line) <= _MOST_SEPARATORS:
        return line == TOO_LONG
    return max(len(line.split()), *map(line.count, ",;|\t")) > _MOST_SEPARATORS


def _no_table(path: Path, lines: list[str]) -> ValueError:
    if len(lines) >= _FEWEST_ROWS and len(re.findall(r"\d", text := "".join(lines))) > len(text) / 2:
        return ValueError(f"{path} holds numbers, but not in columns that can be read; save it as plain CSV")
    written = [line.strip() for line in lines if line.strip(" \t\r\n,;|")]
    for line in written[-2:] if len(written) <= _LONGEST_TITLE else ():  # the last may give the units
        cells = re.split(r"[,;|\t]", line)
        is_heading = all(len(cell.split()) <= 3 and not cell.endswith(".") for cell in cells)
        is_table = len(written) == 1 and path.suffix.lower() in (".csv", ".tsv")
        if is_heading and (is_table or any(names.is_time(cell) or names.is_sound(cell) for cell in cells)):
            return NoSamplesError(f"{path} has a header but no rows of samples; record or export it again")
    return NotSoundError(f"{path} is not a sound file, nor a table of numbers; export the sound as WAV or CSV")
