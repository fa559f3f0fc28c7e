"""The measures at the end of the whole chain."""

import json
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream import Processor, process
from stethos.stream.processing.presets import PRESETS

SCENE = SimulatedPatient(s3=True, murmur=True, breathing=False).render(12)
S1, S2 = (np.array([sound.t for sound in SCENE.sounds if sound.type == kind]) for kind in ("s1", "s2"))


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_measures_the_simulated_patient(preset):
    results = process(SCENE.samples[:, 0], 4000, preset=preset)
    beats, found = results.beats, results.findings
    timed = ~np.isnan(beats["interval_ms"])
    nearest = np.abs(S1 - beats["t"][timed, None]).argmin(axis=1)
    assert timed.sum() >= len(S1) - 3
    np.testing.assert_allclose(beats["interval_ms"][timed], 1000 * (S1[nearest] - S1[nearest - 1]), atol=5)
    assert found.systole_ms == pytest.approx(1000 * np.median(S2 - S1[: len(S2)]), abs=15)
    assert found.rmssd_ms == pytest.approx(1000 * np.sqrt(np.mean(np.diff(S1, 2) ** 2)), abs=8)
    assert -20 < found.s3_strength_db < 0 and found.murmur_level_db > 10 and 100 < found.murmur_pitch_hz < 500


def test_a_gap_withdraws_the_numbers_and_is_no_interval():
    processor = Processor()
    before, gap, after = (processor.process(SCENE.samples), processor.skip(40), processor.process(SCENE.samples))
    assert before.findings.systole_ms and gap.findings.systole_ms is None
    assert next(event for event in after.events if event.type == "beat").interval_ms is None


@pytest.mark.extras("pandas")
def test_pandas_takes_the_beats_with_or_without_any():
    import pandas as pd

    results = process(SCENE.samples[:, 0], 4000)
    table, empty = pd.DataFrame(results.beats), pd.DataFrame(process(np.zeros(4000), 4000).beats)
    assert list(table.t) == [event.t for event in results.events if event.type == "s1"]
    assert table.systole_ms.median() == pytest.approx(results.findings.systole_ms, abs=5)
    assert empty.empty and list(empty.columns) == list(table.columns) and set(table.dtypes) == {np.dtype(float)}


@pytest.mark.slow
def test_intervals_agree_with_an_ecg(shared):
    r_waves, close = json.loads((shared / "r_waves.json").read_text()), []
    for path in sorted(r_waves)[::6]:
        beats, r_s = process(*soundfile.read(shared / path)).beats, np.array(r_waves[path])
        for before, at in pairwise(r_s[2:-1]):
            near = beats["interval_ms"][np.abs(beats["t"] - at) < 0.2]
            close.append(any(np.abs(near - 1000 * (at - before)) <= 10))
    assert len(close) > 200 and np.mean(close) > 0.88
