import csv
import json

import edfio
import numpy as np
import pytest
import scipy.io
import soundfile

from stethos.devices import SimulatedPatient
from stethos.devices.file import read_sound
from stethos.stream import Run, process
from stethos.stream.recording.clock import Clock
from stethos.tools.report.trend_figure import trend_figure

SECONDS = 14


@pytest.fixture(scope="module")
def columns():
    """The chest piece, the room and the lead."""
    return SimulatedPatient(s3=True, ambient=True, ecg=True, emat_ms=110).render(SECONDS).samples


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_lead_that_a_file_names_or_plainly_has_is_used_and_said(stethos, columns, tmp_path):
    sound, _, lead = SimulatedPatient(ecg=True, emat_ms=110).render(SECONDS).samples.T[[0, 0, 1]]
    soundfile.write(tmp_path / "plain.wav", np.c_[lead, sound], 4000)
    soundfile.write(tmp_path / "room.wav", columns[:, :2], 4000)
    scipy.io.savemat(tmp_path / "study.mat", {"ECG": lead, "PCG": sound, "fs": 4000})
    np.savetxt(tmp_path / "board.csv", np.c_[sound, lead], "%.5f", ",", header="PCG,EKG", comments="")
    out = tmp_path / "out"
    done = stethos("process", *sorted(tmp_path.glob("*.*")), "--rate", 4000, "--out", out, check=True)
    for name, channel in (("plain.wav", 1), ("study.mat", 2), ("board.csv", 2)):
        assert f"{name} holds an ECG on channel {channel}; the heart is timed against it" in done.stderr
        assert summary_of(out / name[:-4])["emat_ms"] == pytest.approx(110, abs=10)
        assert np.corrcoef(soundfile.read(out / name[:-4] / "ecg.wav")[0], lead)[0, 1] > 0.999
    assert summary_of(out / "room")["emat_ms"] is None and not (out / "room" / "ecg.wav").exists()
    for table in ("summary.csv", "beats.csv"):
        rows = list(csv.DictReader((out / table).open(encoding="utf-8-sig")))
        assert np.median([float(row["emat_ms"]) for row in rows if row["emat_ms"]]) == pytest.approx(110, abs=10)
    assert read_sound(tmp_path / "study.mat")[0].shape == (len(sound), 1)
    stethos("process", tmp_path / "study.mat", "--ecg-channel", 0, "--out", out, check=True)
    assert summary_of(out / "study")["emat_ms"] is None and not (out / "study" / "ecg.wav").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--ecg-channel", 4), "has no channel 4; it has channels 1 to 3"),
        (("--ecg-channel", -1), "has no channel -1"),
        (("--ecg-channel", 2, "--channel", 2), "the chest piece and the ECG cannot both be channel 2"),
        (("--ecg-channel", 2, "--reference-channel", 2), "the reference and the ECG cannot both be channel 2"),
    ],
)
def test_a_wrong_channel_is_refused(stethos, columns, tmp_path, flags, cause):
    soundfile.write(path := tmp_path / "a.wav", columns, 4000)
    done = stethos("run", path, *flags)
    assert done.returncode and cause in done.stderr


@pytest.mark.parametrize("keeping", [(), ("--compact",)])
def test_a_live_lead_is_sent_stored_replayed_and_exported(stethos, spawn, tap, endpoint, columns, tmp_path, keeping):
    (tmp_path / "pcm").write_bytes(columns[:, [1, 2, 0]].astype("<f4").tobytes())
    heard, folder = tap(endpoint), tmp_path / "night"
    flags = "--rate", 4000, "--format", "f32le", "--reference-channel", 1, "--ecg-channel", 2, "--record", folder
    with (tmp_path / "pcm").open("rb") as pcm:
        run = spawn("run", "-", *flags, *keeping, "--bind", endpoint, "--wait-for-subscriber", stdin=pcm)
    last = heard.status(state="ended")
    assert run.wait(30) == 0
    assert (last["emat_ms"], last["outputs"], last["s3"]) == (pytest.approx(110, abs=10), ["ecg"], "present")
    np.testing.assert_array_equal(heard.audio("ecg"), columns[:, 2])
    live = [header["t"] for header in heard.headers("event/r_wave/")]
    assert len(live) >= 15 and json.loads((folder / "recording.json").read_text())["v"] == 3

    stored, again = Run(folder), process(folder)
    assert [event.t for event in again.events if event.type == "r_wave"] == pytest.approx(live, abs=0.003)
    assert not stored.flaws and not again.warnings and stored.findings(SECONDS).emat_ms == last["emat_ms"]
    np.testing.assert_allclose(stored.sound("ecg"), columns[:, 2], atol=1e-5)
    beat = stored.average_beat()
    assert beat.times[beat.ecg.argmax()] == pytest.approx(-0.07, abs=0.012)

    stethos("export", folder, "--out", tmp_path / "a.edf", check=True)
    record = edfio.read_edf(tmp_path / "a.edf")
    np.testing.assert_allclose(record.get_signal("ECG").data, columns[:, 2], atol=1e-4)
    assert [note.onset for note in record.annotations if note.text == "R wave"] == pytest.approx(live)


def test_a_replay_and_the_simulated_patient_bring_their_own_leads(stethos, spawn, tap, endpoint, tmp_path):
    flags = "--speed", "inf", "--bind", endpoint
    stethos("run", "simulated:ecg,emat=130", "--duration", SECONDS, "--record", tmp_path / "a", *flags, check=True)
    heard = tap(endpoint)
    spawn("run", tmp_path / "a", "--start", 1, "--wait-for-subscriber", *flags)
    assert heard.status(state="ended")["emat_ms"] == pytest.approx(130, abs=10)


def test_a_report_gives_the_time_and_never_plays_the_lead(stethos, columns, tmp_path):
    soundfile.write(path := tmp_path / "a.wav", columns, 4000)
    for name, flags in (("with", ("--ecg-channel", 3)), ("without", ("--ecg-channel", 0))):
        stethos("report", path, "--reference-channel", 2, *flags, "--out", tmp_path / f"{name}.html", check=True)
    timed, plain = ((tmp_path / f"{name}.html").read_text("utf-8") for name in ("with", "without"))
    assert "QRS to S1 1" in timed and "is not interpreted" in timed
    assert "QRS to S1" not in plain and "is not interpreted" not in plain
    assert timed.count("<audio") == plain.count("<audio")


def test_the_time_has_no_trend_while_the_lead_is_off(stethos, tmp_path):
    samples = SimulatedPatient(ecg=True, emat_ms=110).render(70).samples
    samples[20 * 4000 : 45 * 4000, 1] = 0
    soundfile.write(path := tmp_path / "a.wav", samples, 4000)
    stethos("process", path, "--ecg-channel", 2, "--out", tmp_path / "out", check=True)
    run = Run(tmp_path / "out" / "a")
    rate, time = trend_figure(run.trends(5), 70, Clock(), names=("heart_rate_bpm", "emat_ms")).axes
    rates, times = (dict(zip(*lane.lines[0].get_data(), strict=True)) for lane in (rate, time))
    assert [times[t] for t in (12.5, 17.5, 62.5)] == pytest.approx([110] * 3, abs=10)
    off = 27.5, 32.5, 37.5, 42.5
    assert np.isnan([times[t] for t in off]).all() and [rates[t] for t in off] == pytest.approx([72] * 4, abs=4)
