"""What a listener may choose to hear."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.stream import Processor
from stethos.stream.listen.tone import Blend, Tone

T = np.arange(12_000) / 4000


def spectrum_db(tone, hz):
    return 20 * np.log10(np.abs(np.fft.rfft(tone.process(np.sin(2 * np.pi * hz * T))[-4000:])) / 2000 + 1e-9)


@pytest.mark.parametrize(("filter", "kept", "cut"), [("bell", (25, 40, 120), 500), ("diaphragm", (160, 400, 1200), 40)])
def test_a_filter_keeps_its_band(filter, kept, cut):
    assert all(spectrum_db(Tone(filter, False), hz)[hz] > -0.5 for hz in kept)
    assert spectrum_db(Tone(filter, False), cut)[cut] < -30


@pytest.mark.parametrize("hz", [25, 40, 100, 400, 1000])
def test_the_shift_moves_each_pitch_up_by_180_hz_and_adds_none(hz):
    heard = spectrum_db(Tone("wide", True), hz)
    assert heard[hz + 180] == pytest.approx(0, abs=0.1) and np.delete(heard, hz + 180).max() < -35


@given(st.lists(st.integers(1, 11_999), max_size=6, unique=True))
def test_the_tone_does_not_depend_on_the_blocks(cuts):
    sound, tone = np.random.default_rng(0).standard_normal(12_000), Tone("bell", True)
    pieces = [tone.process(piece) for piece in np.split(sound, sorted(cuts))]
    np.testing.assert_allclose(np.concatenate(pieces), Tone("bell", True).process(sound), atol=1e-8)


@pytest.mark.parametrize("preset", ["bedside", "itd"])
def test_less_cleaning_puts_raw_back_in_step_even_after_a_gap(preset):
    processor, blocks = Processor(4000, preset), np.split(SimulatedPatient().render(4).samples, 125)
    outputs = [*map(processor.process, blocks[:60]), processor.skip(333), *map(processor.process, blocks[60:])]
    outputs, blend = [*outputs, processor.flush()], Blend("heart", 0.75)
    raw, heart = (np.concatenate([output.audio[name] for output in outputs]) for name in ("raw", "heart"))
    np.testing.assert_allclose(np.concatenate(list(map(blend.process, outputs))), 0.75 * heart + raw / 4, atol=1e-6)


@pytest.mark.parametrize(
    ("option", "words"), [("--listen-filter=horn", "bell, diaphragm, wide"), ("--listen-cleaning=150", "0 to 100%")]
)
def test_a_mistake_gets_its_remedy(stethos, endpoint, option, words):
    assert words in stethos("run", "--bind", endpoint, option).stderr
