"""Every kind of file, through the commands."""

import csv
import json
import os

import av
import edfio
import numpy as np
import pytest
import soundfile
import soxr
import wfdb
from scipy.io import savemat

from stethos.devices import SimulatedPatient

SOUND = np.round(SimulatedPatient(s3=True).render(12).samples[:, 0].astype(float) * 2**15) / 2**15
TIMES = np.arange(len(SOUND)) / 4000
LIKE_THE_WAV = ["phone.m4a", "phone.3gp", "browser.webm", "mac.caf", "lab.mat", "r1.hea", "night.edf", "scope.csv"]
LIKE_THE_WAV += ["logger.txt", "with ecg.wav", "no suffix", "model.npy", "model 2.npz"]
NO_RATE = ["lab.mat", "logger.txt", "model.npy"]


def encode(path, codec):
    with av.open(str(path), "w") as container:
        track = container.add_stream(codec, 48_000, layout="mono", bit_rate=96_000)
        frame = av.AudioFrame.from_ndarray(soxr.resample(SOUND, 4000, 48_000)[None].astype("f4"), "fltp", "mono")
        frame.rate = 48_000
        container.mux([*track.encode(frame), *track.encode(None)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("kinds") / "in").mkdir()
    spikes = 0.8 * np.exp(-0.5 * ((TIMES % 0.5 - 0.2) / 0.011) ** 2)
    soundfile.write(folder / "plain.wav", SOUND, 4000)
    soundfile.write(folder / "short.wav", SOUND[:12_000], 4000)
    soundfile.write(folder / "with ecg.wav", np.c_[spikes, SOUND], 4000)
    soundfile.write(folder / "no suffix", SOUND, 4000, format="FLAC")
    soundfile.write(folder / "mac.caf", SOUND, 4000)
    for name, codec in (("phone.m4a", "aac"), ("phone.3gp", "aac"), ("browser.webm", "libopus")):
        encode(folder / name, codec)
    savemat(folder / "lab.mat", {"a": SOUND, "b": 0 * SOUND})
    np.save(folder / "model.npy", SOUND)
    np.savez(folder / "model 2.npz", a=SOUND, fs=4000)
    wfdb.wrsamp("r1", 4000, ["mV", "NU"], ["ECG", "PCG"], np.c_[spikes, SOUND], fmt=["16"] * 2, write_dir=folder)
    edfio.Edf([edfio.EdfSignal(1000 * SOUND, 4000, label="PCG")]).write(folder / "night.edf")
    np.savetxt(folder / "scope.csv", np.c_[TIMES, SOUND], delimiter=",", header="Time (s),CH1", comments="")
    np.savetxt(folder / "logger.txt", SOUND * 2000 + 2048, "%.0f")
    (folder / "plain.tsv").write_text("".join(f"{n / 5}\t{(n + 1) / 5}\t{n % 4 + 1}\n" for n in range(60)))
    (folder / "plain.hea").write_text("plain 1 4000 48000\nplain.wav 16+44 1 16 0 0 0 0 AV\n")
    (folder / "consent.pdf").write_bytes(b"%PDF-1.4")
    (folder / "dump.pcm").write_bytes(bytes(4000))
    return folder


@pytest.fixture(scope="module")
def processed(stethos, folder):
    done = stethos("process", ".", "--out", "../out", "--variable", "a", cwd=folder)
    assert done.returncode == 1 and done.stderr.count("--rate 4000") == len(NO_RATE)
    stethos("process", *NO_RATE, "--out", "../out", "--rate", 4000, "--variable", "a", cwd=folder, check=True)
    with (folder.parent / "out/summary.csv").open(encoding="utf-8-sig") as file:
        return {row["input"]: row for row in csv.DictReader(file)}, done.stderr


@pytest.mark.parametrize("name", LIKE_THE_WAV)
def test_every_kind_gives_the_findings_of_the_wav(processed, name):
    row, plain = processed[0][name], processed[0]["plain.wav"]
    assert (row["s3"], row["murmur"]) == (plain["s3"], plain["murmur"]) == ("present", "absent")
    assert float(row["heart_rate_bpm"]) == pytest.approx(float(plain["heart_rate_bpm"]), abs=1)
    assert float(row["duration_s"]) == pytest.approx(12, abs=0.1)


def test_what_may_be_sound_is_processed_or_named_and_labels_are_not(processed):
    rows, errors = processed
    assert sorted(rows) == sorted([*LIKE_THE_WAV, "plain.wav", "short.wav"])
    assert "passed over: dump.pcm" in errors
    assert not any(name in errors for name in ("plain.tsv", "plain.hea", "consent.pdf", "r1.dat"))


def test_a_short_clip_is_said_to_be_too_short(processed):
    assert [name for name, row in processed[0].items() if "too short" in row["warnings"]] == ["short.wav"]


def test_the_table_says_what_each_summary_does(processed, folder):
    for row in processed[0].values():
        summary = json.loads((folder.parent / "out" / row["results"] / "summary.json").read_text())
        assert (summary.pop("rate", None), summary.pop("variable")) == (4000 if row["input"] in NO_RATE else None, "a")
        summary |= {f"{name}_{part}": s for name, parts in summary.pop("times").items() for part, s in parts.items()}
        assert summary.pop("outputs", None) == (["ecg"] if "holds an ECG" in row["warnings"] else None)
        summary["warnings"] = " | ".join(summary["warnings"])
        assert {name: row[name] for name in summary} == {k: "" if v is None else str(v) for k, v in summary.items()}


@pytest.mark.slow
def test_export_and_report_take_the_flags(stethos, folder, tmp_path):
    assert "s3_verdict" in stethos("export", folder / "logger.txt", "--rate", 4000, check=True).stdout
    page = tmp_path / "lab.html"
    stethos("report", folder / "lab.mat", "--rate", 4000, "--variable", "a", "--out", page, check=True)
    assert "lab.mat" in page.read_text()


@pytest.mark.slow
def test_a_report_of_results_reads_their_source_as_it_was_read_then(stethos, processed, folder, tmp_path):
    stethos("report", folder.parent / "out/lab", "--out", tmp_path / "lab.html", check=True)


def test_run_replays_text_and_warns_of_a_short_clip(stethos, tmp_path, endpoint):
    np.savetxt(path := tmp_path / "a.txt", SOUND[:12_000])
    done = stethos("run", path, "--rate", 4000, "--speed", "inf", "--bind", endpoint, check=True)
    assert "too short" in done.stdout + done.stderr


@pytest.mark.slow
def test_run_waits_on_a_standard_input_that_does_not_block(spawn, tap, endpoint):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    bed = tap(endpoint)
    spawn("run", "-", "--rate", 4000, "--format", "text", "--bind", endpoint, stdin=reading)
    os.close(reading)
    bed.status(state="disconnected")
    with os.fdopen(writing, "w") as pipe:
        np.savetxt(pipe, SOUND * 2**15, "%.0f")
    assert bed.status(state="ended")["t"] == 12
