import numpy as np
import pytest

from stethos.devices.raw.adpcm import _DIFFERENCES, _INDEX_CHANGES


@pytest.fixture(scope="session")
def notifications():
    """Encodes sound at 4000 Hz as a CORE would."""

    def encode(sound):
        predictor, index, codes = 0, 0, []
        for sample in (sound[: len(sound) // 448 * 448] * 2**15).tolist():
            error, steps = sample - predictor, _DIFFERENCES[index]
            code = min(int(4 * abs(error) / (steps[4] - steps[0])), 7) + 8 * (error < 0)
            predictor, index = predictor + steps[code], min(max(index + _INDEX_CHANGES[code], 0), 88)
            codes.append(code)
        pairs = np.reshape(codes, (-1, 16, 2))
        headers = np.arange(len(pairs)) % 16
        headers[0] |= 0x80
        blocks = np.c_[headers, pairs[..., 0] + 16 * pairs[..., 1]].astype(np.uint8)
        return [row.tobytes() for row in blocks.reshape(-1, 238)]

    return encode


@pytest.fixture(scope="session")
def ecg():
    """Makes a lead in millivolts, with wander, mains hum and muscle noise."""

    def make(seconds, rate):
        t = np.arange(seconds * rate) / rate
        waves = ((0.15, 0.2, 0.025), (-0.1, 0.33, 0.008), (1.0, 0.36, 0.011), (-0.25, 0.39, 0.009), (0.3, 0.62, 0.05))
        beats = sum(height * np.exp(-0.5 * ((t % 0.83 - at) / width) ** 2) for height, at, width in waves)
        noise = 0.01 * np.random.default_rng(0).standard_normal(len(t))
        return beats + 0.2 * np.sin(2 * np.pi * 0.3 * t) + 0.05 * np.sin(2 * np.pi * 50 * t) + noise

    return make
