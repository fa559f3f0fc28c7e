"""Where the processor's output goes: to the publisher as messages, and to the sinks."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from msgspec.structs import asdict
from numpy.typing import NDArray

from stethos.devices.source import Frames, Gap
from stethos.dsp.events import Event, Findings
from stethos.dsp.stage import RATE
from stethos.stream.live.clock import SampleClock
from stethos.stream.live.sink import RunInfo, Sink, Step
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import EventMessage
from stethos.stream.processing.processor import Output


class Outlet:
    """A sink that fails is dropped with a warning, and monitoring goes on. `time_of` dates all that goes out."""

    def __init__(
        self,
        publisher: Publisher,
        clock: SampleClock,
        sinks: Sequence[Sink],
        time_of: Callable[[float], float] | None = None,
    ) -> None:
        self.time_of, self._is_now = time_of or clock.time_of, not time_of
        self._publisher, self.clock, self._sinks = publisher, clock, list(sinks)
        self._failures: list[str] = []
        self._opened: list[Sink] = []
        self._delay_s: float | None = None
        self._clean_to = 0  # the sample that is next to be sent

    @property
    def warnings(self) -> list[str]:
        return self._failures + [warning for sink in self._sinks if (warning := sink.warning)]

    @property
    def is_recording(self) -> bool:
        return any(getattr(sink, "is_storing", False) for sink in self._sinks)

    def open(self, info: RunInfo) -> None:
        self._outputs = info.outputs
        try:
            for sink in self._sinks:
                sink.open(info)
                self._opened.append(sink)
        except BaseException:
            self.close()
            raise

    def successors(self, info: RunInfo) -> dict[int, Sink]:
        """For the next patient: an open sink, by the `id` of each that keeps one run. Any thread may call it."""
        return {id(sink): sink.following(info) for sink in list(self._opened) if hasattr(sink, "following")}

    def hand_over(self, clock: SampleClock, successors: dict[int, Sink]) -> list[Sink]:
        """Gives the sinks that were replaced, which the caller must close."""
        replaced = [sink for sink in self._opened if id(sink) in successors]
        self.clock, self.time_of, self._delay_s, self._clean_to = clock, clock.time_of, None, 0
        self._sinks = [sink for sink in self._sinks if id(sink) not in successors] + list(successors.values())
        self._opened = [successors.get(id(sink), sink) for sink in self._opened]
        return replaced

    @property
    def recording(self) -> Path | None:
        return next((sink.folder for sink in self._sinks if hasattr(sink, "folder")), None)

    @property
    def can_wait(self) -> bool:
        """Whether every sink may have its steps a few hundredths of a second late."""
        return all(hasattr(sink, "is_storing") for sink in self._sinks)

    def send_clean(self, first: int, samples: NDArray[Any]) -> None:
        """Ahead of the output that holds it."""
        self._publisher._send_audio(self._clean(first, samples, True))

    def deliver(self, t: float, given: Frames | Gap, output: Output) -> None:
        """Pass on what the processor made of the input that begins at `t`."""
        publisher, time_of, firsts = self._publisher, self.time_of, output.first_sample
        sent = max(self._clean_to - firsts["clean"], 0)
        # First, as someone may be listening to it.
        pieces = self._clean(firsts["clean"] + sent, output.audio["clean"][sent:], not isinstance(given, Gap))
        for name, samples in output.audio.items():
            if name != "clean" and len(samples):
                pieces.append((name, firsts[name], time_of(firsts[name] / RATE), samples))
        publisher._send_audio(pieces)
        for event in output.events:
            publisher.send(EventMessage(bed=publisher.bed, run=publisher.run, time=time_of(event.t), **asdict(event)))
        if self._sinks:
            self._write(Step(given, output, t, time_of(t)))

    def _clean(self, first: int, samples: NDArray[Any], is_timed: bool) -> list[tuple[str, int, float, NDArray[Any]]]:
        if not (count := len(samples)):
            return []
        self._clean_to, heard_at = first + count, self.time_of(first / RATE)
        delay_s = time.time() - (heard_at if self._is_now else self.clock.time_of(first / RATE))
        if is_timed and (self._delay_s is None or delay_s > self._delay_s):
            self._delay_s = delay_s
        return [("clean", first, heard_at, samples)]

    def annotate(self, t: float, nothing: Frames, findings: Findings, events: list[Event]) -> None:
        """Pass on notes or sites at sample time `t`, in a step with no input and no sound."""
        audio, first = dict.fromkeys(self._outputs, nothing[:, 0]), dict.fromkeys(self._outputs, round(t * RATE))
        self.deliver(t, nothing, Output(audio, first, events, findings))

    def _write(self, step: Step) -> None:
        for sink in list(self._sinks):
            try:
                sink.write(step)
            except Exception as error:
                self._sinks.remove(sink)
                self._failures.append(f"the {type(sink).__name__.lower()} stopped ({error}); monitoring goes on")

    def take_delay_ms(self) -> float | None:
        """The longest that a sample of `clean` took from capture to the socket, since the last call."""
        delay_s, self._delay_s = self._delay_s, None
        return None if delay_s is None else round(1000 * delay_s, 1)

    def close(self) -> None:
        with ExitStack() as stack:
            for sink in self._opened:
                stack.callback(sink.close)
            self._opened = []
