"""The shipped separator. The simulated patient shares no code with the training sounds."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import signal

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned import int8, layers
from stethos.dsp.learned.ceiling import blank_ceilings, over_ceiling
from stethos.dsp.learned.separator import Separator
from stethos.dsp.learned.stft import BINS, TAPER, Framer, OverlapAdder, once, plan_spectra, spectra_of
from stethos.dsp.parameters import BedsideParameters
from stethos.dsp.stage import RATE, Block


def separate(x, cuts=(), **settings):
    stage = Separator(parameters=BedsideParameters(**settings))
    blocks = [Block({"cancelled": piece}) for piece in (*np.split(x, cuts), np.zeros(RATE // 8))]
    for block in blocks:
        stage.process(block)
    return {name: np.concatenate([b.signals[name] for b in blocks])[: len(x)] for name in ("heart", "lung", "clean")}


def ratio_db(a, b):
    return 10 * np.log10(np.sum(a[2 * RATE :] ** 2) / np.sum(b[2 * RATE :] ** 2))


def band(x, low_hz, high_hz):
    return signal.sosfiltfilt(signal.butter(4, (low_hz, high_hz), "band", fs=RATE, output="sos"), x)


def scene(**traits):
    made = SimulatedPatient(**traits).render(12)
    return made.samples[:, 0].astype(float), made


def test_the_spectra_are_numpys():
    frames = np.random.default_rng(0).standard_normal((2, 3, len(TAPER)))
    np.testing.assert_allclose(spectra_of(frames), np.fft.rfft(frames * TAPER), atol=1e-12)
    rows = frames.reshape(-1, len(TAPER))
    emphasised = once(plan_spectra, rows, TAPER, True)
    np.testing.assert_allclose(emphasised, np.fft.rfft(np.diff(rows, prepend=0) * TAPER), atol=1e-12)


@pytest.mark.parametrize("kind", [np.float16, np.float32])
@pytest.mark.parametrize("shape", [(1, 1), (7, 16), (230, 41)])
def test_a_packed_layer_is_its_matrix(kind, shape):
    @njit
    def run(matrix, x, out):
        layers.affine(matrix, x, 0, out, 0, layers.LINEAR)

    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((shape[0] + 1, shape[1])).astype(kind).astype(np.float32)
    x, out = rng.standard_normal(shape[0]).astype(np.float32), np.zeros(48, np.float32)
    run(layers.packed(matrix), x, out)
    np.testing.assert_allclose(out[: shape[1]], x @ matrix[:-1] + matrix[-1], atol=2e-5)


@pytest.mark.parametrize("inputs", [1, 230, 2000])
@pytest.mark.parametrize("case", ["random", "silent", "all alike"])  # the last gives the largest sums
def test_a_layer_of_bytes_is_within_a_hundredth_of_its_matrix(inputs, case):
    rng = np.random.default_rng(0)
    matrix, x = rng.standard_normal((inputs + 1, 128), np.float32), rng.standard_normal(inputs, np.float32)
    matrix, x = {"random": (matrix, x), "silent": (matrix, 0 * x), "all alike": (1 + 0 * matrix, 1 + 0 * x)}[case]
    bytewise_layer(*int8.quantised(matrix), x, np.zeros(inputs + 1, np.int16), out := np.zeros(128, np.float32))
    expected = x @ matrix[:-1] + matrix[-1]
    assert np.linalg.norm(out - expected) < 0.01 * np.linalg.norm(expected)


@njit
def bytewise_layer(steps, scales, x, whole, out):
    int8.affine(steps, scales, x, whole, out, 0, layers.LINEAR)


def test_frames_add_back_up_to_the_input():
    x = np.random.default_rng(0).standard_normal(3000)
    spectra = spectra_of(Framer().push(x))
    y = OverlapAdder(1, 0, np.array([0, BINS])).push(spectra, np.ones((1, len(spectra), 1), np.float32))[0]
    assert len(y) > 2700
    np.testing.assert_allclose(y, x[: len(y)], atol=1e-12)


@pytest.mark.parametrize("bpm", [50, 90, 140])
def test_a_murmur_and_an_s3_are_kept(bpm):
    x, truth = scene(heart_rate_bpm=bpm, murmur=True, s3=True)
    murmur = truth.heart - scene(heart_rate_bpm=bpm, s3=True)[1].heart
    s3 = truth.heart - scene(heart_rate_bpm=bpm, murmur=True)[1].heart
    found = separate(x)
    for output in ("heart", "clean"):
        for sound in (murmur, s3):
            kept = 1 + (found[output] - truth.heart) @ sound / (sound @ sound)
            assert 20 * np.log10(kept) > -1.5


def test_a_wheeze_is_kept_and_stays_out_of_the_heart():
    x, truth = scene(wheeze=True)
    lost = {name: ratio_db(band(truth.lung, 330, 900), band(y, 330, 900)) for name, y in separate(x).items()}
    assert lost["clean"] < 1.5 and lost["lung"] < 3 and lost["heart"] > 10


def test_crying_and_hiss_are_taken_off_the_heart():
    x, truth = scene(crying=True, breathing=False)
    x += 0.03 * np.random.default_rng(0).standard_normal(len(x))
    before, after = (ratio_db(truth.heart, y - truth.heart) for y in (x, separate(x)["heart"]))
    assert after > before + 10


@pytest.mark.parametrize(("settings", "least_db", "most_db"), [({}, 14, 30.1), ({"max_attenuation_db": 14}, 6, 14.1)])
def test_clean_softens_noise_as_far_as_it_is_set_to(settings, least_db, most_db):
    hiss = np.random.default_rng(0).standard_normal(8 * RATE)
    x = scene(breathing=False)[0][: len(hiss)] + 0.03 * hiss
    assert least_db < ratio_db(band(x, 900, 1900), band(separate(x, **settings)["clean"], 900, 1900)) < most_db
    np.testing.assert_allclose(separate(x, max_attenuation_db=0)["clean"], x, atol=1e-5)


STEADY = pytest.mark.xfail(strict=True, reason="a knock in every stretch lifts the ceiling, and the seventh is kept")


@pytest.mark.parametrize("every", [9700, pytest.param(5300, marks=STEADY)])
def test_knocks_are_taken_out_and_the_s3_between_them_is_not(every):
    x, truth = scene(s3=True)
    rng, knocks = np.random.default_rng(0), np.zeros(len(x))
    for start in range(3 * RATE, 11 * RATE, every):
        knocks[start : start + 600] = 4 * band(rng.standard_normal(600), 25, 300) * np.hanning(600)
    found, s3 = separate(x + knocks), (truth.heart - scene()[1].heart) * (knocks == 0)
    assert ratio_db(knocks, found["clean"] - x) > 14 and ratio_db(knocks, found["heart"] - truth.heart) > 14
    assert 20 * np.log10(1 + (found["clean"] - x) @ s3 / (s3 @ s3)) > -1.5


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=9), st.floats(-9, 9))
def test_a_ceiling_is_the_lowest_peak_of_the_last_six_stretches(tops, level):
    peaks = blank_ceilings(1)
    for frame in range(80 * len(tops)):
        ceiling_of(peaks, frame, tops[frame // 80] - (frame % 80 != 7))
    assert level - ceiling_of(peaks, 80 * len(tops), level) == pytest.approx(min(tops[-6:]), abs=1e-5)


@njit
def ceiling_of(peaks, frame, level):
    return over_ceiling(peaks, frame, 0, level)


def test_a_missed_beat_is_not_filled_in():
    x = scene(breathing=False)[0]
    x[8 * RATE : 10 * RATE] = 0
    for y in separate(x).values():
        assert not y[round(8.1 * RATE) : round(9.9 * RATE)].any()


@pytest.fixture(scope="module")
def short():
    x = scene(wheeze=True)[0][: 4 * RATE]
    return x, separate(x)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 4 * RATE), max_size=40))
def test_outputs_do_not_depend_on_the_blocks(short, cuts):
    for name, y in separate(short[0], sorted(cuts)).items():
        np.testing.assert_allclose(y, short[1][name], atol=1e-12)


@pytest.mark.parametrize("gain", [1e-3, 3.0])
def test_outputs_scale_with_the_input(short, gain):
    for name, y in separate(short[0] * gain).items():
        np.testing.assert_allclose(y / gain, short[1][name], atol=1e-3)


def test_outputs_come_within_the_stated_delay(short):
    stage, given_out = Separator(), 0
    for end in range(7, 2000, 7):
        block = Block({"cancelled": short[0][end - 7 : end]})
        stage.process(block)
        given_out += len(block.signals["heart"])
        assert end - given_out <= stage.delay_s * RATE


def test_the_weights_are_small_and_run_no_code(tmp_path):
    assert 0 < sum(path.stat().st_size for path in Path(layers.__file__).parent.glob("*.npz")) < 3e6
    np.savez(tmp_path / "pickled.npz", version=layers.WEIGHTS_VERSION, entry=np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle"):
        layers.read_weights(tmp_path / "pickled.npz")
    np.savez(tmp_path / "newer.npz", version=layers.WEIGHTS_VERSION + 1)
    with pytest.raises(ValueError, match="another version"):
        layers.read_weights(tmp_path / "newer.npz")
