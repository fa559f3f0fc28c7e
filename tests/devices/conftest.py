import numpy as np
import pytest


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
