import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp import rls_separate
from stethos.dsp.parameters import RLSParameters
from stethos.stream.processing.settings import Settings, load_settings
from stethos.tools.research.tune.search import tune_filter
from stethos.tools.research.tune.swarm import minimise

HEART = SimulatedPatient().render(2).heart
NOISY = HEART + HEART.std() * np.random.default_rng(0).standard_normal(len(HEART))


@pytest.fixture
def files(tmp_path):
    for name, x in (("clean", HEART), ("noisy", NOISY), ("other", NOISY - HEART), ("silent", 0 * HEART)):
        soundfile.write(tmp_path / f"{name}.wav", x, 4000, "FLOAT")
    return tmp_path


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("lowest", [0.0, 0.37, 1.0])
def test_the_swarm_finds_the_lowest_of_many_dips(dynamic, lowest):
    found = [
        minimise(lambda x: (x - lowest) ** 2 - 0.05 * np.cos(50 * (x - lowest)), dynamic, seed) for seed in range(10)
    ]
    assert np.mean([abs(one.position - lowest) < 0.003 for one in found]) >= 0.9


def test_the_two_swarms_differ_and_a_seed_repeats():
    plain, dynamic, again = (minimise(lambda x: abs(x - 0.3), kind) for kind in (False, True, True))
    assert plain != dynamic == again


@pytest.mark.parametrize(("algorithm", "key"), [("rls", "forgetting"), ("lms", "step"), ("nlms", "step")])
def test_tuning_does_as_well_as_a_grid(algorithm, key):
    def likeness(value):
        parameters = RLSParameters(algorithm=algorithm, **{key: value})
        return np.corrcoef(HEART, rls_separate(NOISY, parameters=parameters).heart)[0, 1]

    found = tune_filter(HEART, NOISY, Settings(rls=RLSParameters(algorithm=algorithm, forgetting=0.1, step=1e-6)))
    tuned = likeness(getattr(found.settings.rls, key))
    assert found.before < found.after == pytest.approx(tuned, abs=0.002)
    assert tuned > max(map(likeness, [0.1, 0.2, 0.5, 0.9, 0.99, 0.9999])) - 0.002


def test_the_command_writes_settings_that_run_loads(stethos, files, endpoint):
    (files / "base.toml").write_text("[rls]\ntaps = 16\nstep = 0.00001")
    out, pair = files / "tuned.toml", (files / "clean.wav", files / "noisy.wav")
    said = stethos("tune", *pair, "--out", out, "--algorithm", "nlms", "--config", files / "base.toml", check=True)
    tuned = load_settings(out).rls
    assert (tuned.algorithm, tuned.taps) == ("nlms", 16)
    assert tuned.step > 1e-3
    assert f"step = {tuned.step}" in said.stdout
    stethos("run", pair[1], "--preset", "rls", "--config", out, "--speed", 50, "--bind", endpoint, check=True)


@pytest.mark.parametrize(
    ("noisy", "out", "said"),
    [
        ("other.wav", "new.toml", "unrelated"),
        ("silent.wav", "new.toml", "silent.wav is silent"),
        ("none.wav", "new.toml", "none.wav"),
        ("noisy.wav", "clean.wav", "clean.wav exists"),
        ("noisy.wav", "new.json", "end the name in .toml"),
        ("noisy.wav", "no/new.toml", "folder that exists"),
    ],
)
def test_wrong_input_is_refused_and_nothing_is_written(stethos, files, noisy, out, said):
    before = {path: path.read_bytes() for path in files.iterdir()}
    done = stethos("tune", files / "clean.wav", files / noisy, "--out", files / out)
    assert done.returncode == 1
    assert said in done.stderr
    assert {path: path.read_bytes() for path in files.iterdir()} == before
