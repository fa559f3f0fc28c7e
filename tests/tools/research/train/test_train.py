"""`stethos train`, for a few steps, on a folder of simulated patients."""

import csv
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned import layers
from stethos.dsp.learned.layers import read_weights, shipped_weights
from stethos.tools.research.corpus import Recording, read_corpus, read_rhythms
from stethos.tools.research.train.extra_sounds import Beat
from stethos.tools.research.train.hearts import labelled_murmurs
from stethos.tools.research.train.provenance import Provenance, commit, data_checksum, provenance_of, weights_checksum
from stethos.tools.research.train.pseudo_labels import has_diastolic_bump, s3_centres, systolic_excess_db
from stethos.tools.research.train.validation import bedside_figures

COLUMNS = ["path", "kind", "source", "subject", "split", "label", "s3", "murmur", "reference"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("recordings"), []
    for seed, source in enumerate(["here", "here", "there", "there"]):
        murmur = bool(seed % 2)
        scene = SimulatedPatient(heart_rate_bpm=70 + 10 * seed, murmur=murmur, seed=seed).render(8)
        soundfile.write(folder / f"heart{seed}.flac", scene.samples, 4000)
        soundfile.write(folder / f"lung{seed}.flac", 10 * scene.lung, 4000)
        states = []
        for sound, following in pairwise(scene.sounds):
            state = 1 if sound.type == "s1" else 3
            states += [(sound.t - 0.05, sound.t + 0.05, state), (sound.t + 0.05, following.t - 0.05, state + 1)]
        np.savetxt(folder / f"heart{seed}.tsv", states, delimiter="\t")
        shared = [source, f"patient {seed}", "train"]
        rows.append([f"heart{seed}.flac", "heart", *shared, "", "no", "present" if murmur else "absent", 1])
        rows.append([f"lung{seed}.flac", "lung", *shared, "Normal", "", "", 1])
    rows.append(["never-opened.flac", "heart", "here", "other", "check", "", "", "", 1])
    with (folder / "recordings.csv").open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *rows])
    return folder


def test_only_the_train_split_is_read_and_no_subject_is_on_both_sides(folder):
    fit, held = read_corpus(folder, leave_out="there")
    assert len(fit) + len(held) == 8
    assert {r.source for r in fit} == {"here"}
    assert not {r.subject for r in fit} & {r.subject for r in held}
    with pytest.raises(ValueError, match="Choose from here, there"):
        read_corpus(folder, leave_out="elsewhere")


def test_validation_scores_the_weights_that_it_is_given(folder):
    held = read_corpus(folder, leave_out="there")[1]

    def deaf(name):
        weights = dict(shipped_weights(name))
        if name == "analysis":
            weights["heart_out"] = 0 * weights["heart_out"]
            weights["heart_out"][-1] = -9
        return weights

    for weights, expected in ((deaf, 0), (shipped_weights, 1)):
        scores = [f.overall.value for f in bedside_figures(weights, held, ["analysis"]) if "F1" in f.name]
        assert scores and scores == pytest.approx([expected] * len(scores), abs=0.05)


def test_hindsight_finds_an_s3_and_a_murmur_where_they_are():
    for there in (True, False):
        scene = SimulatedPatient(s3=there, murmur=there).render(10)
        s1, s2, s3 = ([sound.t for sound in scene.sounds if sound.type == kind] for kind in ("s1", "s2", "s3"))
        x, beats = scene.samples[:, 0].astype(float), list(map(Beat, s1, s2, s1[1:]))
        assert has_diastolic_bump(x, beats, 3.5) is there
        assert (systolic_excess_db(x, beats) > 6) is there
        if there:
            np.testing.assert_allclose(s3_centres(x, beats), s3[: len(beats)], atol=0.015)


@pytest.mark.parametrize(
    ("murmur", "label", "expected"),
    [
        ("absent", "Child", (False, False)),
        ("present", "Child II/VI", (True, None)),
        ("faint", "CAD, diastolic", (False, True)),
        ("", "Mid Systolic Murmur + Rhonchi", (True, False)),
        ("", "S4", (False, False)),
        ("elsewhere", "MVP", (None, None)),
    ],
)
def test_a_murmur_is_labelled_as_its_source_says(murmur, label, expected):
    assert labelled_murmurs(Recording("a", "heart", "b", "c", label, "no", murmur, False, np.ones(9), None)) == expected


