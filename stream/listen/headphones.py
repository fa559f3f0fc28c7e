"""The sink behind `stethos run --listen`."""

import threading
import time

import numpy as np

from stethos.devices.portaudio import DeviceError, Line, find_device
from stethos.devices.sound_card.identity import Doubt
from stethos.devices.sound_card.tether import Tether
from stethos.devices.source import Frames, Gap
from stethos.dsp.stage import OUTPUTS
from stethos.stream.listen.drift import DriftBuffer
from stethos.stream.listen.limiter import CEILING, LOOK_AHEAD, Limiter
from stethos.stream.listen.tone import Blend, Tone
from stethos.stream.live.sink import RunInfo, Step

_WATCH_S, _LONGEST_RETRY_S = 0.25, 2.0
_STALL_S = 3.0  # a suspended sound server or a Bluetooth link is slow to start
_DRAIN_S = 0.3
_MOST_GAIN_DB = 60
_LOUDEST = 1.5 * CEILING  # only sound near 2 kHz peaks higher between its samples


class Headphones:
    """Plays one output, made louder by `gain_db`, on `device`: an index, part of a name, or the system's default.

    If the device goes away the run goes on in silence, with a warning. Only the same device is picked up again, since
    another might be a loudspeaker. `filter` is `bell`, `diaphragm` or `wide`. `cleaning` goes from 0, which plays
    `raw`, to 1. `small_speaker` shifts the sound up, to where a small speaker can play it.
    """

    def __init__(
        self,
        output: str = "clean",
        device: str | int | None = None,
        gain_db: float = 0.0,
        filter: str = "wide",
        cleaning: float = 1.0,
        small_speaker: bool = False,
    ) -> None:
        if output not in OUTPUTS:
            raise ValueError(f"there is no output {output!r} to listen to; choose from {', '.join(OUTPUTS)}")
        if not abs(gain_db) <= _MOST_GAIN_DB:
            raise ValueError(f"the gain must be from -{_MOST_GAIN_DB} to {_MOST_GAIN_DB} dB, not {gain_db:g}")
        self._blend, self._tone = Blend(output, cleaning), Tone(filter, small_speaker)
        self._device = find_device(device, output=True)
        self._tether = Tether(self._device, min(self._device.channels, 2), output=True)
        self._limiter, self._buffer = Limiter(gain_db), DriftBuffer()
        self._closing, self._asked_at = threading.Event(), 0.0
        self.warning: str | None = None

    def open(self, info: RunInfo) -> None:
        self._limiter.process([])  # loads its kernel
        line = self._start()
        self._thread = threading.Thread(target=self._watch, args=(line,), name="headphones", daemon=True)
        self._thread.start()

    def write(self, step: Step) -> None:
        if len(samples := self._blend.process(step.output)):
            self._buffer.push(self._limiter.process(samples := self._tone.process(samples)))
            if isinstance(step.input, Gap):  # or its last sound would be heard after the gap
                self._buffer.push(self._limiter.process(np.full(LOOK_AHEAD, samples[-1])))

    def close(self) -> None:
        if not self.warning:
            time.sleep(min(max(self._buffer.backlog_s, 0), _DRAIN_S))
        self._closing.set()
        self._thread.join(_DRAIN_S)

    def _start(self) -> Line:
        line = self._tether.open(self._play)
        self._asked_at = time.monotonic()
        return line

    def _play(self, out: Frames, overflow: bool) -> None:
        self._asked_at = time.monotonic()
        out[:] = self._buffer.pull(len(out), self._device.rate).clip(-_LOUDEST, _LOUDEST)[:, None]

    def _watch(self, line: Line) -> None:
        away = f"the headphones ({self._device.name}) are unplugged or have stalled; plug them in again"
        pause_s = _WATCH_S
        while not self._closing.wait(pause_s):
            if line.active and time.monotonic() - self._asked_at < _STALL_S:
                continue
            self.warning, pause_s = self.warning or away, min(1.2 * pause_s, _LONGEST_RETRY_S)
            line.close()
            try:
                line, self.warning, pause_s = self._start(), None, _WATCH_S
            except Doubt as doubt:
                self.warning = f"the headphones are silent: {doubt}"
            except DeviceError:
                self.warning = away
        line.close()
