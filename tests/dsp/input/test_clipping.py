import csv
import io

import numpy as np
import pytest
import soundfile
import soxr

from stethos.devices import SimulatedPatient
from stethos.dsp.input.clipping import ClipDetector, Mender


def clipped_share(x, rate):
    detector = ClipDetector(rate)
    for block in np.array_split(x, 7):
        detector.push(block)
    return detector.take(0, 4000).mean()


@pytest.mark.parametrize("rate", [1000, 4000, 44100])
def test_flat_tops_are_clipped_and_full_scale_peaks_are_not(rate):
    wave = np.sin(2 * np.pi * 31 * np.arange(rate) / rate + 0.1)
    assert clipped_share(wave, rate) == 0
    assert clipped_share(np.clip(2 * wave, -1, 1), rate) == pytest.approx(2 / 3, abs=0.08)


def test_impossible_samples_take_the_last_good_value_across_blocks():
    mender, first, second = Mender(), np.array([np.nan, 0.2, np.inf]), np.array([-np.inf, 1e300, 0.1])
    assert (mender.mend(first), mender.mend(np.empty(0)), mender.mend(second)) == (2, 0, 2)
    assert [*first, *second] == [0, 0.2, 0.2, 0.2, 0.2, 0.1]


def marks(x, rate=4000, cuts=()):
    detector = ClipDetector(rate)
    for block in np.split(np.array(x, float), cuts):
        detector.push(block)
    return detector.take(0, len(x) * 4000 // rate)


def coded(x, form):
    file = io.BytesIO()
    soundfile.write(file, soxr.resample(x, 4000, 16000), 16000, format=form)
    file.seek(0)
    return soundfile.read(file)


CHEST = SimulatedPatient(murmur=True).render(8).samples[:, 0].astype(float)
CHEST /= np.abs(CHEST).max()
OVERDRIVEN = np.clip(8 * CHEST, -1, 1)
CLIPPED = {
    "turned down": lambda: (0.6 * OVERDRIVEN, 4000),
    "only its tips": lambda: (0.1 * np.clip(CHEST, -0.6, 0.6), 4000),
    "from above": lambda: (0.1 * np.minimum(8 * CHEST, 1), 4000),
    "from below": lambda: (0.1 * np.maximum(8 * CHEST, -1), 4000),
    "an unsigned converter": lambda: (np.round(2047.5 + 2047.5 * OVERDRIVEN) / 32768, 4000),
    "resampled": lambda: (soxr.resample(0.6 * OVERDRIVEN, 4000, 44100), 44100),
    "resampled down": lambda: (soxr.resample(0.6 * OVERDRIVEN, 4000, 2000), 2000),
    "mp3": lambda: coded(0.6 * OVERDRIVEN, "MP3"),
    "vorbis": lambda: coded(0.6 * OVERDRIVEN, "OGG"),
}
UNCLIPPED = {
    "normalised": lambda x: x,
    "8 bits": lambda x: np.round(100 * x) / 128,
    "4 bits": lambda x: np.round(7 * x) / 128,
    "one step": lambda x: np.round(x) / 128,
    "mu-law": lambda x: np.sign(x) * (256 ** (np.round(np.log1p(230 * abs(x)) / np.log(256) * 127) / 127) - 1) / 255,
    "an offset": lambda x: 0.5 + 0.01 * x,
}


@pytest.mark.parametrize("case", CLIPPED)
def test_clipping_is_found_at_any_level(case):
    each_second = marks(*CLIPPED[case]())[3 * 4000 : 7 * 4000].reshape(4, -1).mean(axis=1)
    assert each_second.min() > 0.002


@pytest.mark.parametrize("case", UNCLIPPED)
def test_coarse_sound_is_not_clipped(case):
    assert not marks(UNCLIPPED[case](CHEST)).any()


def test_the_marks_end_with_the_clipping():
    found = marks(np.concatenate((0.3 * OVERDRIVEN, 0.9 * CHEST)))
    assert found[: len(CHEST)].any() and not found[len(CHEST) + 4000 :].any()


@pytest.mark.parametrize("rate", [1000, 4000, 11025])
def test_blocks_do_not_matter(rate):
    x = soxr.resample(0.6 * OVERDRIVEN, 4000, rate)
    cuts = np.sort(np.random.default_rng(rate).integers(0, len(x), 500))
    np.testing.assert_array_equal(marks(x, rate, cuts), marks(x, rate))


@pytest.mark.parametrize("rate", [2000, 4000, 16000])
def test_samples_that_wrap_around_count_as_clipped(rate):
    x = soxr.resample(CHEST, 4000, rate)
    wrapped = marks(0.5 * ((x / np.percentile(np.abs(x), 99) + 1) % 2 - 1), rate)
    assert wrapped.mean() > 0.005 and np.abs(CHEST[np.flatnonzero(np.diff(wrapped) > 0)]).min() > 0.4


@pytest.mark.parametrize("rate", [1000, 4000, 96000])
def test_noise_that_fills_its_range_does_not_wrap(rate):
    assert not marks(np.random.default_rng(rate).uniform(-0.5, 0.5, 5 * rate), rate)[400:].any()


def test_real_recordings_are_clipped_only_where_they_reach_their_rail(shared):
    with (shared / "recordings.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["split"] == "train" and row["kind"] in ("heart", "lung")]
    sounds = [soundfile.read(shared / row["path"], 40000) for row in rows[::25]]
    unclipped = [(x / np.abs(x).max(), rate) for x, rate in sounds if np.abs(x).max() < 0.95]
    assert len(unclipped) > 50
    assert max(marks(change(x), rate).mean() for x, rate in unclipped for change in UNCLIPPED.values()) < 0.002
