"""The short filter that gives `clean` its gains."""

import numpy as np
import pytest

from stethos.dsp.learned.fir import REACH, LowLatencyFIR
from stethos.dsp.learned.separator_features import BANDS, EDGES
from stethos.dsp.learned.stft import HOP, WINDOW
from stethos.dsp.stage import RATE
from stethos.stream import Processor


def filtered(x, gains):
    return LowLatencyFIR(EDGES).push(x, np.tile(np.float32(gains), (len(x) // HOP, 1)))


def test_gains_of_one_change_nothing():
    x = np.random.default_rng(0).standard_normal(2000)
    np.testing.assert_allclose(filtered(x, np.ones(BANDS)), x[:-REACH], atol=1e-5)


@pytest.mark.parametrize(("hz", "gain"), [(100, 1), (800, 0.2)])
def test_each_band_gets_its_gain_with_no_shift(hz, gain):
    x = np.sin(2 * np.pi * hz * np.arange(2000) / RATE)
    y = filtered(x, np.where(EDGES[:-1] * RATE / WINDOW < 300, 1, 0.2))
    np.testing.assert_allclose(y[200:], gain * x[200:-REACH], atol=0.01)


def test_clean_is_20_ms_late_after_every_block():
    processor, given = Processor(), 0
    for block in np.random.default_rng(0).standard_normal((50, 40)) / 10:
        given += len(processor.process(block).audio["clean"])
        assert processor.t - given / RATE <= 0.02 + 1e-9
