"""A live run: the processing thread, between the capture thread's ring and the publisher."""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

from stethos.devices.channels import check_channels
from stethos.devices.rate_limit import RateLimit
from stethos.devices.source import STALL_S, Source
from stethos.dsp.stage import Stage
from stethos.stream.live.annotations import Annotations, study_code
from stethos.stream.live.capture import Capture
from stethos.stream.live.clock import SampleClock
from stethos.stream.live.feed import BITE_S, MOST_BEHIND_S, Feed
from stethos.stream.live.health import Health
from stethos.stream.live.outlet import Outlet
from stethos.stream.live.replayed import Replayed
from stethos.stream.live.sink import RunInfo, Sink
from stethos.stream.live.status import Reporter
from stethos.stream.live.turns import Turns
from stethos.stream.network.publisher import Publisher, new_run_id
from stethos.stream.network.wire import StatusMessage
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.settings import Settings

__all__ = ["Pipeline"]

_IDLE_S = 0.05  # between looks at an input that has gone quiet
_LOOK_S = 0.25  # of signal, between looks for a new warning
_DEVICE_CLOSE_S = 0.3
_AHEAD_S = 1.0  # by which a page's idea of now may lead ours
# A user's stage that does not return: when that is told, and when it is dropped, which is before systemd's watchdog.
_HANG_S, _LONGEST_HANG_S, _LAST_HANG_S = 3.0, 20.0, 1.0  # the last holds once the run is asked to stop


@dataclass
class _Handover:
    """A new patient, on the way from any thread to the processing thread. `asked_at` is on the monotonic clock."""

    info: RunInfo
    successors: dict[int, Sink]
    asked_at: float
    replaced: list[Sink] = field(default_factory=list)
    done: threading.Event = field(default_factory=threading.Event)


