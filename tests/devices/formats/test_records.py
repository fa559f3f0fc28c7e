"""MATLAB files, and WFDB and EDF records."""

import io
import os
import pickle
import re
import sys

import edfio
import h5py
import numpy as np
import pytest
import soundfile
import soxr
import wfdb
from scipy.io import savemat

from stethos.devices import AudioFile, Gap
from stethos.devices.channels import choose_channels
from stethos.devices.formats import matlab_variables, measurement


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(measurement, "_BLOCK", 10_000)


def chosen(read, path, **options):
    samples, sound = read(path, **options)
    return samples[:, choose_channels(sound, None, None)[0]], sound.rate, sound.warnings


def times(x):
    return np.arange(len(x)) / 4000


@pytest.mark.parametrize(
    "variables",
    [
        lambda x: {"pcg": x, "fs": 4000.0},
        lambda x: {"Fs": 4000, "y": x[:, None], "heart_rate": 72, "note": "apex"},
        lambda x: {"x": (x * 2**15).astype(np.int16), "sampling_rate": np.uint16(4000)},
        lambda x: {"exam": {"signal": x, "sampleRate": 4000.0}},
        lambda x: {"t": times(x), "x": x},
        lambda x: {"data": np.c_[times(x), x]},
        lambda x: {"ecg": x[::8] ** 2, "fs_ecg": 500, "PCG_data": x, "fs_pcg": 4000, "states": np.ones(len(x))},
    ],
)
def test_matlab_gives_the_sound_at_its_own_rate(tmp_path, read, chest, variables):
    savemat(path := tmp_path / "p.mat", variables(chest), do_compression=True)
    samples, rate, warnings = chosen(read, path)
    assert (rate, warnings) == (4000, [])
    np.testing.assert_array_equal(samples, chest)


def test_matlab_version_4_and_a_wrong_name(tmp_path, read, chest):
    savemat(tmp_path / "old.mat", {"pcg": chest, "fs": 4000.0}, format="4")
    savemat(tmp_path / "new.wav", {"pcg": chest, "fs": 4000.0}, appendmat=False)
    for name in ("old.mat", "new.wav"):
        samples, rate, _ = chosen(read, tmp_path / name)
        assert rate == 4000 and np.array_equal(samples, chest)


