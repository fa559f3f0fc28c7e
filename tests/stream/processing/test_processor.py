import subprocess
import sys

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import OUTPUTS
from stethos.stream import Processor
from stethos.stream.processing.presets import PRESETS

SOUND = SimulatedPatient(s3=True).render(8).samples[:, 0]


def joined(outputs):
    audio = {name: np.concatenate([output.audio[name] for output in outputs]) for name in OUTPUTS}
    return audio, [event for output in outputs for event in output.events]


def through(processor, *blocks):
    return joined([*map(processor.process, blocks), processor.flush()])


def assert_same(one, other):
    assert [(e.type, e.t) for e in one[1]] == [(e.type, pytest.approx(e.t, abs=2e-4)) for e in other[1]]
    for name in OUTPUTS:
        np.testing.assert_allclose(one[0][name], other[0][name], atol=1e-5)


@settings(max_examples=10)
@given(st.sampled_from([2000, 4000, 44100]), st.lists(st.floats(0, 1), max_size=30))
def test_results_do_not_depend_on_the_blocks(rate, cuts):
    x = soxr.resample(SOUND, 4000, rate)
    blocks = np.split(x, sorted(int(cut * len(x)) for cut in cuts))
    assert_same(through(Processor(rate), *blocks), through(Processor(rate), x))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("length", [0, 1, 777, 6001])
def test_every_output_is_as_long_as_the_input(preset, length):
    audio, _ = through(Processor(preset=preset), SOUND[:length])
    assert {len(samples) for samples in audio.values()} == {length}
    np.testing.assert_array_equal(audio["raw"], SOUND[:length])


@pytest.mark.parametrize("rate", [4000, 44100])
def test_audio_comes_within_100_ms_and_events_within_500(rate):
    processor, events = Processor(rate), 0
    assert processor.delay_s <= 0.1
    for block in np.array_split(soxr.resample(SOUND, 4000, rate), 2000):
        output = processor.process(block)
        for name in OUTPUTS:
            assert processor.t - (output.first_sample[name] + len(output.audio[name])) / 4000 <= processor.delay_s
        for event in output.events:
            assert event.duration_s or processor.t - event.t <= (1.5 if event.type == "beat" else 0.5)
        events += len(output.events)
    assert events > 10


def test_warming_up_leaves_no_trace():
    warmed = Processor()
    warmed.warm_up()
    assert_same(through(warmed, SOUND), through(Processor(), SOUND))


LOADED_LATE = """
import gc
from numba.core.dispatcher import Dispatcher
from stethos.devices import SimulatedPatient
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.presets import PRESETS

def kernels():
    return {(k, types) for k in gc.get_objects() if isinstance(k, Dispatcher) for types in k.signatures}

sound = SimulatedPatient(s3=True, murmur=True, hum=60, ambient=True).render(6).samples
for preset in PRESETS:
    processor = Processor(4000, preset, has_reference=True)
    processor.warm_up()
    before = kernels()
    for first in range(0, len(sound), 100):
        processor.process(sound[first : first + 100])
    processor.skip(1)
    print(*(kernels() - before), end="")
"""


@pytest.mark.slow
def test_no_kernel_is_loaded_after_warming_up():
    assert subprocess.check_output([sys.executable, "-c", LOADED_LATE], text=True) == ""


def test_a_gap_keeps_time_withdraws_the_findings_and_holds_no_event():
    processor = Processor()
    before, gap = processor.process(SOUND), processor.skip(6000)
    after = [processor.process(SOUND), processor.flush()]
    assert before.findings.heart_rate_bpm and gap.findings.heart_rate_bpm is None
    assert [e.quality for e in gap.events if e.type == "quality"][-1] == "no_heart_sound"
    assert max(event.t for event in gap.events) <= 8
    assert set(after[0].first_sample.values()) == {38000}
    fresh = through(Processor(), SOUND)[1]
    assert [(e.type, e.t) for e in joined(after)[1]] == [(e.type, pytest.approx(e.t + 9.5)) for e in fresh]


def test_nan_and_infinity_are_bridged_and_counted():
    x, processor = SOUND.copy(), Processor()
    x[4000:4400], x[5000], x[5001] = np.nan, np.inf, -np.inf
    audio, events = through(processor, x)
    assert processor.mended_samples == 402 and np.isnan(x[4000])
    assert all(np.isfinite(samples).all() for samples in audio.values())
    assert sum(event.type == "s1" and event.t > 4.5 for event in events) >= 3


@pytest.mark.parametrize("samples", [np.zeros((9, 2)), np.zeros(9, complex), 0.5, ["a"]])
def test_samples_of_the_wrong_kind_are_refused(samples):
    with pytest.raises(ValueError, match=r"shape \(n,\)"):
        Processor().process(samples)
