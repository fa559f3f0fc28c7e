import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.dsp.input.resample import Resampler

RATES = [1000, 2000, 3999, 8000, 11025, 22050, 44100, 48000, 191_999, 192_000]


def tone(hz, rate):
    return np.sin(2 * np.pi * hz * np.arange(rate) / rate)


def whole(x, rate):
    resampler = Resampler(rate)
    return np.concatenate((resampler.process(x), resampler.flush()))


@pytest.mark.parametrize("rate", RATES)
def test_the_pass_band_keeps_its_level_and_its_time(rate):
    for hz in (20, 150, min(rate, 4000) / 2 - 100):
        assert np.abs(whole(tone(hz, rate), rate) - tone(hz, 4000))[100:-100].max() < 3e-4


@pytest.mark.parametrize("rate", [8000, 44100, 192_000])
def test_nothing_above_the_band_folds_back(rate):
    for hz in (2100, 3950, 0.49 * rate):
        assert np.abs(whole(tone(hz, rate), rate))[100:-100].max() < 2e-4


@pytest.mark.parametrize("rate", RATES)
def test_an_offset_does_not_ring_at_the_edges(rate):
    np.testing.assert_allclose(whole(np.full(rate // 5, 0.4), rate), 0.4, atol=1e-9)


@settings(max_examples=60)
@given(st.sampled_from([*RATES, 4000]), st.lists(st.integers(0, 3000), min_size=1, max_size=12))
def test_blocks_change_nothing_and_wait_at_most_15_ms(rate, sizes):
    x, resampler, parts = np.random.default_rng(0).standard_normal(sum(sizes)), Resampler(rate), []
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        parts.append(resampler.process(x[end - size : end]))
        assert end / rate - sum(map(len, parts)) / 4000 <= resampler.delay_s + 1e-9 <= 0.0150001
    result = np.concatenate([*parts, resampler.flush()])
    assert len(result) == -(-len(x) * 4000 // rate)
    np.testing.assert_array_equal(result, whole(x, rate))


def test_time_is_exact_after_a_month():
    resampler = Resampler(44100)
    resampler.reset(30 * 86400 * 44100)
    assert resampler.next_output == 30 * 86400 * 4000
    np.testing.assert_array_equal(resampler.process(tone(99, 44100)), Resampler(44100).process(tone(99, 44100)))