def test_matlab_7_3_is_read_but_not_what_it_points_to(tmp_path, read, chest):
    (tmp_path / "other").write_bytes(chest.tobytes())
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = chest[None]
    with h5py.File(path := tmp_path / "p.mat", "w", userblock_size=512) as file:
        file["exam/y"], file["exam/Fs"] = chest[None], [[4000.0]]
        file["pcg"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
        file.create_dataset("audio", (1, len(chest)), "f8", external=[(str(tmp_path / "other"), 0, chest.nbytes)])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    samples, sound = read(path)
    assert (sound.rate, sound.labels) == (4000, ("exam.y",)) and np.array_equal(samples[:, 0], chest)


def test_an_ambiguous_matlab_file_names_the_choice_and_the_flag(tmp_path, read, chest):
    savemat(path := tmp_path / "p.mat", {"apex": chest, "base": -chest})
    with pytest.raises(ValueError, match=r"apex, base.*--variable"):
        AudioFile(path)
    with pytest.raises(ValueError, match="--variable may be apex, base"):
        AudioFile(path, variable="back")
    with pytest.raises(ValueError, match="--rate"):
        AudioFile(path, variable="base")
    np.testing.assert_array_equal(read(path, rate=4000, variable="base")[0][:, 0], -chest)
    savemat(path, {"pcg": chest, "fs": 4000, "new_fs": 1000})
    with pytest.raises(ValueError, match=r"fs = 4000, new_fs = 1000.*--rate"):
        AudioFile(path)


def test_the_flag_outranks_the_files_own_rate(tmp_path, read, chest):
    savemat(path := tmp_path / "p.mat", {"pcg": chest, "fs": 4000})
    samples, sound = read(path, rate=8000)
    assert sound.rate == 8000 and "4000 Hz; using --rate 8000" in sound.warnings[0]
    np.testing.assert_array_equal(samples[:, 0], chest)


@pytest.mark.parametrize("name", ["freq", "frequency", "tone_hz", "decay_rate", "cutoff_freq"])
def test_a_frequency_is_not_the_rate(tmp_path, chest, name):
    for more in ({"fs": 4000}, {"t": times(chest)}, {"rate": 4000}):
        np.savez(path := tmp_path / "p.npz", pcg=chest, **{name: 1500.0}, **more)
        assert (AudioFile(path).rate, AudioFile(path).warnings) == (4000, [])
    np.savez(path, pcg=chest, **{name: 1500.0})
    with pytest.raises(ValueError, match=r"does not say its sample rate.*--rate"):
        AudioFile(path)


def test_nor_is_it_in_matlab_and_a_counter_is_not_time(tmp_path, chest):
    savemat(path := tmp_path / "p.mat", {"pcg": chest, "freq": 1500.0, "packet": np.arange(len(chest)) / 1000})
    with pytest.raises(ValueError, match=r"freq = 1500 may be something else.*--rate"):
        AudioFile(path)


def structured(x):
    return np.rec.fromarrays([times(x), x, x**2], names="t,pcg,ecg")


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "array",
    [
        lambda x: x,
        lambda x: (x * 2**15).astype(">i2")[None, :, None],
        lambda x: np.c_[x, 0 * x].astype("f4"),
        lambda x: np.asfortranarray(np.c_[x, 0 * x]),
        lambda x: np.array([times(x), x, 0 * x]),
        structured,
    ],
)
def test_numpy_gives_the_sound_whatever_its_layout_and_name(tmp_path, read, chest, save, array):
    with (path := tmp_path / "exam.bin").open("wb") as file:
        save(file, array(chest))
    samples, rate, warnings = chosen(read, path, rate=4000)
    assert (rate, warnings) == (4000, []) and np.array_equal(samples, chest)


def test_a_pickle_is_never_loaded(tmp_path, read, chest):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npy"):
        with pytest.raises(ValueError, match=r"pickle.*never loaded"):
            AudioFile(tmp_path / name, 4000)
    np.savez(tmp_path / "c.npz", notes=np.array([Trap()]), audio=chest, sr=4000, label="apex")
    assert np.array_equal(read(tmp_path / "c.npz")[0][:, 0], chest) and not (tmp_path / "ran").exists()


def test_a_numpy_file_that_is_cut_or_damaged_is_read_or_refused_by_name(tmp_path, read, chest):
    np.save(path := tmp_path / "a.npy", chest)
    os.truncate(path, 128 + 8 * 9000 + 3)
    samples, sound = read(path, rate=4000)
    assert np.array_equal(samples[:, 0], chest[:9000]) and "cut short" in sound.warnings[0]
    random = np.random.default_rng(0)
    for save in (np.save, np.savez, np.savez_compressed):
        save(file := io.BytesIO(), chest[:1000])
        for _ in range(100):
            damaged = np.frombuffer(file.getvalue(), np.uint8).copy()
            damaged[random.integers(-90, 190, 2)] = random.integers(0, 256, 2)
            path.write_bytes(damaged.tobytes())
            try:
                assert len(read(path, rate=4000)[0])
            except (ValueError, OSError) as error:
                assert "a.npy" in str(error)


def test_matlab_limits_and_damage_are_stated(tmp_path, chest, monkeypatch):
    savemat(path := tmp_path / "p.mat", {"pcg": chest, "fs": 250})
    with pytest.raises(ValueError, match="250 samples a second, too few"):
        AudioFile(path)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"limit.*-v7\.3"):
        patch.setattr(matlab_variables, "MOST_NUMBERS", 1000)
        AudioFile(path)
    os.truncate(path, 9000)
    with pytest.raises(ValueError, match=r"p\.mat is a MATLAB file that cannot be read"):
        AudioFile(path)


