"""Takes the rate from a column of times, which may be rounded, uneven, or have rows missing."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stethos.devices.formats.text.cells import DAY_S, read_cell
from stethos.devices.source import MIN_RATE

Times = NDArray[np.float64]

UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_BURST_S = 0.25  # a computer that stamps rows as they arrive gets them in bursts, up to this far apart
_JITTER_S = 0.005
_NEAR = 64  # changes of the time on each side of a jump, which must all be shifted by it
_APART_S = 1e6  # stands for a step back, so that nothing is compared across one
_FASTEST_GUESS = 50_000  # Hz; above it, a step is likelier a slow one in seconds than a fast one in a smaller unit
_STATED = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq\w*)|^\W*rate|\bfs\b|\bsr\b|abtastrate|(?P<step>sample[ _]interval|delta_x))"
    r"(?P<unit>\s*[(\[_]\w+[)\]]?)?[\s:=,;\"]+(?P<value>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?) ?(?P<after>[a-zµμ]*)",
    re.IGNORECASE,
)
_EACH = re.compile(r"(\d+(?:[.,]\d+)?) ?([muµμ]?)s(?:ec)? ?(?:/|per) ?sample", re.IGNORECASE)


def rises(times: Times) -> bool:
    """Whether a column goes steadily up, as no sound does for long."""
    steps = np.diff(times[np.isfinite(times)])
    ups = np.count_nonzero(steps > 0)
    return bool(len(steps) > 1 and ups > min(2, len(steps) - 1) and np.count_nonzero(steps < 0) <= ups / 50)


def counts_rows(times: Times) -> bool:
    """Whether a column is 0, 1, 2 and so on: either the rows' numbers or milliseconds."""
    steps = np.diff(times)
    return len(steps) > 1 and np.mean(steps == 1) > 0.9 and not (steps == 0).any()


def usual_step(times: Times) -> float:
    steps = np.diff(times[np.isfinite(times)])
    return float(steps[(steps >= 0) & (steps <= 10 * np.quantile(steps[steps > 0], 0.99, method="higher"))].mean())


def guess_unit_s(step: float) -> float:
    """The one unit in which rows this far apart would be sound, or else seconds."""
    return next((unit for unit in UNITS if 1 / _FASTEST_GUESS <= step * unit <= 1.01 / MIN_RATE), 1.0)


def stated_rate(title: list[str]) -> float | None:
    """As in `# fs = 4000`, `Sample rate: 44.1 kHz` or an oscilloscope's `Sample Interval,2.5e-4`."""
    for line, following in zip(title, [*title[1:], ""], strict=False):
        if "Increment" in (cells := line.strip().split(",")):  # Rigol's has its value below its name
            step = read_cell("".join(following.split(",")[cells.index("Increment") :][:1]), ".")
            return 1 / step if step and step > 0 else None
        if (found := _EACH.search(line)) and (step := read_cell(found[1], "," if "," in found[1] else ".")):
            return 1 / (step * {"m": 1e-3, "": 1}.get(found[2].lower(), 1e-6))
        if found := _STATED.search(line):
            text, unit = found["value"], (found["after"] or found["unit"] or "").strip(" ([_])").lower()
            if re.fullmatch(r"[1-9]\d*[.,]\d{3}", text) and not (found["step"] or unit.startswith("k")):
                text = re.sub("[.,]", "", text)  # 44,100
            if value := read_cell(text, "," if "," in text and "." not in text else "."):
                if found["step"]:
                    return 1 / (value * {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}.get(unit, 1))
                return value * (1e3 if unit in ("k", "khz", "ksa", "ksps") else 1e6 if unit in ("mhz", "msa") else 1)
    return None


