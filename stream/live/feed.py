"""Feeds the ring's pieces to the processor, and keeps sample time true through gaps, stalls and changes of site."""

import math
import time
from collections.abc import Callable

import numpy as np

from stethos.devices.source import STALL_S, Frames, Gap, Source
from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.live.annotations import Annotations
from stethos.stream.live.capture import Capture
from stethos.stream.live.health import LATE, LOSING, Health
from stethos.stream.live.outlet import Outlet
from stethos.stream.live.ring import Piece
from stethos.stream.live.stall import Backlog
from stethos.stream.live.status import Reporter
from stethos.stream.processing.processor import Output, Processor

MOST_BEHIND_S = 2.0  # a shorter backlog is worked off; a longer one is given up, if the source cannot wait
BITE_S = 1.0  # of backlog in one call: large blocks cost less for each sample
_LONGEST_STALL_S = 600.0  # that a sender can make up for. Its backlog waits in memory
_SHORT_S = 0.025  # a longer block nearly always holds a step of the analysis, so nothing of it is put off


class Feed:
    """For the processing thread. `position` and `last_frame` count the frames of this patient's run."""

    def __init__(
        self,
        source: Source,
        capture: Capture,
        processor: Processor,
        annotations: Annotations,
        outlet: Outlet,
        health: Health,
        state: Reporter,
        duration_s: float,
        give_up: Callable[[], None],
    ) -> None:
        self._source, self._capture, self._processor, self._annotations = source, capture, processor, annotations
        self._outlet, self._health, self._state, self._give_up = outlet, health, state, give_up
        self.last_frame, self.position = round(min(duration_s * source.rate, 2**62)), 0
        self._stalled_to = 0  # the frame that the clock has reached, while a stalled sender may yet catch up
        self._made_up = 0  # frames that the capture thread took for lost, and that came after all
        self.backlog: Backlog | None = None
        self.put_off: list[Frames] = []  # input of which only `clean` has been sent
        self._short = _SHORT_S * source.rate if outlet.can_wait else 0

    @property
    def now(self) -> float:
        return max(self._processor.t, self._stalled_to / self._source.rate)

    def start_afresh(self) -> None:
        """For a new patient. Time begins again at 0."""
        self._made_up, self.last_frame = self._made_up + self.position, self.last_frame - self.position
        self.position = self._stalled_to = 0
        self._processor.reset()

    def flush(self) -> None:
        self.settle()
        self._outlet.deliver(self._processor.t, self._capture.ring.nothing, output := self._processor.flush())
        self._state.findings, self._state.signal_warnings = output.findings, output.warnings

    def settle(self) -> None:
        """Finish what was put off."""
        if self.put_off:
            self._deliver(self._processor.process(self._capture.ring.nothing))

    def _deliver(self, output: Output) -> None:
        parts, self.put_off, state = self.put_off, [], self._state
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
        state.findings, state.signal_warnings, state.hang = output.findings, output.warnings, None
        self._outlet.deliver((self.position - len(samples)) / self._source.rate, samples, output)
        self._health.heard(self.position / self._source.rate, samples)

    def receive(self, piece: Piece) -> None:
        source, first = self._source, piece.first - self._made_up
        if self.backlog:
            self.backlog.add(piece)
        elif source.can_wait and first > self.position and len(piece.samples):  # a Gap has none, so this was a stall
            self.backlog = Backlog(piece, first - self.position, source.rate)
            if self._state.absence:
                self._state.absence = f"{source.name} is sending again; waiting to see whether it catches up"
        else:
            if source.can_wait and time.monotonic() - piece.arrivals[0][1] > MOST_BEHIND_S:
                self._health.note(LATE, first / source.rate)
            self._take(piece)

    def catch_up(self) -> None:
        backlog, self.backlog = self.backlog, None
        if backlog:
            self._made_up, self._stalled_to = self._made_up + backlog.made_up, 0
            for piece in backlog.pieces():
                if self.position < self.last_frame:
                    self._take(piece)
                    self._state.report(self._processor.t)

    def end_stall(self) -> None:
        """Wait no longer for a sender to catch up. What has not come is lost."""
        self.catch_up()
        self._skip_to(self._stalled_to)

    def _take(self, piece: Piece) -> None:
        source, state, processor = self._source, self._state, self._processor
        first, samples, arrivals = piece.first - self._made_up, piece.samples, piece.arrivals
        if first > self.position:
            if not (state.absence or source.can_wait):
                self._health.note(LOSING, first / source.rate)
            self._skip_to(first)
        elif not len(samples):
            self._skip(0)
        for end, at in arrivals:
            self._outlet.clock.observe((end - self._made_up) / source.rate, at)
        state.absence = None
        if self.position > first or first + len(samples) > self.last_frame:
            samples = samples[self.position - first :][: self.last_frame - self.position]
        if len(samples):
            if self._annotations.stored:
                self.annotate((self.position + len(samples)) / source.rate)
            output = (processor._process_live if len(samples) < self._short else processor.process)(samples)
            self.position += len(samples)
            self.put_off.append(samples)
            if isinstance(output, tuple):
                self._outlet.send_clean(*output)
            else:
                self._deliver(output)

    def annotate(self, stored_before: float) -> None:
        """Pass on the notes and sites that were asked for, and those of a recording up to a sample time."""
        now, asked = self._processor.t, self._annotations.asked
        events = [event for event in self._annotations.stored_before(stored_before) if event.t <= now + BITE_S]
        while events or asked:
            self.settle()
            if not events:
                kind, text, t = asked.popleft()
                if kind == "site":  # sound from before it must not come after it
                    self.end_stall()
                    now = self._processor.t
                at = round(self.now if t is None else min(t, self.now), 4)
                events = [Event(kind, at, text=text) if kind == "note" else Event(kind, at, value=text)]
                if kind == "site":
                    self._skip(0)
            self._outlet.annotate(now, self._capture.ring.nothing, self._state.findings, events)
            events = []

    def _skip_to(self, frame: int) -> None:
        if (frames := min(frame, self.last_frame) - self.position) > 0:
            self._skip(frames)
            self._health.skipped(self._processor.t)
            self._outlet.clock.resume()

    def _skip(self, frames: int) -> None:
        self.settle()
        start, rate, state = self.position, self._source.rate, self._state
        t, output = self._processor.t, self._processor.skip(frames)
        self.position, state.findings, state.signal_warnings = start + frames, output.findings, output.warnings
        state.hang = None
        state.lost_samples += (-start * RATE // rate) - (-self.position * RATE // rate)  # the jump in `first_sample`
        self._outlet.deliver(t, Gap(frames), output)

    def check_presence(self) -> None:
        """With nothing to process, see whether the input has gone."""
        now, source, capture, state = time.monotonic(), self._source, self._capture, self._state
        stall_s, latest = capture.stall_s, capture.latest
        frames, last_at = latest or (0, state.started_at)
        quiet_s = now - last_at
        start_s = getattr(source, "start_s", STALL_S)
        if not capture.absence and quiet_s <= (start_s if not latest else stall_s if stall_s < math.inf else STALL_S):
            return
        newly = not state.absence
        state.absence = capture.absence or f"no sound is arriving from {source.name}; check its connection"
        if not latest:
            if not (source.can_wait or capture.absence) and (quiet_s - start_s) * source.rate > self.last_frame:
                self._give_up()
        elif stall_s < math.inf and (newly or now >= state.due):  # otherwise nothing is lost, and time stands still
            # Sample time goes on, but stays short of wherever the next block may begin.
            reached = frames - self._made_up + max(round((quiet_s - stall_s) * source.rate), 1)
            if not source.can_wait or quiet_s > _LONGEST_STALL_S or reached >= self.last_frame:
                self._skip_to(reached)
                return
            if newly:
                self._skip(0)
            self._stalled_to = reached