@pytest.mark.parametrize("kind", [b"\x0e", b"\x08"])
def test_a_matlab_file_that_crashes_scipy_is_only_refused(tmp_path, chest, kind):
    savemat(path := tmp_path / "p.mat", {"pcg": chest, "fs": 4000})
    path.write_bytes(path.read_bytes().replace(b"pcg\0\x09", b"pcg\0" + kind))  # the samples' type
    with pytest.raises(ValueError, match=r"p\.mat is a MATLAB file that cannot be read"):
        AudioFile(path)


@pytest.mark.parametrize("format", ["16", "212", "516"])
def test_wfdb_gives_the_named_channel_by_either_file(tmp_path, read, chest, ecg, format):
    signals = np.c_[ecg(6, 4000), chest]
    wfdb.wrsamp("r1", 4000, ["mV", "NU"], ["II", "PCG"], signals, fmt=[format] * 2, write_dir=tmp_path)
    for name in ("r1.hea", "r1.dat"):
        samples, rate, warnings = chosen(read, tmp_path / name)
        assert (rate, warnings) == (4000, [])
        np.testing.assert_allclose(samples, chest, atol=1e-3)


@pytest.mark.parametrize("stated", ["4000 24000", "4000", "4000 0", "4e3 24000", "4.0E+03/1000(0) 0 10:00:00"])
def test_wfdb_with_its_sound_in_a_wav_file(tmp_path, read, chest, ecg, stated):
    soundfile.write(tmp_path / "a1.wav", (chest * 2**15).astype(np.int16), 4000)
    (ecg(6, 4000) * 1000).astype("<i2").tofile(tmp_path / "a1.dat")
    header = f"a1 2 {stated}\na1.wav 16+44 1 16 0 0 0 0 PCG\na1.dat 16 1000 16 0 0 0 0 ECG\n# Normal\n"
    (tmp_path / "a1.hea").write_text(header)
    samples, rate, warnings = chosen(read, tmp_path / "a1.hea")
    assert (rate, warnings) == (4000, []) and np.array_equal(samples, chest)


