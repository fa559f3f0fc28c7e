import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.dsp.input.clipping import ClipDetector, Mender
from stethos.dsp.input.conditioning import Conditioner
from stethos.dsp.input.resample import Resampler


@settings(max_examples=60)
@given(
    st.sampled_from([500, 2000, 4000, 11025, 44100, 48000]),
    st.lists(st.one_of(st.integers(0, 500), st.integers(0, 20_000)), max_size=6),
    st.integers(0, 10**9),
    st.sampled_from(["f4", "f8", ">f4"]),
)
def test_however_it_is_cut_it_gives_just_what_its_three_parts_give(rate, sizes, first, dtype):
    random = np.random.default_rng(len(sizes))
    x = np.clip(random.normal(0.1, 1, (sum(sizes), 2)), -1, 1).astype(dtype)
    x[random.random(x.shape) < 0.01] = np.nan
    conditioner = Conditioner(rate, 2, first)
    blocks = np.split(x, np.cumsum(sizes, dtype=int))
    found = np.hstack([*map(conditioner.process, blocks), conditioner.flush()])
    assert conditioner.mended == np.isnan(x).sum()
    for channel in (1, 0):
        Mender().mend(mended := x[:, channel].astype(float))
        (resampler := Resampler(rate)).reset(first)
        np.testing.assert_array_equal(found[channel], np.r_[resampler.process(mended), resampler.flush()])
    (clipping := ClipDetector(rate, first)).push(mended)
    np.testing.assert_array_equal(found[2], clipping.take(-(-first * 4000 // rate), found.shape[1]))
