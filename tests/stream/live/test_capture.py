"""How the capture thread numbers the frames after a stall."""

from types import SimpleNamespace

import numpy as np
import pytest

from stethos.devices import Gap
from stethos.stream.live import capture


@pytest.mark.parametrize(
    ("counted", "lost"),
    [(None, 12_000 - 80), (0, 12_000), (11_000, 11_000), (80, 8000)],
    ids=["by the clock", "a gap of no length", "by the source", "no less than the run has skipped"],
)
def test_a_loss_of_three_seconds_is_counted_once(monkeypatch, counted, lost):
    clock = SimpleNamespace(monotonic=lambda: 100.0)
    monkeypatch.setattr(capture, "time", clock)
    intake, block = capture.Capture(SimpleNamespace(rate=4000, can_wait=False), [0]), np.ones((80, 1), np.float32)
    intake.write(block)
    clock.monotonic = lambda: 103.0
    if counted is not None:
        intake.write(Gap(counted))
    intake.write(block)
    assert intake.latest[0] == 80 + lost + 80
