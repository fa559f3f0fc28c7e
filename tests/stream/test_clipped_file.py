import numpy as np
import pytest

from stethos.devices import SimulatedPatient
from stethos.stream import process


@pytest.mark.parametrize(("clipped_s", "warnings"), [(0, 0), (5, 1), (20, 1)])
def test_a_sound_clipped_below_full_scale_is_warned_of_once(clipped_s, warnings):
    sound = SimulatedPatient().render(20).samples[:, 0].copy()
    part = sound[: clipped_s * 4000]
    part[:] = np.clip(20 * part, -0.8, 0.8)
    assert sum("clipped" in warning for warning in process(sound, 4000).warnings) == warnings
