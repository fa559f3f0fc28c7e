import numpy as np
import pytest

from stethos.devices import AudioFile, SimulatedPatient


@pytest.fixture(scope="session")
def chest():
    """6 s at 4000 Hz, as a 16-bit WAV file would give them."""
    return np.round(SimulatedPatient(murmur=True).render(6).samples[:, 0].astype(float) * 2**15) / 2**15


@pytest.fixture(scope="session")
def read():
    def read(path, **options):
        sound = AudioFile(path, **options)
        return np.concatenate(list(sound.samples(1000))), sound

    return read
