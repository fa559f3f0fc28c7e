"""A live run: the processing thread, between the capture thread's ring and the publisher."""

import math
import threading
import time
from collections.abc import Sequence
from typing import Self

from msgspec.structs import asdict

from stethos.devices.channels import check_channels
from stethos.devices.source import STALL_S, Gap, Source
from stethos.dsp.events import Findings
from stethos.dsp.stage import RATE, Stage
from stethos.stream.live.capture import Capture
from stethos.stream.live.clock import SampleClock
from stethos.stream.live.health import LATE, LOSING, Health
from stethos.stream.live.outlet import Outlet
from stethos.stream.live.ring import Piece
from stethos.stream.live.sink import RunInfo, Sink
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import State, StatusMessage
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.settings import Settings

__all__ = ["Pipeline"]

_IDLE_S = 0.05  # between looks at an input that has gone quiet
_STATUS_S = 1.0
_LOOK_S = 0.25  # of signal, between looks for a new warning
_MOST_BEHIND_S = 2.0  # a shorter backlog is worked off; a longer one is given up, if the source cannot wait
_BITE_S = 1.0  # of backlog in one call: large blocks cost less for each sample
_DEVICE_CLOSE_S = 0.3


class Pipeline:
    """Captures `source`, processes it and publishes the results, on threads of its own. It runs once.

    Making one loads the kernels, which takes a while. It ends with its source, after `duration_s` of sample time,
    or on `stop`. As a context manager it starts, and on leaving stops and waits. Channels count from 1.
    """

    def __init__(
        self,
        source: Source,
        publisher: Publisher,
        preset: str | Sequence[Stage] = "bedside",
        settings: Settings | None = None,
        channel: int | None = None,
        reference_channel: int | None = None,
        sinks: Sequence[Sink] = (),
        duration_s: float = math.inf,
        simulated: bool = False,
    ) -> None:
        if not duration_s > 0:
            raise ValueError(f"the duration must be more than 0 seconds, not {duration_s:g}")
        columns = check_channels(source, channel, reference_channel)
        self._source, self._publisher = source, publisher
        self._simulated = simulated or source.kind == "simulated"
        self._processor = Processor(source.rate, preset, settings, has_reference=len(columns) > 1)
        self._processor.warm_up()
        self._capture, self._health = Capture(source, columns), Health()
        self._clock = SampleClock(source.speed, bursty=not source.can_wait)
        self._outlet = Outlet(publisher, self._clock, sinks)
        self._last_frame = round(min(duration_s * source.rate, 2**62))
        self._position = self._lost_samples = 0
        self._findings = Findings()
        self._signal_warnings: tuple[str, ...] = ()
        self._absence: str | None = None
        self._link_problem: str | None = None
        self._delay_ms: float | None = None
        self._told: object = None
        self._started_at = self._status_due = 0.0
        self._stop, self._done = threading.Event(), threading.Event()
        self._error: BaseException | None = None
        self.status: StatusMessage | None = None  # the last one sent

    def start(self) -> None:
        source, processor = self._source, self._processor
        self._outlet.open(
            RunInfo(
                bed=self._publisher.bed,
                run=self._publisher.run,
                source=source.name,
                simulated=self._simulated,
                rate=source.rate,
                has_reference=processor.has_reference,
                preset=processor.preset,
                settings=processor.settings,
            )
        )
        self._started_at = self._status_due = time.monotonic()
        threading.Thread(target=self._run, name="processing", daemon=True).start()

    def stop(self) -> None:
        """Stop capturing. What was captured is still processed and sent. Any thread may call it."""
        self._capture.stop()
        self._stop.set()
        self._capture.news.ring()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the run has ended. If a fault ended it, that is raised here, once."""
        if not self._done.wait(timeout_s):
            return False
        error, self._error = self._error, None
        if error:
            raise error
        return True

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        self.wait()

    def _run(self) -> None:
        try:
            try:
                self._report()
                self._capture.start()
                self._work()
                self._outlet.deliver(self._processor.t, self._capture.ring.nothing, output := self._processor.flush())
                self._findings, self._signal_warnings = output.findings, output.warnings
                self._error = self._capture.error
            finally:
                self._capture.stop()
                self._outlet.close()
        except BaseException as error:
            self._error = error
        try:
            self._report("ended")
            if not self._source.can_wait:
                self._capture.join(_DEVICE_CLOSE_S)
        finally:
            self._done.set()

    def _work(self) -> None:
        capture, rate = self._capture, self._source.rate
        last_heard = None
        while self._position < self._last_frame:
            before = time.monotonic()
            ending = capture.finished or self._stop.is_set()
            if not self._source.can_wait and capture.ring.backlog > _MOST_BEHIND_S * rate:
                capture.ring.drop_backlog()
            piece = capture.ring.take(round(_BITE_S * rate))
            if piece:
                self._take(piece)
            elif ending:
                return
            else:
                self._check_presence()
            # What the sound tells goes out at once. The rest is gathered less often, as that is the costly part.
            look = self._position // (_LOOK_S * rate)
            heard = self._findings, self._signal_warnings, self._absence, self._lost_samples, look
            if heard != last_heard or before >= self._status_due:
                self._report()
                last_heard = heard
            done = time.monotonic()
            if not (ending or capture.ring.backlog):
                capture.news.wait(min(_IDLE_S, self._status_due - done))
            self._health.worked(done - before, time.monotonic() - before)

    def _take(self, piece: Piece) -> None:
        if piece.first > self._position:
            if not (self._absence or self._source.can_wait):
                self._health.note(LOSING, piece.first / self._source.rate)
            self._skip_to(piece.first)
        if self._source.can_wait and time.monotonic() - piece.arrivals[0][1] > _MOST_BEHIND_S:
            self._health.note(LATE, piece.first / self._source.rate)
        for end, at in piece.arrivals:
            self._clock.observe(end / self._source.rate, at)
        self._absence = None
        samples = piece.samples
        if self._position > piece.first or piece.first + len(samples) > self._last_frame:
            samples = samples[self._position - piece.first :][: self._last_frame - self._position]
        if len(samples):
            t, output = self._processor.t, self._processor.process(samples)
            self._position += len(samples)
            self._findings, self._signal_warnings = output.findings, output.warnings
            self._outlet.deliver(t, samples, output)
            self._health.heard(self._processor.t, samples)

    def _skip_to(self, frame: int) -> None:
        start, end, rate = self._position, min(frame, self._last_frame), self._source.rate
        if end <= start:
            return
        t, output = self._processor.t, self._processor.skip(end - start)
        self._position, self._findings, self._signal_warnings = end, output.findings, output.warnings
        self._lost_samples += (-start * RATE // rate) - (-end * RATE // rate)  # the jump in `first_sample`
        self._outlet.deliver(t, Gap(end - start), output)
        self._health.skipped(self._processor.t)
        self._clock.resume()

    def _check_presence(self) -> None:
        """With nothing to process, see whether the input has gone."""
        now, source, latest = time.monotonic(), self._source, self._capture.latest
        frames, last_at = latest or (0, self._started_at)
        quiet_s = now - last_at
        if not self._capture.absence and quiet_s <= STALL_S:
            return
        newly = not self._absence
        self._absence = self._capture.absence or f"no sound is arriving from {source.name}; check its connection"
        if source.can_wait:
            return  # nothing is lost, so sample time stands still
        if not latest:
            if (quiet_s - STALL_S) * source.rate > self._last_frame:
                self.stop()
        elif newly or now >= self._status_due:
            # Sample time goes on, but stays short of wherever the next block may begin.
            self._skip_to(frames + max(round((quiet_s - STALL_S) * source.rate), 1))

    def _report(self, state: State | None = None) -> None:
        """Send the status, if it is due or has changed."""
        now = time.monotonic()
        if due := now >= self._status_due:
            self._status_due += _STATUS_S * (1 + (now - self._status_due) // _STATUS_S)
            self._delay_ms = self._outlet.take_delay_ms()
            problem = self._publisher.tend()
            self._link_problem = problem if now - self._started_at >= _STATUS_S else None
        state = state or ("disconnected" if self._absence else "running")
        findings = Findings() if self._absence else self._findings
        warnings = [self._absence] if self._absence else [*self._health.warnings(findings), *self._signal_warnings]
        faults = self._link_problem, self._error and f"stopped by a fault: {self._error}"
        warnings += self._source.warnings + self._outlet.warnings + [fault for fault in faults if fault]
        news = state, findings, warnings, self._lost_samples
        if not due and news == self._told:
            return
        self._told, t = news, self._processor.t
        status = StatusMessage(
            bed=self._publisher.bed,
            run=self._publisher.run,
            t=t,
            time=self._clock.time_of(t),
            state=state,
            source=self._source.name,
            simulated=self._simulated,
            preset=self._processor.preset,
            level_dbfs=None if self._absence else self._health.level_dbfs,
            delay_ms=None if self._absence else self._delay_ms,
            load=self._health.load,
            lost_samples=self._lost_samples,
            warnings=warnings,
            **asdict(findings),
        )
        self._publisher.send(status)
        self.status = status
