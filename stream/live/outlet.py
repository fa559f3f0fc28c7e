"""Where the processor's output goes: to the publisher as messages, and to the sinks."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from msgspec.structs import asdict

from stethos.devices.source import Frames, Gap
from stethos.dsp.events import Event, Findings
from stethos.dsp.stage import RATE
from stethos.stream.live.clock import SampleClock
from stethos.stream.live.sink import RunInfo, Sink, Step
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import AudioMessage, EventMessage, Message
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
        self._publisher, self._clock, self._sinks = publisher, clock, list(sinks)
        self._failures: list[str] = []
        self._opened = ExitStack()
        self._delays: list[float] = []

    @property
    def warnings(self) -> list[str]:
        return self._failures + [warning for sink in self._sinks if (warning := sink.warning)]

    @property
    def is_recording(self) -> bool:
        return any(getattr(sink, "is_storing", False) for sink in self._sinks)

    def open(self, info: RunInfo) -> None:
        self._outputs = info.outputs
        with ExitStack() as stack:
            for sink in self._sinks:
                sink.open(info)
                stack.callback(sink.close)
            self._opened = stack.pop_all()

    def deliver(self, t: float, given: Frames | Gap, output: Output) -> None:
        """Pass on what the processor made of the input that begins at `t`."""
        bed, run, time_of = self._publisher.bed, self._publisher.run, self.time_of
        messages: list[Message] = []
        clean = None
        for name, samples in output.audio.items():
            if len(samples):
                first = output.first_sample[name]
                start = first / RATE
                audio = AudioMessage(
                    bed=bed, run=run, t=start, time=time_of(start), output=name, first_sample=first, samples=samples
                )
                if name == "clean":  # someone may be listening to it
                    messages.insert(0, clean := audio)
                else:
                    messages.append(audio)
        for event in output.events:
            messages.append(EventMessage(bed=bed, run=run, time=time_of(event.t), **asdict(event)))
        for message in messages:
            self._publisher.send(message)
        if clean and not isinstance(given, Gap):
            self._delays.append(time.time() - (clean.time if self._is_now else self._clock.time_of(clean.t)))
        if self._sinks:
            self._write(Step(given, output, t, time_of(t)))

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
        delays, self._delays = self._delays, []
        return round(1000 * max(delays), 1) if delays else None

    def close(self) -> None:
        self._opened.close()
