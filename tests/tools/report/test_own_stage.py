"""A user's stage, from the command line to a report and an export."""

import numpy as np
import pyedflib
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream import Run
from stethos.tools.export.edf import write_edf
from stethos.tools.report.cards import card_grid
from stethos.tools.report.opening import own_events_section
from stethos.tools.report.study import Study

STAGE = """
from stethos.dsp.events import Event, change_event

class Doubler:
    outputs, delay_s = ("doubled",), 0.0

    def reset(self):
        pass

    def process(self, block):
        block.signals["doubled"] = 2 * block.signals["heart"]
        for s1 in [event for event in block.events if event.type == "s1"]:
            block.events += [Event("tick", s1.t, extra={"side": "left"}), change_event("ticking", s1.t, "steady")]
"""
COMMANDS = {
    "results/a": ["process", "a.wav", "--out", "results"],
    "run": ["run", "a.wav", "--speed", "inf", "--bind", "tcp://127.0.0.1:*", "--record", "run"],
}


@pytest.mark.slow
@pytest.mark.parametrize("folder", COMMANDS)
def test_its_output_events_and_finding_reach_the_report_and_the_export(stethos, tmp_path, folder):
    (tmp_path / "mine.py").write_text(STAGE)
    soundfile.write(tmp_path / "a.wav", SimulatedPatient().render(8).samples, 4000)
    stethos(*COMMANDS[folder], "--stage", "mine.py:Doubler", cwd=tmp_path, check=True)
    study = Study(run := Run(tmp_path / folder))
    assert "<dt>ticking</dt><dd><b>steady</b>" in card_grid(study)
    assert "with side left" in own_events_section(study)
    np.testing.assert_array_equal(study.excerpt.sound("doubled"), 2 * study.excerpt.sound("heart"))
    with (tmp_path / "a.edf").open("wb") as file:
        write_edf(run, file, tmp_path)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        doubled = edf.readSignal(edf.getSignalLabels().index("Sound doubled"))
        assert {"Tick: side left", "ticking: steady"} < set(edf.readAnnotations()[2])
    np.testing.assert_allclose(doubled, study.excerpt.sound("doubled"), atol=1e-4)