@pytest.mark.timeout(600)  # it trains twice, and compiles the augmentation
def test_a_seed_gives_the_same_weights_and_nothing_is_overwritten(stethos, folder, tmp_path):
    options = ("--scale", 0.0005, "--leave-out", "there", "--only", "separator")
    done = stethos("train", folder, "--out", tmp_path / "a", *options, "--only", "listener", check=True)
    assert "SNR" in done.stdout
    others = ("--only", "s3", "--only", "breathing")
    stethos("train", folder, "--out", tmp_path / "b", *options, *others, check=True)
    first, second = (read_weights(tmp_path / name / "separator.npz") for name in "ab")
    for name, array in first.items():
        np.testing.assert_array_equal(array, second[name])
    for path in tmp_path.glob("*/*.npz"):
        shapes = [{k: v.shape for k, v in w.items()} for w in (read_weights(path), shipped_weights(path.stem))]
        assert shapes[0] == shapes[1]
        made = provenance_of(path)
        assert made.seed == 0 and len(made.data_sha256) == 64 and made.commit == commit()
    assert {path.name for path in tmp_path.glob("*/*")} == {"separator.npz", "analysis.npz", "rules.npz"}
    again = stethos("train", folder, "--out", tmp_path / "a", *options)
    assert again.returncode == 1 and "separator.npz exists" in again.stderr


def test_a_round_of_mixtures_depends_on_its_seed_alone(folder):
    from stethos.tools.research.train.analysis_mixtures import AnalysisMixtures
    from stethos.tools.research.train.library import Library

    library = Library(recordings := read_corpus(folder)[0])
    mixtures, rounds = AnalysisMixtures(library, recordings), []
    for seed in (0, 1, 0):
        library.restart(rng := np.random.default_rng(seed))
        rounds.append([mixtures.draw(rng, 192)[0] for _ in range(20)])
    assert np.array_equal(rounds[0], rounds[2]) and not np.array_equal(rounds[0], rounds[1])


def test_the_shipped_weights_say_what_they_were_made_from(shared):
    fit, held = read_corpus(shared, leave_out="copd")
    made = {path.stem: provenance_of(path) for path in Path(layers.__file__).parent.glob("*.npz")}
    assert made["separator"].data_sha256 == made["analysis"].data_sha256 == data_checksum(fit)
    assert made["rules"].data_sha256 == data_checksum(held, read_rhythms(shared, "train"))
    assert made["rules"].start_sha256 == weights_checksum(shipped_weights("analysis"))
    assert all(re.fullmatch("[0-9a-f]{40}", one.commit) for one in made.values())


def test_training_goes_on_from_the_weights_that_it_is_given(folder, tmp_path):
    from stethos.tools.research.train.recipe import train

    train(read_corpus(folder)[0], tmp_path, ["separator", "analysis"], scale=0.0001, start=tmp_path / "none")
    for name in ("separator", "analysis"):
        for key, array in read_weights(tmp_path / f"{name}.npz").items():
            np.testing.assert_allclose(array, shipped_weights(name)[key], atol=0.01)


def test_a_stopped_training_goes_on_as_if_it_had_not_stopped(tmp_path):
    torch = pytest.importorskip("torch")
    from stethos.tools.research.train.optimiser import Schedule, optimise, progress_of

    class Small(torch.nn.Linear):
        def arrays(self):
            return {"hidden": self.weight}

    def run(name, stop_at=None, steps=300):
        torch.manual_seed(0)
        network, calls = Small(32, 32), []

        def losses(rng):
            while True:
                calls.append(None)
                if len(calls) == stop_at:
                    raise KeyboardInterrupt
                x = torch.tensor(rng.standard_normal((8, 32))).float()
                yield (network(x) - x).square().mean()

        optimise(network, losses, Provenance("", 0, steps, "", ""), Schedule(1e-2, 0), tmp_path / name)
        return read_weights(tmp_path / name)["hidden"], len(calls)

    with pytest.raises(KeyboardInterrupt):
        run("stopped.npz", stop_at=270)
    with pytest.raises(ValueError, match="another --scale"):
        run("stopped.npz", steps=400)
    resumed, steps_taken = run("stopped.npz")
    assert steps_taken == 50 and not progress_of(tmp_path / "stopped.npz").exists()
    np.testing.assert_array_equal(resumed, run("whole.npz")[0])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "has no recordings.csv"),
        (b"path,kind\n", "lacks the columns source"),
        (b"\xff\xfep\0a\0", "UTF-8"),
        (",".join(COLUMNS).encode() + b"\ngone.flac,heart,a,b,train\n", "gone.flac"),
        (",".join(COLUMNS).encode() + b"\ngone.flac,Haert,a,b,train\n", "heart, lung"),
    ],
)
def test_a_wrong_folder_is_refused_by_name(tmp_path, table, message):
    if table:
        (tmp_path / "recordings.csv").write_bytes(table)
    with pytest.raises(ValueError, match=message):
        read_corpus(tmp_path)
