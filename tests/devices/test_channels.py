"""Which of a file's channels is the chest piece."""

import numpy as np
import pytest
import soundfile

from stethos.devices import AudioFile, SimulatedPatient
from stethos.devices.channels import choose_channels

CHEST, ROOM = SimulatedPatient(ambient=True).render(10).samples.T


def choice(folder, columns, channel=None):
    soundfile.write(folder / "a.wav", np.stack(columns, axis=1), 4000, "FLOAT")
    sound = AudioFile(folder / "a.wav")
    return choose_channels(sound, channel, None)[0] + 1, " ".join(sound.warnings)


@pytest.mark.parametrize(("gain", "chest_gain"), [(0.5, 1), (-0.5, 1), (0.5, 0.02), (0.02, 1)])
def test_an_ecg_is_passed_over(tmp_path, ecg, gain, chest_gain):
    chosen, warning = choice(tmp_path, [gain * ecg(10, 4000), chest_gain * CHEST])
    assert chosen == 2 and "ECG on channel 1; using channel 2 (--channel" in warning


def test_an_ecg_that_is_asked_for_or_alone_gets_a_warning(tmp_path, ecg):
    for columns, channel in (([ecg(10, 4000), CHEST], 1), ([ecg(10, 4000)], None), ([ecg(10, 4000), 0 * CHEST], None)):
        chosen, warning = choice(tmp_path, columns, channel)
        assert chosen == 1 and "ECG" in warning and "no finding can be trusted" in warning


def test_only_channels_that_differ_get_a_warning(tmp_path, ecg):
    assert choice(tmp_path, [CHEST, 0.5 * CHEST]) == choice(tmp_path, [CHEST, ecg(10, 4000)]) == (1, "")
    assert choice(tmp_path, [CHEST, ROOM[::-1]], 1) == (1, "")
    chosen, warning = choice(tmp_path, [CHEST, ROOM[::-1]])
    assert chosen == 1 and "different signals" in warning and "--channel" in warning


def test_slow_stethoscopes_are_not_taken_for_an_ecg(shared):
    paths = [path for name in ("cinc-a", "cinc-b", "icbhi") for path in sorted(shared.glob(f"{name}/*.flac"))[::10]]
    sounds = [AudioFile(path) for path in paths]
    assert len(sounds) > 20 and all(choose_channels(sound, None, None) and not sound.warnings for sound in sounds)
