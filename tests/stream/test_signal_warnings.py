"""What a stage says of the signal reaches the caller, the status and a file's warnings."""

import numpy as np
import soundfile

from stethos.devices import Replay, SimulatedPatient
from stethos.dsp.events import Findings
from stethos.stream import Pipeline, Processor, Publisher, process_sound
from stethos.stream.processing import processor
from stethos.tools.inputs.sources import open_sound

NARROW = "the sound lacks its treble; use the diaphragm"


class Complaining:
    """Hears a wheeze, and warns, from the first second until `until_s`."""

    delay_s = 0.0

    def __init__(self, until_s):
        self.until_s = until_s

    def reset(self):
        self.t = 0.0

    def process(self, block):
        self.t += len(block.signals["raw"]) / 4000
        if 1 <= self.t < self.until_s:
            block.warnings, block.findings = (NARROW,), Findings(wheeze="present", hearing="lung")


def test_a_gap_withdraws_warnings_and_findings():
    running = Processor(4000, [Complaining(9)])
    assert running.process(np.zeros(8000)).warnings == (NARROW,)
    after = running.skip(4000)
    assert (after.warnings, after.findings) == ((), Findings())
    changes = [(event.type, event.verdict or event.value) for event in after.events]
    assert changes == [("wheeze_verdict", "unknown"), ("hearing_verdict", "neither")]


def test_the_status_has_a_warning_while_it_holds(endpoint, tap):
    listener = tap(endpoint)
    with Publisher(endpoint) as publisher, Pipeline(Replay(SimulatedPatient()), publisher, [Complaining(3)]):
        assert listener.status(lambda status: NARROW in status["warnings"])["wheeze"] == "present"
        assert listener.status(lambda status: NARROW not in status["warnings"])["t"] >= 3


def test_a_file_has_each_warning_once(monkeypatch, tmp_path):
    monkeypatch.setattr(processor, "build_stages", lambda *_: [Complaining(20)])
    soundfile.write(tmp_path / "a.wav", SimulatedPatient().render(30).samples, 4000)
    sound = open_sound(tmp_path / "a.wav")
    assert [output.warnings for output in process_sound(sound)].count((NARROW,)) > 1
    assert sound.warnings.count(f"{sound.name}: {NARROW}") == 1
