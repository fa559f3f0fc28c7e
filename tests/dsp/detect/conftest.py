from types import SimpleNamespace

import numpy as np
import pytest

from stethos.devices import SimulatedPatient
from stethos.dsp.detect import Summary, listening_stages
from stethos.stream import Processor
from stethos.stream.processing.presets import build_stages


@pytest.fixture(scope="session")
def listen():
    """What the cancellers and the analysis make of a sound, or of a simulated patient with these traits."""

    def listen(x=None, seconds=16, block=16000, **traits):
        scene = SimulatedPatient(**traits).render(seconds) if x is None else None
        x = scene.samples[:, 0] if scene else x
        processor, summary = (
            Processor(preset=[build_stages("bedside")[0], *listening_stages(separate=False)]),
            Summary(),
        )
        outputs = [*map(processor.process, np.split(x, range(block, len(x), block))), processor.flush()]
        events = [event for output in outputs for event in output.events]
        summary.add(events)
        return SimpleNamespace(
            scene=scene,
            events=lambda kind: [event for event in events if event.type == kind],
            overall=summary.findings(len(x) / 4000),
            outputs=outputs,
            last=outputs[-1].findings,
            warnings={warning for output in outputs for warning in output.warnings},
        )

    return listen
