import json

import numpy as np
import pytest
import soundfile
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.stream.processing.presets import PRESETS
from stethos.stream.processing.settings import Settings
from stethos.tools.research.evaluate import claims, trial
from stethos.tools.research.evaluate.comparators import RULES
from stethos.tools.research.measures import MEASURES, measure

SCENE = SimulatedPatient(s3=True, wheeze=True).render(4)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluate")
    (folder / "hearts").mkdir()
    soundfile.write(folder / "hearts" / "one.flac", SCENE.heart, 4000)
    soundfile.write(folder / "hearts" / "two, é.WAV", signal.resample_poly(SCENE.heart, 2, 1)[:20000], 8000)
    soundfile.write(folder / "lung.wav", SCENE.lung, 4000)
    soundfile.write(folder / "short.wav", SCENE.lung[:100], 4000)
    return folder


def test_the_measures_of_a_known_error():
    truth = np.array([1.0, -1, 1, -1])
    found = measure(truth, 10 * truth, truth + np.array([0.1, 0.1, -0.1, -0.1]))
    expected = {"SNR": 20, "RMSE": 0.1, "nMAE": 0.1, "CCF": 1.01**-0.5, "MSE": 0.01, "SER": 20, "dnSNR": 19.9568}
    assert found == pytest.approx(expected, abs=1e-4)
    assert np.isfinite([list(measure(truth, truth, x).values()) for x in (truth, 0 * truth)]).all()


def test_white_noise_is_flat_up_to_1_khz():
    hz, density = signal.welch(trial.white_noise(100_000, np.random.default_rng(0)), 4000, nperseg=80)
    assert density[(hz > 50) & (hz < 950)] == pytest.approx(density[5], rel=0.15)
    assert density[hz > 1100].max() < 1e-3 * density[5]


PEERS = dict.fromkeys(("emd", "eemd", "ceemdan", "hvd"), pytest.mark.extras("PyEMD", "pysdkit"))


@pytest.mark.parametrize("name", [pytest.param(name, marks=PEERS.get(name, ())) for name in RULES])
def test_each_comparator_takes_noise_out(name):
    # HVD follows the loudest component at each moment, so it needs a steady one.
    clean = np.sin(0.25 * np.arange(4001)) if name == "hvd" else SCENE.heart[:4001]
    truth, noisy = trial.mixture(clean, trial.white_noise(4001, np.random.default_rng(0)), 5 * (name == "hvd"))
    heart = trial.comparator(name, Settings(), "heart")(noisy)
    assert measure(truth, noisy, heart)["SNR"] > measure(truth, noisy, noisy)["SNR"] + 2


def test_every_preset_is_scored_at_each_level_of_each_noise(stethos, files):
    options = ("--noise", "white", "--noise", files / "lung.wav", "--snr", -3, "--snr", 2.5, "--compare", "low-pass")
    rows = list(
        map(json.loads, stethos("evaluate", files / "hearts", *options, "--json", check=True).stdout.splitlines())
    )
    assert [row["method"] for row in rows] == ["unprocessed", *PRESETS, "low-pass"] * 4
    assert all(row["mixtures"] == 2 and set(MEASURES) < set(row) for row in rows)
    assert [row["SNR"] for row in rows if row["method"] == "unprocessed"] == pytest.approx([-3, 2.5] * 2)
    assert all(row["SNR"] > row["snr_db"] + 4 for row in rows if row["method"] in ("rls", "vgw", "low-pass"))


def test_the_lung_output_can_be_scored_in_a_table(stethos, files):
    options = ("--noise", files / "hearts", "--output", "lung", "--preset", "avmd", "--snr", 0)
    *_, heading, unprocessed, avmd = stethos("evaluate", files / "lung.wav", *options, check=True).stdout.splitlines()
    assert heading.split() == list(MEASURES)
    assert float(avmd.split()[1]) > 5 > float(unprocessed.split()[1]) == 0


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--preset", "best"), "no preset 'best'"),
        (("--compare", "fft"), "no comparator 'fft'"),
        (("--noise", "short.wav"), "short.wav lasts only"),
        (("--noise", "pink"), "cannot read pink"),
        (("--snr", "nan"), "--snr must be"),
        (("--high-pass", "5000"), "--high-pass must be"),
    ],
)
def test_wrong_input_is_refused(stethos, files, options, said):
    done = stethos("evaluate", "hearts", "--preset", "rls", *options, cwd=files)
    assert (done.returncode, done.stdout) == (1, "")
    assert said in done.stderr


@pytest.mark.extras("PyEMD", "pysdkit")
def test_the_claims_can_be_measured_again(tmp_path, capsys):
    rows = ["path,kind,source,subject,split,label,s3,murmur,reference"]
    for kind, x in (
        ("heart", SCENE.heart[:6000]),
        ("lung", SCENE.lung),
        ("cry", SCENE.lung[::-1]),
        ("noise", SCENE.lung),
    ):
        soundfile.write(tmp_path / f"{kind}.wav", x, 4000)
        rows.append(f"{kind}.wav,{kind},circor,1,check,,yes,present,1")
    (tmp_path / "heart.tsv").write_text("0.3 0.4 1\n0.4 0.6 2")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    claims.claims(tmp_path, cases=1)
    said = capsys.readouterr().out
    assert {*PRESETS, *RULES} - set(said.replace(",", " ").split()) == {"bedside"}
    assert "Murmur lost by vgw" in said
    assert "Hum at 50.1 Hz" in said
    assert "beats of 1 recordings with one" in said