class Pipeline:
    """Captures `source`, processes it and publishes the results, on threads of its own. It runs once.

    Making one loads the kernels, which takes a while. It ends with its source, after `duration_s` of sample time,
    or on `stop`. As a context manager it starts, and on leaving stops and waits. Channels count from 1.
    `stages` and `weights` are as for `Processor`. `on_status` is given every status, on the processing thread.
    `code` is the patient's in a study.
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
        code: str = "",
        ecg_channel: int | None = None,
    ) -> None:
        if not duration_s > 0:
            raise ValueError(f"the duration must be more than 0 seconds, not {duration_s:g}")
        columns = check_channels(source, channel, reference_channel, ecg_channel)
        self._source = source
        has_reference, has_ecg = reference_channel is not None, bool(ecg_channel)
        self._processor = processor = Processor(source.rate, preset, settings, has_reference, stages, weights, has_ecg)
        processor.warm_up()
        self._capture, self._health = Capture(source, columns), Health()
        clock = SampleClock(source.speed, bursty=not source.can_wait)
        past = sound if isinstance(sound := getattr(source, "sound", None), Replayed) else None
        processor.known_clipping = past.known_clipping if past else None
        self._annotations = Annotations(past.annotations() if past else ())
        self._outlet = Outlet(publisher, clock, sinks, past.time_of if past else None)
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
            speed=past.clock_speed if past else clock.speed,
            code=study_code(code),
            has_ecg=has_ecg,
        )
        self._state = Reporter(self._info, source, publisher, self._outlet, self._health, on_status)
        parts = self._capture, processor, self._annotations, self._outlet, self._health, self._state
        self._feed = Feed(source, *parts, duration_s, self.stop)
        self._stop, self._done = threading.Event(), threading.Event()
        self._error: BaseException | None = None
        self.recording: Path | None = self._outlet.recording  # the folder that is recorded to
        self._publisher, self._is_replay = publisher, bool(past)
        self._handover: _Handover | None = None
        self._changing_patient = threading.Lock()
        self._turns: Turns | None = None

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
        self._ask("note", text, t)

    def site(self, name: str) -> None:
        """Start the findings afresh, and send and record a `site` event. No sample is lost. Any thread may call it."""
        self._ask("site", name, None)

    def end_site(self, name: str | None = None, t: float | None = None) -> None:
        """Send and record that listening at a site ends now, or ended at `t`. With no name, the examination is over."""
        self._ask("site_end", name, t)

    def new_patient(self, code: str = "") -> None:
        """End this run and begin another, with its own findings, recording and `run`. No sample is lost.

        It returns once that is done. Any thread may call it, but not `on_status` or a sink.
        """
        if self._is_replay:
            raise ValueError("a recording is of one patient, so its replay cannot have another")
        with self._changing_patient:
            asked_at, info = time.monotonic(), replace(self._info, run=new_run_id(), code=study_code(code))
            if self._done.is_set() or not self._state.started_at:
                raise ValueError("the run is not going on, so it cannot have a new patient")
            # The disk is opened and closed here, where it cannot hold up the sound.
            self._handover = handover = _Handover(info, self._outlet.successors(info), asked_at)
            self._capture.news.ring()
            while not (handover.done.wait(_IDLE_S) or self._done.is_set()):
                pass
            for sink in handover.replaced if handover.done.is_set() else handover.successors.values():
                sink.close()
            if not handover.done.is_set():
                raise ValueError("the run has ended, so it cannot have a new patient")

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

    def _share_process(self, most_speed: float, turns: Turns | None) -> None:
        """For a bed of a ward. Faster input waits, or if it cannot, is lost."""
        self._capture.limit, self._turns = RateLimit(most_speed), turns

    def _ask(self, kind: str, text: str | None, t: float | None) -> None:
        if t is not None and not (isinstance(t, int | float) and 0 <= t <= self._feed.now + _AHEAD_S):
            what = "a note" if kind == "note" else "a site's end"
            raise ValueError(f"{what} must be about a moment from 0 to {self._feed.now:.1f} s into the run, not {t}")
        self._annotations.ask(kind, text, t)
        self._capture.news.ring()

    def _run(self) -> None:
        processor, state = self._processor, self._state
        try:
            try:
                state.report(processor.t)
                processor._watch_stages(self._keep_waiting)
                self._capture.start()
                self._work()
                self._feed.end_stall()
                self._annotations.close()
                self._feed.annotate(math.inf if self._capture.finished else processor.t)
                self._feed.flush()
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

    def _hand_over(self, handover: _Handover) -> None:
        self._feed.end_stall()
        self._feed.annotate(self._processor.t)
        self._feed.flush()
        self._state.report(self._processor.t, ended=True, next_run=handover.info.run)
        self._info, self._handover = handover.info, None
        self._feed.start_afresh()
        self._publisher._begin_run(self._info.run)
        clock = SampleClock(self._source.speed, bursty=not self._source.can_wait)
        handover.replaced = self._outlet.hand_over(clock, handover.successors)
        self.recording = self._outlet.recording
        self._health.start_afresh()
        self._state.start_afresh(self._info)
        handover.done.set()

    def _work(self) -> None:
        capture, ring, state, feed, rate = self._capture, self._capture.ring, self._state, self._feed, self._source.rate
        most_behind = math.inf if self._source.can_wait else MOST_BEHIND_S * rate
        bite, look_frames, last_heard = round(BITE_S * rate), _LOOK_S * rate, None
        heard_at = -math.inf
        while feed.position < feed.last_frame:
            before = time.monotonic()
            ending = capture.finished or self._stop.is_set()
            if self._annotations.asked:
                feed.annotate(self._processor.t)
            # What was captured before it was asked for is the last patient's.
            if (handover := self._handover) and ring.oldest_at > handover.asked_at and not ending:
                self._hand_over(handover)
            if ring.backlog > most_behind:
                ring.drop_backlog()
            if piece := ring.take(bite):
                heard_at = before
                if self._turns:
                    self._turns.take(partial(feed.receive, piece))
                else:
                    feed.receive(piece)
            elif ending:
                return
            elif not feed.backlog:
                feed.settle()
                feed.check_presence()
            if feed.backlog and feed.backlog.is_settled(piece.arrivals[-1][1] if piece else before):
                feed.catch_up()
            if not feed.put_off:
                # What the sound tells goes out at once. The rest is gathered less often, as that is the costly part.
                look = feed.position // look_frames
                heard = state.findings, state.signal_warnings, state.absence, state.lost_samples, state.hang, look
                if heard != last_heard or before >= state.due:
                    state.report(feed.now)
                    last_heard = heard
            done = time.monotonic()
            if not (ending or ring.waiting):
                idle_s = max(heard_at + STALL_S / 2 - done, _IDLE_S)
                capture.news.wait(_IDLE_S if feed.put_off else min(idle_s, state.due - done))
            self._health.worked(done - before, time.monotonic() - before)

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
