import numpy as np
import pytest
import soundfile
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.cancel.cancellers import Cancellers
from stethos.dsp.input.resample import Resampler
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import RATE, Block

T = np.arange(10 * RATE) / RATE
HEART = SimulatedPatient(s3=True, murmur=True).render(10).heart
CHEST = SimulatedPatient(s3=True, murmur=True).render(10).samples[:, 0].astype(float)
PATH = [0, 0, 0.6, -0.4, 0.25, 0.1]


def cancelled(raw, reference=None, cuts=(), algorithm="rls", **hum):
    ambient = None if reference is None else AmbientParameters(algorithm=algorithm)
    stage, pieces = Cancellers(HumParameters(algorithm=algorithm, **hum), ambient), []
    for piece in np.split(np.array([raw, raw if reference is None else reference]), cuts, axis=1):
        stage.process(block := Block({"raw": piece[0], "reference": piece[1]}))
        pieces.append(block.signals["cancelled"])
    return np.concatenate(pieces)


def below_db(x, error, after_s=3):
    start = round(after_s * RATE)
    return 10 * np.log10(np.sum(x[start:] ** 2) / (np.sum(error[start:] ** 2) + 1e-30))


def hum(hz):
    return CHEST.std() * sum(
        size * np.sin(2 * np.pi * k * hz * T + k) for k, size in ((1, 2), (2, 0.5), (3, 1), (7, 0.3))
    )


def room(colour="white", seed=0):
    x = np.random.default_rng(seed).standard_normal(len(T))
    if colour != "white":
        x = signal.sosfilt(signal.butter(4, 300, colour, fs=RATE, output="sos"), x)
    return x * CHEST.std() / x.std()


@pytest.mark.parametrize("hz", [50, 60, 49.7, 60.3])
def test_hum_is_found_and_cancelled(hz):
    assert below_db(hum(hz), cancelled(CHEST + hum(hz)) - CHEST) > 25


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_hum_is_cancelled_by_the_other_rules(algorithm):
    assert below_db(hum(50), cancelled(CHEST + hum(50), algorithm=algorithm) - CHEST) > 15


@pytest.mark.parametrize("mains", ["off", "60"])
def test_only_the_chosen_mains_is_cancelled(mains):
    assert below_db(hum(50), cancelled(CHEST + hum(50), mains=mains) - CHEST) < 0.1


def test_hum_that_stops_is_not_put_back_in():
    assert below_db(CHEST, cancelled(CHEST + 10 * hum(50) * (T < 4)) - CHEST, after_s=7) > 40


@pytest.mark.parametrize("hz", [100, 120, 150, 200, 300, 400, 600])
def test_a_wheeze_at_a_harmonic_of_the_mains_is_kept(hz):
    breath = np.sin(np.pi * np.minimum(T % 4 / 1.5, 1)) ** 0.5
    wheeze = 2 * CHEST.std() * breath * np.sin(2 * np.pi * hz * T + 2 * np.sin(2 * np.pi * 0.9 * T))
    assert below_db(wheeze, cancelled(CHEST + wheeze) - CHEST - wheeze) > 30


