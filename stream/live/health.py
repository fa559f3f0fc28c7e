"""Watches the input's level and the processing's load, and puts faults into words."""

from collections import deque

import numpy as np

from stethos.devices.source import Frames
from stethos.dsp.events import Findings

SILENT = (
    "the input is digital silence; unmute it, check --channel, and on macOS allow the terminal to use the microphone "
    "(System Settings, Privacy & Security)"
)
CLIPPED = "the input is clipping; turn down the stethoscope's volume or the input gain"
NOT_FINITE = "the input holds NaN or infinite samples, which are bridged; check the source and --format"
_RELIEF = "close other programs, or choose a lighter preset"
LOSING = f"samples were lost because this computer fell behind; {_RELIEF}"
LATE = f"the sound and events are running late, though nothing is lost; {_RELIEF}"

_SILENT_AFTER_S = 1.0
_READ_S = 0.25
_LEVEL_S = 2.0  # holds a beat at any heart rate
_SHOWN_FOR_S = 10.0  # of signal, so that a brief fault can be read


class Health:
    """Its times are sample times, but for the load."""

    def __init__(self) -> None:
        self._busy_s = self._spent_s = self.load = 0.0
        self.start_afresh()

    def start_afresh(self) -> None:
        self._peaks: deque[tuple[float, float]] = deque()
        self._unread: list[Frames] = []
        self._t = self._read_to = self._sounded_at = 0.0
        self._until: dict[str, float] = {}

    def heard(self, t: float, samples: Frames) -> None:
        """Take the input that ends at `t`. Short blocks are read together, which costs little more than one."""
        self._t = t
        self._unread.append(samples)
        if t - self._read_to >= _READ_S:
            self._read()

    def _read(self) -> None:
        if not self._unread:
            return
        t, samples = self._t, np.concatenate(self._unread)
        self._unread, self._read_to = [], t
        chest = samples[:, 0]
        finite = np.isfinite(samples)
        if not finite.all():
            self.note(NOT_FINITE, t)
            chest = chest[finite[:, 0]]
        low, high = (float(chest.min()), float(chest.max())) if len(chest) else (0.0, 0.0)
        if low != high or (len(chest) == 1 and high):  # a muted 8-bit input may rest one step off zero
            self._sounded_at = t
        self._peaks.append((t, max(high, -low)))
        while self._peaks[0][0] < t - _LEVEL_S:
            self._peaks.popleft()

    def skipped(self, t: float) -> None:
        """A gap ends at `t`. It is not silence."""
        self._read()
        self._t = self._read_to = self._sounded_at = t
        self._peaks.clear()

    def note(self, fault: str, t: float) -> None:
        self._until[fault] = t + _SHOWN_FOR_S

    def worked(self, busy_s: float, spent_s: float) -> None:
        self._busy_s, self._spent_s = self._busy_s + busy_s, self._spent_s + spent_s
        if self._spent_s >= 0.9:
            self.load, self._busy_s, self._spent_s = round(self._busy_s / self._spent_s, 3), 0.0, 0.0

    @property
    def level_dbfs(self) -> float | None:
        self._read()
        peak = max((peak for _, peak in self._peaks), default=0.0)
        return round(20 * float(np.log10(peak)), 1) if peak else None

    def warnings(self, findings: Findings) -> list[str]:
        self._read()
        faults = [fault for fault, until in self._until.items() if self._t < until]
        if findings.quality == "clipped":
            return [CLIPPED, *faults]
        return [SILENT, *faults] if self._t - self._sounded_at >= _SILENT_AFTER_S else faults
