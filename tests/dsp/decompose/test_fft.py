import numpy as np
import pytest

from stethos.dsp.decompose.fft import irfft, rfft

SIZES = [2, 8, 16, 32, 64, 128, 200, 256, 258, 512, 1024, 2048, 4096]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("count", [0, 1, 3])
def test_it_gives_what_numpy_gives(size, count):
    random = np.random.default_rng(size)
    rows, taper = random.standard_normal((count, size)), random.random(size)
    np.testing.assert_allclose(rfft(rows), np.fft.rfft(rows), rtol=0, atol=1e-12)
    np.testing.assert_allclose(rfft(rows, taper), np.fft.rfft(rows * taper), rtol=0, atol=1e-12)
    spectra = random.standard_normal((count, size + 2)).view(complex)
    np.testing.assert_allclose(irfft(spectra.copy()), np.fft.irfft(spectra), rtol=0, atol=1e-14)
