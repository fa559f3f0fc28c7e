"""Blocks of input in, outputs and events out, with no thread or socket involved."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike, NDArray

from stethos.devices.simulated import SimulatedPatient
from stethos.devices.source import check_format
from stethos.dsp.detect import EVENT_DELAY_S
from stethos.dsp.events import Event, Findings, change_events, extra_change_in
from stethos.dsp.findings import Extra
from stethos.dsp.input.bandwidth import band_limit
from stethos.dsp.input.conditioning import Conditioner
from stethos.dsp.learned.network import STEP_S
from stethos.dsp.stage import ECG, OUTPUTS, RATE, Block, Samples, Stage
from stethos.stream.processing.guard import Guarded, outputs_of
from stethos.stream.processing.presets import build_stages
from stethos.stream.processing.settings import Settings
from stethos.stream.processing.starting import WARM_UP_S, loading_kernels

__all__ = ["Output", "Processor"]

_STEP = round(STEP_S * RATE)
_warmed_up: set[object] = set()
_SINGLE = np.dtype(np.float32)
_NOTHING, _NO_SAMPLES = Findings(), np.zeros(0, _SINGLE)


@dataclass(frozen=True)
class Output:
    """What one call gave. The outputs differ in length, since some come later than others, and any may be empty.

    `audio[name][0]` is sample number `first_sample[name]`, and sample n is time n / 4000 of the input.
    `findings` and `warnings`, which say what is wrong with the signal, are those that hold at the end of the call.
    """

    audio: dict[str, NDArray[np.float32]]
    first_sample: dict[str, int]
    events: list[Event]
    findings: Findings
    warnings: tuple[str, ...] = ()


class Processor:
    """Runs a preset, or a list of stages, over input at `rate` Hz. Use it from one thread at a time.

    Its results do not depend on how the input is cut into blocks. `stages` are the user's own, which run after the
    preset and are dropped with a warning if they fail. `weights` is a folder that `stethos train` wrote.
    With `has_ecg`, the input's last column is an ECG lead, which is also the output `ecg`.
    """

    def __init__(
        self,
        rate: int = RATE,
        preset: str | Sequence[Stage] = "bedside",
        settings: Settings | None = None,
        has_reference: bool = False,
        stages: Sequence[Stage] = (),
        weights: str | os.PathLike[str] | None = None,
        has_ecg: bool = False,
    ) -> None:
        check_format("the input", rate, 1)
        self.rate, self.has_reference, self.settings = int(rate), has_reference, settings or Settings()
        self.has_ecg, self._columns = has_ecg, 1 + has_reference + has_ecg
        self.preset = preset if isinstance(preset, str) else "custom"
        if isinstance(preset, str):
            preset = build_stages(preset, self.settings, has_reference, weights) + band_limit(self.rate)
        elif weights is not None:
            raise ValueError("weights are for a named preset; for a list of stages, give them to build_stages")
        self._preset, self._added = list(preset), list[Guarded]()
        for stage in stages:
            self._added.append(Guarded(stage, sum(earlier.delay_s for earlier in (*self._preset, *self._added))))
        self._stages = [*self._preset, *self._added]
        # The first so many stages give `clean`. In a live run, the rest wait until the analysis has a step to take.
        self._prompt = 2 if self.preset == "bedside" else 0
        self.outputs = (*OUTPUTS, *[ECG] * has_ecg, *(name for stage in self._stages for name in outputs_of(stage)))
        if repeated := [name for name in self.outputs if self.outputs.count(name) > 1]:
            raise ValueError(f"two stages have an output named {repeated[0]!r}; rename one")
        # Takes a first sample and a count, and gives the marks of an input that no longer shows its own clipping.
        self.known_clipping: Callable[[int, int], Samples] | None = None
        self.reset()

    @property
    def delay_s(self) -> float:
        """The most that any audio output lags the input."""
        return self._input.delay_s + sum(stage.delay_s for stage in self._stages)

    @property
    def t(self) -> float:
        """Seconds of input so far, gaps included."""
        return self._frames / self.rate

    @property
    def mended_samples(self) -> int:
        """How many of the input's were NaN or infinite."""
        return self._mended + self._input.mended

    def _watch_stages(self, keep_waiting: Callable[[str, float, str], bool] | None) -> None:
        """For a live run, which a stage that hangs must not stop. See `Guarded.watch`."""
        for stage in self._added:
            stage.watch(keep_waiting)

    def reset(self) -> None:
        """Forget everything: the next sample is at time 0."""
        self._frames = self._mended = 0
        self._begin()

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first live block need not wait. This resets."""
        chain = self.preset, self.rate, self.has_reference, self.has_ecg, repr(self.settings)
        if chain in _warmed_up:  # by another bed of this process
            return self.reset()
        patient = SimulatedPatient(s3=True, ambient=self.has_reference, ecg=self.has_ecg)  # some kernels need a beat
        nearest = np.arange(WARM_UP_S * self.rate) * patient.rate // self.rate
        with loading_kernels():
            self._stages = self._preset  # a user's stage may store what it hears, and must not hear a made-up patient
            try:
                self.process(patient.render(WARM_UP_S).samples[nearest])
                self.flush()
            finally:
                self._stages = [*self._preset, *self._added]
            self.reset()
        _warmed_up.update([chain] * (self.preset != "custom"))

    def process(self, samples: ArrayLike) -> Output:
        """Take the next samples, with full scale at ±1: shape (n,), or columns of chest piece, reference and ECG."""
        given, columns = np.asarray(samples), self._columns
        if given.ndim == columns == 1:
            given = given[:, None]
        if given.shape[1:] != (columns,) or given.dtype.kind not in "fiu":
            others = " then reference" * self.has_reference + " then ECG" * self.has_ecg
            wanted = f"(n, {columns}), chest piece{others}" if others else "(n,)"
            shape = np.shape(samples)
            raise ValueError(f"samples must be real, of shape {wanted}, not {given.dtype} of shape {shape}")
        self._frames += len(given)
        return self._output(self._run(self._input.process(given)))

    def _process_live(self, given: NDArray[np.float32]) -> Output | tuple[int, Samples]:
        """As `process`, for a short block of the right shape. Waking is dear, so most give only their `clean`.

        That is its first sample and its samples. The next `Output` has them again, with all that was put off.
        """
        self._frames += len(given)
        step, rows = (self._fed - self._origin) // _STEP, self._input.process(given)
        block = self._run_prompt(rows)
        if (self._fed - self._origin) // _STEP > step or not self._prompt:
            return self._output(self._run_rest(block))
        first, clean = self._clean_to, block.signals["clean"]
        self._put_off.append(block.signals)
        self._clean_to += len(clean)
        return first, clean

    def flush(self) -> Output:
        """What is still held back at the end of the input. After it, each output is as long as the input."""
        output = self._finish()
        self._begin()
        return output

    def skip(self, frames: int) -> Output:
        """Note that `frames` of input were lost: finish what came before, and start afresh that much later.

        No beat is paired or timed across the gap, and the events returned withdraw the findings.
        """
        if frames < 0:
            raise ValueError(f"a gap cannot be {frames} frames long")
        output = self._finish()
        none = Findings()
        events = output.events + change_events(output.findings, none, self.t)
        self._frames += frames
        self._begin()
        return Output(output.audio, output.first_sample, events, none)

    def _begin(self) -> None:
        """Start an unbroken stretch. The stages count from 0 in each."""
        for stage in self._stages:
            stage.reset()
        self._input = Conditioner(self.rate, self._columns, self._frames, self.has_ecg)
        self._origin = self._fed = self._input.next_output
        self._sent = dict.fromkeys(self.outputs, self._origin)
        self._extra: Extra | None = None
        self._put_off: list[dict[str, Samples]] = []
        self._clean_to = self._origin

    def _run(self, rows: Samples, padding: bool = False) -> Block:
        return self._run_rest(self._run_prompt(rows, padding))

    def _run_prompt(self, rows: Samples, padding: bool = False) -> Block:
        """`rows` are the channels, and then the marks of clipping."""
        signals = {"raw": (raw := rows[0]), "clipped": rows[-1]}
        if self.has_reference:
            signals["reference"] = rows[1]
        if self.has_ecg:
            signals[ECG] = rows[-2]
        if not padding:
            if self.known_clipping:
                signals["clipped"] = self.known_clipping(self._fed, len(raw))
            self._fed += len(raw)
        block = Block(signals, padding, [], _NOTHING)
        for stage in self._stages[: self._prompt]:
            stage.process(block)
        return block

    def _run_rest(self, block: Block) -> Block:
        if parts := self._put_off:
            parts.append(block.signals)
            self._put_off, block.signals = (
                [],
                {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
            )
        for stage in self._stages[self._prompt :]:
            stage.process(block)
        return block

    def _finish(self) -> Output:
        block = self._run(rows := self._input.flush())
        self._mended += self._input.mended
        if self._fed > self._origin:
            silence = np.zeros((len(rows), math.ceil((self.delay_s + EVENT_DELAY_S) * RATE)))
            before, block = block, self._run(silence, padding=True)
            block.events[:0] = before.events
            block.signals = {
                name: np.concatenate([part.signals.get(name, ()) for part in (before, block)]) for name in self.outputs
            }
        return self._output(block)

    def _output(self, block: Block) -> Output:
        audio, signals, first_sample, fed, events = {}, block.signals, self._sent, self._fed, block.events
        self._sent = sent = first_sample.copy()
        for name, first in first_sample.items():
            if (samples := signals.get(name)) is None or not (count := len(samples)):
                audio[name] = _NO_SAMPLES
                continue
            if count > fed - first:  # padding
                samples, count = samples[: fed - first], fed - first
            audio[name], sent[name] = np.array(samples, _SINGLE), first + count
        self._clean_to = sent["clean"]
        for event in events:
            if change := extra_change_in(event):
                self._extra = (self._extra or {}) | {change[0]: change[1]}
        if self._extra:
            block.findings = replace(block.findings, extra=self._extra)
        if events and self._origin:
            events = [replace(event, t=round(event.t + self._origin / RATE, 4)) for event in events]
        return Output(audio, first_sample, events, block.findings, block.warnings)