@pytest.mark.parametrize(("rate", "stated"), [("500", 1), ("5e2", 0)])
def test_wfdb_with_two_rates_and_in_segments(tmp_path, read, chest, rate, stated):
    for name, part in (("s1", chest[:8000]), ("s2", chest[8000:])):
        np.c_[np.zeros(len(part) // 8), part.reshape(-1, 8) * 2**15].astype("<i2").tofile(tmp_path / f"{name}.dat")
        signals = f"{name}.dat 16 1 16 0 0 0 0 ECG\n{name}.dat 16x8 1 16 0 0 0 0 PCG\n"
        (tmp_path / f"{name}.hea").write_text(f"{name} 2 {rate} {stated * len(part) // 8}\n{signals}")
    (tmp_path / "all.hea").write_text(f"all/2 2 {rate} {stated * 3000}\ns1 1000\ns2 2000\n")
    samples, rate, _ = chosen(read, tmp_path / "all.hea")
    assert rate == 4000 and np.array_equal(samples, chest)


def test_wfdb_cut_short_or_without_its_signals(tmp_path, read, chest):
    (header := tmp_path / "r.hea").write_text("r 1 4000 24000\nr.dat 16 1 16 0 0 0 0 PCG\n")
    with pytest.raises(ValueError, match=r"needs r\.dat"):
        AudioFile(header)
    (chest[:15_001] * 2**15).astype("<i2").tofile(tmp_path / "r.dat")
    samples, _, warnings = chosen(read, header)
    assert np.array_equal(samples, chest[:15_001]) and "cut short" in warnings[0]


@pytest.mark.parametrize("in_a_segment", [False, True])
def test_a_wfdb_header_may_name_only_files_beside_it(tmp_path, chest, in_a_segment):
    (chest * 2**15).astype("<i2").tofile(tmp_path / "other.dat")
    (folder := tmp_path / "inner").mkdir()
    (folder / "all.hea").write_text("all/1 1 4000 24000\nr 24000\n")
    for name in ("../other.dat", tmp_path / "other.dat", (tmp_path / "other.dat").as_uri()):
        (folder / "r.hea").write_text(f"r 1 4000 24000\n{name} 16\n")
        with pytest.raises(ValueError, match="names other files or addresses"):
            AudioFile(folder / ("all.hea" if in_a_segment else "r.hea"))


@pytest.mark.parametrize(("record", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_edf_gives_the_named_channel_among_others_at_other_rates(tmp_path, read, chest, ecg, record, signal):
    signals = [
        signal(ecg(6, 500), 500, label="ECG II"),
        signal(np.full(6, 97.0), 1, label="SpO2", physical_range=(0, 100)),
        signal(chest, 4000, label="Heart sound"),
    ]
    record(signals, annotations=[edfio.EdfAnnotation(1, None, "cough")]).write(path := tmp_path / "night.rec")
    samples, rate, warnings = chosen(read, path)
    assert (rate, warnings) == (4000, [])
    np.testing.assert_allclose(samples, chest, atol=1e-4)


def test_a_slower_edf_signal_has_no_seams(tmp_path, read, chest):
    signals = [edfio.EdfSignal(np.sin(np.arange(48_000)), 8000, label="EMG"), edfio.EdfSignal(chest, 4000, label="PCG")]
    edfio.Edf(signals).write(path := tmp_path / "a.edf")
    samples, rate, _ = chosen(read, path)
    assert rate == 8000
    np.testing.assert_allclose(samples, soxr.resample(chest, 4000, 8000), atol=3e-4)


def test_edf_with_a_break_or_cut_short(tmp_path, read, chest):
    content = edfio.Edf([edfio.EdfSignal(chest, 4000, label="PCG")], annotations=[]).to_bytes()
    broken = content.replace(b"EDF+C", b"EDF+D").replace(b"+5\x14\x14", b"+8\x14\x14")
    (path := tmp_path / "a.edf").write_bytes(broken)
    assert [b if isinstance(b, Gap) else len(b) for b in AudioFile(path).blocks(10**6)] == [20_000, Gap(12_000), 4000]
    path.write_bytes(content[:-9000])
    samples, sound = read(path)
    assert len(samples) == 16_000 and "cut short" in sound.warnings[0]


@pytest.mark.parametrize("digits", [2, 3])
def test_rounded_onsets_are_not_gaps(tmp_path, chest, digits):
    signals = [edfio.EdfSignal(chest, 4000, label="PCG")]
    content = edfio.Edf(signals, data_record_duration=0.0625, annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")

    def rounded(found):
        onset = float(found[1]) + 2 * (float(found[1]) >= 5)
        return f"+{round(onset, digits):g}\x14\x14".encode().ljust(len(found[0]), b"\0")

    (path := tmp_path / "a.edf").write_bytes(re.sub(rb"\+([\d.]+)\x14\x14", rounded, content))
    gaps = [block.frames for block in AudioFile(path).blocks(10**6) if isinstance(block, Gap)]
    assert gaps == [pytest.approx(8000, abs=40)]


def test_any_damaged_edf_header_is_read_or_refused_by_name(tmp_path, read, chest):
    content = edfio.Edf([edfio.EdfSignal(chest[:8000], 4000), edfio.EdfSignal(chest[:200], 100)]).to_bytes()
    random = np.random.default_rng(0)
    for _ in range(300):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(236, 768, 4)] = random.choice(list(b"09 -.x"), 4)
        (path := tmp_path / "damaged.edf").write_bytes(damaged.tobytes())
        try:
            assert len(read(path)[0])
        except ValueError as error:
            assert "damaged.edf" in str(error)


def test_a_missing_extra_is_named(tmp_path, chest, monkeypatch):
    edfio.Edf([edfio.EdfSignal(chest, 4000)]).write(path := tmp_path / "a.edf")
    monkeypatch.setitem(sys.modules, "edfio", None)
    with pytest.raises(OSError, match=r"a\.edf needs edfio.*\[records]"):
        AudioFile(path)