@pytest.mark.parametrize("bpm", [60, 100, 120, 150, 200])
def test_a_heart_as_steady_as_the_mains_is_kept(bpm):
    """One beat repeated exactly, as in teaching recordings, has a true line at 50 or 60 Hz. Little else may go."""
    beat = SimulatedPatient(heart_rate_bpm=bpm, s3=True).render(3).heart[RATE:][: 60 * RATE // bpm]
    looped = np.resize(beat - beat.mean(), len(T)) + 0.01 * room()
    assert below_db(looped, cancelled(looped) - cancelled(looped, mains="off")) > 20


def test_real_recordings_pass_unharmed(shared):
    paths = [path for source in ("circor", "hls", "kauh") for path in sorted((shared / source).glob("*.flac"))[:25]]
    sounds = [soundfile.read(path)[0] for path in paths]
    assert min(below_db(x, cancelled(x) - cancelled(x, mains="off"), 0) for x in sounds) > 25


@pytest.mark.parametrize("start_s", [0, 0.29])  # in a quiet moment, and within S1
def test_an_offset_changes_nothing_from_the_first_sample(start_s):
    quiet = 3e-3 * CHEST[round(start_s * RATE) :]
    assert below_db(quiet, cancelled(quiet + 0.5) - cancelled(quiet), after_s=0) > 100
    assert below_db(quiet, cancelled(quiet + 0.5) - quiet, after_s=0.15) > 40


@pytest.mark.parametrize("size", [0.7, -1, 100])
@pytest.mark.parametrize("rate", [RATE, 44100])
def test_a_step_in_the_offset_is_gone_within_a_tenth_of_a_second(size, rate):
    step = Resampler(rate).process(size * np.abs(CHEST).max() * (np.arange(11 * rate) > 4.2 * rate))[: len(T)]
    assert np.abs(cancelled(CHEST + step) - CHEST)[round(4.3 * RATE) :].max() < 0.03 * np.abs(CHEST).max()


def test_an_offset_that_follows_digital_silence_is_gone_as_soon():
    late = (CHEST + 0.5) * (T > 1)
    assert below_db(CHEST, cancelled(late) - CHEST, after_s=1.1) > 30


@pytest.mark.parametrize("colour", ["white", "lowpass", "highpass"])
@pytest.mark.parametrize("leak", [0, 0.03])
def test_room_noise_is_cancelled(colour, leak):
    noise = signal.lfilter(PATH, 1, room(colour))
    assert below_db(noise, cancelled(CHEST + noise, room(colour) + leak * CHEST) - CHEST) > 18


def test_room_noise_is_cancelled_by_nlms():
    noise = signal.lfilter(PATH, 1, room())
    assert below_db(noise, cancelled(CHEST + noise, room(), algorithm="nlms") - CHEST) > 20


@pytest.mark.parametrize("algorithm", ["rls", "lms", "nlms"])
@pytest.mark.parametrize(("colour", "loudness"), [("white", 0), ("white", 0.01), ("white", 0.1), ("highpass", 0.1)])
def test_heart_sound_that_leaks_into_a_quiet_room_is_kept(algorithm, colour, loudness):
    noise = loudness * room(colour)
    out = cancelled(HEART + signal.lfilter(PATH, 1, noise), noise + 0.03 * HEART, algorithm=algorithm)
    assert out[3 * RATE :] @ HEART[3 * RATE :] / np.sum(HEART[3 * RATE :] ** 2) == pytest.approx(1, abs=0.03)
    assert below_db(HEART, out - HEART) > 20


@pytest.mark.parametrize("change", ["path", "chest piece turned down", "chest piece turned up", "tap", "mute"])
def test_cancelling_is_back_within_three_seconds(change):
    noise, early, reference = signal.lfilter(PATH, 1, room()), T < 4, room()
    raw = CHEST + np.where(early & (change == "path"), signal.lfilter(PATH[::-1], 1, room()), noise)
    raw[early] *= {"chest piece turned down": 100, "chest piece turned up": 0.01}.get(change, 1)
    reference[early & (T > 3.9)] *= {"tap": 100, "mute": 0}.get(change, 1)
    assert below_db(noise, cancelled(raw, reference) - CHEST, after_s=7) > 20


def test_blocks_and_level_do_not_matter():
    raw, reference = CHEST + hum(60) + signal.lfilter(PATH, 1, room()), room() + hum(60)
    whole = cancelled(raw, reference)
    np.testing.assert_array_equal(cancelled(raw, reference, cuts=[0, 1, 399, 400, 400, 12345]), whole)
    assert below_db(whole, 300 * cancelled(raw / 300, reference / 300) - whole, 0) > 80


def test_long_silence_comes_out_as_silence():
    stage, noise = Cancellers(HumParameters(), AmbientParameters()), signal.lfilter(PATH, 1, room())
    sound, minute = {"raw": CHEST + hum(50) + noise, "reference": room()}, np.zeros(60 * RATE)
    stage.process(Block(sound))
    for _ in range(5):
        stage.process(silent := Block({"raw": minute, "reference": minute}))
    assert np.abs(silent.signals["cancelled"]).max() < 1e-20
    stage.process(block := Block(sound))
    assert below_db(noise, block.signals["cancelled"] - CHEST) > 18
