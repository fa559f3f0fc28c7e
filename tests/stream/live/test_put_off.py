"""A short block gives its `clean` at once. All else waits for the analysis, which changes nothing that is sent."""

import threading

import numpy as np
import pytest
import soxr

from stethos.devices import SimulatedPatient
from stethos.devices.source import Gap
from stethos.stream import Pipeline, Processor, Publisher, Run
from stethos.stream.recording import Recorder


class InStep:
    """Gives each block once the last has been taken, as a sound card does to a bed that keeps up."""

    name, kind, channels, speed, can_wait = "card", "device", 1, 1.0, True

    def __init__(self, blocks, rate):
        self._blocks, self.rate, self.warnings = blocks, rate, []

    def capture(self, intake, stop):
        for block in self._blocks:
            intake.write(block)
            while intake.ring.waiting and not stop.wait(1e-4):
                pass


@pytest.mark.parametrize(("rate", "seed"), [(4000, 0), (48000, 1), (44100, 2)])
def test_all_is_sent_and_stored_once_in_fewer_messages(tap, endpoint, tmp_path, rate, seed):
    sound = soxr.resample(SimulatedPatient(s3=True).render(8).samples, 4000, rate)
    blocks = np.split(sound, np.cumsum(np.random.default_rng(seed).integers(rate // 200, rate // 70, 700)))
    blocks = [*blocks[:101], Gap(rate // 10), *blocks[101:202], Gap(0), *blocks[202:]]
    heard = tap(endpoint)
    with Publisher(endpoint) as publisher:
        pipeline = Pipeline(InStep(blocks, rate), publisher, sinks=[Recorder(tmp_path / "night")])
        publisher.wait_for_subscriber(threading.Event())
        with pipeline:
            heard.status(state="ended")
    processor = Processor(rate)
    outputs = [processor.skip(one.frames) if isinstance(one, Gap) else processor.process(one) for one in blocks]
    outputs.append(processor.flush())
    for name in processor.outputs:
        expected = np.concatenate([output.audio[name] for output in outputs])
        np.testing.assert_allclose(heard.audio(name), expected, atol=1e-6)
        stored = Run(tmp_path / "night").sound(name)
        np.testing.assert_allclose(stored[np.isfinite(stored)], expected, atol=1e-6)
    events = [(event.type, event.t) for output in outputs for event in output.events]
    assert [(header["type"], header["t"]) for header in heard.headers("event/")] == events
    assert len(heard.headers("audio/raw/")) < 0.6 * len(heard.headers("audio/clean/"))
