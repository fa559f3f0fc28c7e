import numpy as np
import pytest

from stethos.devices import Gap
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Processor
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.recording import Recorder


class Through:
    delay_s = 0.0

    def process(self, block):
        block.signals |= dict.fromkeys(OUTPUTS, block.signals["raw"])

    def reset(self):
        pass


class Run:
    """Hands a recorder the steps of a run, with no thread in between."""

    def __init__(self, folder, rate=4000, preset=None, has_reference=False, time_of=lambda t: 1e9 + t, **options):
        self.processor = p = Processor(rate, preset or [Through()], has_reference=has_reference)
        self.recorder, self.outputs, self._time_of = Recorder(folder, **options), [], time_of
        self.recorder.open(RunInfo("bed", "run", "a test", False, rate, has_reference, "bedside", p.settings))

    def add(self, *blocks):
        for block in blocks:
            t = self.processor.t
            output = self.processor.skip(block.frames) if isinstance(block, Gap) else self.processor.process(block)
            self._step(block, output, t)
        return self

    def end(self):
        nothing = np.empty((0, 1 + self.processor.has_reference), np.float32)
        self._step(nothing, self.processor.flush(), self.processor.t)
        self.recorder.close()
        self.recorder._thread.join()
        return self

    @property
    def events(self):
        return [event for output in self.outputs for event in output.events]

    def audio(self, name):
        whole = np.full(-(-round(self.processor.t * self.processor.rate) * 4000 // self.processor.rate), np.nan)
        for output in self.outputs:
            whole[output.first_sample[name] :][: len(output.audio[name])] = output.audio[name]
        return whole

    def _step(self, given, output, t):
        self.outputs.append(output)
        self.recorder.write(Step(given, output, t, self._time_of(t)))


@pytest.fixture(scope="session")
def run():
    return Run


@pytest.fixture(scope="session")
def noise():
    return lambda frames, level=0.1: np.random.default_rng(frames).uniform(-level, level, (frames, 1)).astype("f4")
