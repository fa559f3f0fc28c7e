"""How a run is now, and the status that says so."""

import time
from collections.abc import Callable
from operator import attrgetter

from msgspec.structs import asdict

from stethos.devices.source import Source
from stethos.dsp.events import Findings
from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import OUTPUTS
from stethos.stream.live.health import Health
from stethos.stream.live.outlet import Outlet
from stethos.stream.live.sink import RunInfo
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import State, StatusMessage

_STATUS_S = 1.0
# A change in any other finding, as in a number that moves with every beat, waits for the next status.
_headlines = attrgetter(*(name for name, row in FINDINGS.items() if not row.detail))


class Reporter:
    """The processing thread keeps its public fields up to date. `due` and `started_at` are on the monotonic clock."""

    def __init__(
        self,
        info: RunInfo,
        source: Source,
        publisher: Publisher,
        outlet: Outlet,
        health: Health,
        on_status: Callable[[StatusMessage], None] | None,
    ) -> None:
        self._info, self._source, self._publisher, self._outlet, self._health = info, source, publisher, outlet, health
        self._on_status = on_status
        self.findings, self.lost_samples = Findings(), 0
        self.signal_warnings: tuple[str, ...] = ()
        self.absence: str | None = None  # why no sound is arriving
        self.hang: str | None = None  # why none is being processed
        self.last: StatusMessage | None = None
        self.started_at = self.due = 0.0
        self._link_problem: str | None = None
        self._delay_ms: float | None = None
        self._last_sent: object = None

    def start(self) -> None:
        self.started_at = self.due = time.monotonic()

    def start_afresh(self, info: RunInfo) -> None:
        """The next status is the first of another run, and is due now."""
        self._info, self.findings, self.lost_samples, self.signal_warnings = info, Findings(), 0, ()
        self.due = time.monotonic()

    def report(
        self, t: float, ended: bool = False, error: BaseException | None = None, next_run: str | None = None
    ) -> None:
        """Send the status, if it is due or has changed."""
        now, absence, info = time.monotonic(), self.absence, self._info
        if due := now >= self.due:
            self.due += _STATUS_S * (1 + (now - self.due) // _STATUS_S)
            self._delay_ms = self._outlet.take_delay_ms()
            problem = self._publisher.tend()
            self._link_problem = problem if now - self.started_at >= _STATUS_S else None
        state: State = "ended" if ended else "disconnected" if absence else "running"
        findings = Findings() if absence or self.hang else self.findings
        warnings = [absence] if absence else [*self._health.warnings(findings), *self.signal_warnings]
        faults = self.hang, self._link_problem, error and f"stopped by a fault: {error}"
        warnings += self._source.warnings + self._outlet.warnings + [fault for fault in faults if fault]
        words = [value for value in (findings.extra or {}).values() if isinstance(value, str)]
        news = state, _headlines(findings), words, warnings, self.lost_samples
        if not due and news == self._last_sent:
            return
        self._last_sent = news
        # Time goes on through a stall, and must not go back if the sound of it comes after all.
        t = t if ended or not self.last or self.last.run != info.run else max(t, self.last.t)
        status = StatusMessage(
            bed=info.bed,
            run=info.run,
            t=t,
            time=self._outlet.time_of(t),
            state=state,
            source=info.source,
            simulated=info.simulated,
            preset=info.preset,
            level_dbfs=None if absence else self._health.level_dbfs,
            delay_ms=None if absence else self._delay_ms,
            load=self._health.load,
            lost_samples=self.lost_samples,
            warnings=warnings,
            recording=self._outlet.is_recording and not ended,
            outputs=list(info.outputs[len(OUTPUTS) :]),
            code=info.code,
            next_run=next_run,
            **asdict(findings),
        )
        self._publisher.send(status)
        self.last = status
        if self._on_status:
            self._on_status(status)