class Clock:
    """Follows a time column through a file. `sample` is its first rows, which show how even it is."""

    def __init__(self, sample: Times, unit_s: float, is_time_of_day: bool) -> None:
        self._unit_s, self._is_time_of_day = unit_s, is_time_of_day
        steps = np.diff(sample[np.isfinite(sample)]) * unit_s
        ups = steps[steps > 0] if (steps > 0).any() else np.ones(1)
        usual = float(np.median(ups))
        waits = ups[(ups > 3 * usual) & (ups < _BURST_S)]
        in_bursts = (len(waits) > 3 and waits.sum() > 0.6 * ups.sum()) or np.quantile(ups, 0.02) < 0.3 * usual
        is_even = len(steps) > 0 and not in_bursts and np.quantile(steps, 0.002) > 0.75 * usual
        self._is_even = bool(is_even) and not _is_rounded(steps, usual)
        if self._is_even:  # even one missing row shows
            self._longest_s = 1.6 * usual
        else:
            self._longest_s = max(5 * float(np.quantile(ups, 0.9)), _BURST_S if in_bursts else _JITTER_S)
        self._first_period: tuple[int, float] | None = None
        self.rewind()
        self.jumps(sample)
        self._first_period = (self._rows_timed, 1 / self.rate) if self.rate else None  # and the rows that it rests on
        self.rewind()

    def rewind(self) -> None:
        self._last: tuple[int, float] | None = None  # the latest row at which the time changed, and that time
        self._row = self._rows_timed = 0
        self._seconds = 0.0
        self._is_first = True
        self._before = np.zeros(0), np.zeros(0)  # the latest counts and steps

    @property
    def rate(self) -> float | None:
        """Of the rows so far, leaving out the jumps."""
        return self._rows_timed / self._seconds if self._seconds > 0 else None

    def jumps(self, times: Times) -> list[tuple[int, int, float]]:
        """Take the next rows. Each jump is its row among them, and the rows and seconds since the change before."""
        start, self._row = self._row, self._row + len(times)
        rows = np.flatnonzero(np.isfinite(times))
        rows, values = rows + start, times[rows]
        if self._last:
            rows, values = np.r_[self._last[0], rows], np.r_[self._last[1], values]
        if not len(rows):
            return []
        changed = np.r_[True, values[1:] != values[:-1]]
        rows, values = rows[changed], values[changed]
        self._last = int(rows[-1]), float(values[-1])
        counts, steps = np.diff(rows), np.diff(values) * self._unit_s
        if self._is_time_of_day:
            steps[steps < -DAY_S / 2] += DAY_S
        longest_s = self._longest_s * (counts if self._is_even else 1)  # a row may lack its time
        usual = (steps > (0 if self._is_even else -self._longest_s)) & (steps <= longest_s)
        usual |= self._pass_without_trace(counts, steps, ~usual & (steps > 0))
        timed = usual.copy()
        if self._is_first and len(steps):  # a coarse clock was part of the way through its first tick
            timed[0], self._is_first = usual[0] and self._is_even, False
        self._rows_timed += int(counts[timed].sum())
        self._seconds += float(steps[timed].sum())
        return [(int(rows[n + 1]) - start, int(counts[n]), float(steps[n])) for n in np.flatnonzero(~usual)]

    def _pass_without_trace(self, counts: NDArray[np.int_], steps: Times, long: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of the `long` steps leave the times after them no later, for their rows, than those before.

        Missing rows do leave them later. Rounding does not, and with a fixed number of digits it grows as time goes on.
        """
        earlier = len(self._before[0])
        rows, seconds = np.r_[self._before[0], counts], np.r_[self._before[1], steps]
        self._before = rows[-_NEAR:], seconds[-_NEAR:]
        found = np.zeros(len(steps), bool)
        if not self._first_period or not long.any():
            return found
        period = 1 / self.rate if self.rate and self._rows_timed > self._first_period[0] else self._first_period[1]
        excess = np.where(seconds < -self._longest_s, _APART_S, seconds - rows * period)
        ahead = np.r_[0, np.cumsum(excess)]  # at the first row that shows each time
        behind = ahead - (np.r_[rows, 1] - 1) * period  # and at its last
        places = np.flatnonzero(long)
        most = sliding_window_view(np.pad(ahead, (_NEAR - 1, 0), "edge"), _NEAR)[places + earlier].max(axis=1)
        least = sliding_window_view(np.pad(behind, (0, _NEAR - 1), "edge"), _NEAR)[places + earlier + 1].min(axis=1)
        found[places] = least - most < 0.4 * period
        return found


def _is_rounded(steps: Times, usual: float) -> bool:
    """Whether double steps come so steadily that they are rounding, as of 8000 Hz to 0.1 ms, and not missing rows."""
    times = np.cumsum(steps)
    astray = times - np.linspace(times[0], times[-1], len(times))
    return bool(np.count_nonzero(steps > 1.6 * usual) >= 8 and np.ptp(astray) < 2.05 * usual)
