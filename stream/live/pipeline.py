"""A live run: the processing thread, between the capture thread's ring and the publisher."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from stethos.devices.channels import check_channels
from stethos.devices.source import STALL_S, Gap, Source
from stethos.dsp.events import Event
from stethos.dsp.stage import RATE, Stage
from stethos.stream.live.annotations import Annotations
from stethos.stream.live.capture import Capture
from stethos.stream.live.clock import SampleClock
from stethos.stream.live.health import LATE, LOSING, Health
from stethos.stream.live.outlet import Outlet
from stethos.stream.live.past import Past
from stethos.stream.live.ring import Piece
from stethos.stream.live.sink import RunInfo, Sink
from stethos.stream.live.stall import Backlog
from stethos.stream.live.status import Reporter
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import StatusMessage
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.settings import Settings

__all__ = ["Pipeline"]

_IDLE_S = 0.05  # between looks at an input that has gone quiet
_LOOK_S = 0.25  # of signal, between looks for a new warning
_MOST_BEHIND_S = 2.0  # a shorter backlog is worked off; a longer one is given up, if the source cannot wait
_BITE_S = 1.0  # of backlog in one call: large blocks cost less for each sample
_DEVICE_CLOSE_S = 0.3
_AHEAD_S = 1.0  # by which a page's idea of now may lead ours
_LONGEST_STALL_S = 600.0  # that a sender can make up for. Its backlog waits in memory
# A user's stage that does not return: when that is told, and when it is dropped, which is before systemd's watchdog.
_HANG_S, _LONGEST_HANG_S, _LAST_HANG_S = 3.0, 20.0, 1.0  # the last holds once the run is asked to stop


class Pipeline:
    """Captures `source`, processes it and publishes the results, on threads of its own. It runs once.

    Making one loads the kernels, which takes a while. It ends with its source, after `duration_s` of sample time,
    or on `stop`. As a context manager it starts, and on leaving stops and waits. Channels count from 1.
    `stages` and `weights` are as for `Processor`. `on_status` is given every status, on the processing thread.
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
        stages: Sequence[Stage] = (),
        weights: str | os.PathLike[str] | None = None,
        on_status: Callable[[StatusMessage], None] | None = None,
    ) -> None:
        if not duration_s > 0:
            raise ValueError(f"the duration must be more than 0 seconds, not {duration_s:g}")
        columns = check_channels(source, channel, reference_channel)
        self._source = source
        self._processor = processor = Processor(source.rate, preset, settings, len(columns) > 1, stages, weights)
        processor.warm_up()
        self._capture, self._health = Capture(source, columns), Health()
        self._clock = SampleClock(source.speed, bursty=not source.can_wait)
        past = sound if isinstance(sound := getattr(source, "sound", None), Past) else None
        processor.known_clipping = past.known_clipping if past else None
        self._annotations = Annotations(past.annotations() if past else ())
        self._outlet = Outlet(publisher, self._clock, sinks, past.time_of if past else None)
        self._info = RunInfo(
            bed=publisher.bed,
            run=publisher.run,
            source=source.name,
            simulated=simulated or source.kind == "simulated",
            rate=source.rate,
            has_reference=processor.has_reference,
            preset=processor.preset,
            settings=processor.settings,
            outputs=processor.outputs,
            speed=past.clock_speed if past else self._clock.speed,
        )
        self._state = Reporter(self._info, source, publisher, self._outlet, self._health, on_status)
        self._last_frame, self._position = round(min(duration_s * source.rate, 2**62)), 0
        self._stalled_to = 0  # the frame that the clock has reached, while a stalled sender may yet catch up
        self._made_up = 0  # frames that the capture thread took for lost, and that came after all
        self._backlog: Backlog | None = None
        self._stop, self._done = threading.Event(), threading.Event()
        self._error: BaseException | None = None
        folders = (sink.folder for sink in sinks if hasattr(sink, "folder"))
        self.recording: Path | None = next(folders, None)  # the folder that is recorded to

    @property
    def status(self) -> StatusMessage | None:
        """The last one sent."""
        return self._state.last

    def start(self) -> None:
        self._outlet.open(self._info)
        self._state.start()
        threading.Thread(target=self._run, name="processing", daemon=True).start()

    def note(self, text: str, t: float | None = None) -> None:
        """Send and record a `note` event, about now or an earlier sample time. Any thread may call it."""
        if t is not None and not (isinstance(t, int | float) and 0 <= t <= self._now + _AHEAD_S):
            raise ValueError(f"a note must be about a moment from 0 to {self._now:.1f} s into the run, not {t}")
        self._annotations.ask("note", text, t)
        self._capture.news.ring()

    def site(self, name: str) -> None:
        """Start the findings afresh, and send and record a `site` event. No sample is lost. Any thread may call it."""
        self._annotations.ask("site", name)
        self._capture.news.ring()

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

    @property
    def _now(self) -> float:
        return max(self._processor.t, self._stalled_to / self._source.rate)

    def _run(self) -> None:
        processor, state = self._processor, self._state
        try:
            try:
                state.report(processor.t)
                processor._watch_stages(self._keep_waiting)
                self._capture.start()
                self._work()
                self._end_stall()
                self._annotations.close()
                self._annotate(math.inf if self._capture.finished else processor.t)
                self._outlet.deliver(processor.t, self._capture.ring.nothing, output := processor.flush())
                state.findings, state.signal_warnings = output.findings, output.warnings
                self._error = self._capture.error
            finally:
                processor._watch_stages(None)
                self._annotations.close()
                self._capture.stop()
                self._outlet.close()
        except BaseException as error:
            self._error = error
        try:
            state.report(processor.t, ended=True, error=self._error)
            if not self._source.can_wait:
                self._capture.join(_DEVICE_CLOSE_S)
        finally:
            self._done.set()

    def _work(self) -> None:
        capture, ring, state, rate = self._capture, self._capture.ring, self._state, self._source.rate
        most_behind = math.inf if self._source.can_wait else _MOST_BEHIND_S * rate
        bite, look_frames, last_heard = round(_BITE_S * rate), _LOOK_S * rate, None
        while self._position < self._last_frame:
            before = time.monotonic()
            ending = capture.finished or self._stop.is_set()
            if self._annotations.asked:
                self._annotate(self._processor.t)
            if ring.backlog > most_behind:
                ring.drop_backlog()
            if piece := ring.take(bite):
                self._receive(piece)
            elif ending:
                return
            elif not self._backlog:
                self._check_presence()
            if self._backlog and self._backlog.is_settled(piece.arrivals[-1][1] if piece else before):
                self._catch_up()
            # What the sound tells goes out at once. The rest is gathered less often, as that is the costly part.
            look = self._position // look_frames
            heard = state.findings, state.signal_warnings, state.absence, state.lost_samples, state.hang, look
            if heard != last_heard or before >= state.due:
                state.report(self._now)
                last_heard = heard
            done = time.monotonic()
            if not (ending or ring.waiting):
                capture.news.wait(min(STALL_S / 2 if piece else _IDLE_S, state.due - done))
            self._health.worked(done - before, time.monotonic() - before)

    def _receive(self, piece: Piece) -> None:
        source, first = self._source, piece.first - self._made_up
        if self._backlog:
            self._backlog.add(piece)
        elif source.can_wait and first > self._position and len(piece.samples):  # a Gap has none, so this was a stall
            self._backlog = Backlog(piece, first - self._position, source.rate)
            if self._state.absence:
                self._state.absence = f"{source.name} is sending again; waiting to see whether it catches up"
        else:
            if source.can_wait and time.monotonic() - piece.arrivals[0][1] > _MOST_BEHIND_S:
                self._health.note(LATE, first / source.rate)
            self._take(piece)

    def _catch_up(self) -> None:
        backlog, self._backlog = self._backlog, None
        if backlog:
            self._made_up, self._stalled_to = self._made_up + backlog.made_up, 0
            for piece in backlog.pieces():
                if self._position < self._last_frame:
                    self._take(piece)
                    self._state.report(self._processor.t)

    def _end_stall(self) -> None:
        """Wait no longer for a sender to catch up. What has not come is lost."""
        self._catch_up()
        self._skip_to(self._stalled_to)

    def _keep_waiting(self, stage: str, waited_s: float, place: str) -> bool:
        if waited_s >= (_LAST_HANG_S if self._stop.is_set() else _LONGEST_HANG_S):
            return False
        if waited_s >= _HANG_S:
            state = self._state
            state.hang = state.hang or (
                f"the stage {stage} is holding up the sound{place}; it is dropped if that lasts {_LONGEST_HANG_S:g} s"
            )
            state.report(self._processor.t)
        return True

    def _take(self, piece: Piece) -> None:
        source, state, processor = self._source, self._state, self._processor
        first, samples, arrivals = piece.first - self._made_up, piece.samples, piece.arrivals
        if first > self._position:
            if not (state.absence or source.can_wait):
                self._health.note(LOSING, first / source.rate)
            self._skip_to(first)
        elif not len(samples):
            self._skip(0)
        for end, at in arrivals:
            self._clock.observe((end - self._made_up) / source.rate, at)
        state.absence = None
        if self._position > first or first + len(samples) > self._last_frame:
            samples = samples[self._position - first :][: self._last_frame - self._position]
        if len(samples):
            if self._annotations.stored:
                self._annotate((self._position + len(samples)) / source.rate)
            t, output = processor.t, processor.process(samples)
            self._position += len(samples)
            state.findings, state.signal_warnings, state.hang = output.findings, output.warnings, None
            self._outlet.deliver(t, samples, output)
            self._health.heard(processor.t, samples)

    def _annotate(self, stored_before: float) -> None:
        """Pass on the notes and sites that were asked for, and those of a recording up to a sample time."""
        now, asked = self._processor.t, self._annotations.asked
        events = [event for event in self._annotations.stored_before(stored_before) if event.t <= now + _BITE_S]
        while events or asked:
            if not events:
                kind, text, t = asked.popleft()
                if kind == "site":  # sound from before it must not come after it
                    self._end_stall()
                    now = self._processor.t
                at = round(self._now if t is None else min(t, self._now), 4)
                events = [Event(kind, at, text=text) if kind == "note" else Event(kind, at, value=text)]
                if kind == "site":
                    self._skip(0)
            self._outlet.annotate(now, self._capture.ring.nothing, self._state.findings, events)
            events = []

    def _skip_to(self, frame: int) -> None:
        if (frames := min(frame, self._last_frame) - self._position) > 0:
            self._skip(frames)
            self._health.skipped(self._processor.t)
            self._clock.resume()

    def _skip(self, frames: int) -> None:
        start, rate, state = self._position, self._source.rate, self._state
        t, output = self._processor.t, self._processor.skip(frames)
        self._position, state.findings, state.signal_warnings = start + frames, output.findings, output.warnings
        state.hang = None
        state.lost_samples += (-start * RATE // rate) - (-self._position * RATE // rate)  # the jump in `first_sample`
        self._outlet.deliver(t, Gap(frames), output)

    def _check_presence(self) -> None:
        """With nothing to process, see whether the input has gone."""
        now, source, capture, state = time.monotonic(), self._source, self._capture, self._state
        stall_s, latest = capture.stall_s, capture.latest
        frames, last_at = latest or (0, state.started_at)
        quiet_s = now - last_at
        if not capture.absence and quiet_s <= (stall_s if latest and stall_s < math.inf else STALL_S):
            return
        newly = not state.absence
        state.absence = capture.absence or f"no sound is arriving from {source.name}; check its connection"
        if not latest:
            if not (source.can_wait or capture.absence) and (quiet_s - STALL_S) * source.rate > self._last_frame:
                self.stop()
        elif stall_s < math.inf and (newly or now >= state.due):  # otherwise nothing is lost, and time stands still
            # Sample time goes on, but stays short of wherever the next block may begin.
            reached = frames - self._made_up + max(round((quiet_s - stall_s) * source.rate), 1)
            if not source.can_wait or quiet_s > _LONGEST_STALL_S or reached >= self._last_frame:
                self._skip_to(reached)
                return
            if newly:
                self._skip(0)
            self._stalled_to = reached
