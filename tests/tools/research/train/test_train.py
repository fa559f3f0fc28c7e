"""`stethos train`, for a few steps, on a folder of simulated patients."""

import csv
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned.layers import read_weights, shipped_weights
from stethos.tools.research.corpus import Recording, read_corpus
from stethos.tools.research.train.extras import Beat
from stethos.tools.research.train.hearts import labelled_murmurs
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
        if name == "listener":
            weights["out"] = 0 * weights["out"]
            weights["out"][-1] = -9
        return weights

    for weights, expected in ((deaf, 0), (shipped_weights, 1)):
        scores = [f.overall.value for f in bedside_figures(weights, held, ["listener"]) if "F1" in f.name]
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


def test_a_seed_gives_the_same_weights_and_nothing_is_overwritten(stethos, folder, tmp_path):
    options = ("--scale", 0.0005, "--leave-out", "there", "--only", "separator")
    done = stethos("train", folder, "--out", tmp_path / "a", *options, "--only", "listener", check=True)
    assert "SNR" in done.stdout
    others = ("--only", "s3", "--only", "lungs", "--only", "breathing")
    stethos("train", folder, "--out", tmp_path / "b", *options, *others, check=True)
    first, second = (read_weights(tmp_path / name / "separator.npz") for name in "ab")
    for name, array in first.items():
        np.testing.assert_array_equal(array, second[name])
    for path in tmp_path.glob("*/*.npz"):
        shapes = [{k: v.shape for k, v in w.items()} for w in (read_weights(path), shipped_weights(path.stem))]
        assert shapes[0] == shapes[1]
    again = stethos("train", folder, "--out", tmp_path / "a", *options)
    assert again.returncode == 1 and "separator.npz exists" in again.stderr


def test_training_goes_on_from_the_weights_that_it_is_given(folder, tmp_path):
    from stethos.tools.research.train.recipe import train

    train(read_corpus(folder)[0], tmp_path, ["separator", "listener", "lungs"], scale=0.0001, start=tmp_path / "none")
    for name in ("separator", "listener", "lungs"):
        for key, array in read_weights(tmp_path / f"{name}.npz").items():
            np.testing.assert_allclose(array, shipped_weights(name)[key], atol=0.01)


def test_a_stopped_training_goes_on_as_if_it_had_not_stopped(tmp_path):
    torch = pytest.importorskip("torch")
    from stethos.dsp.detect.s3_evidence import CLUES
    from stethos.tools.research.train.networks import ClueNetwork
    from stethos.tools.research.train.optimiser import descend, progress_of

    def run(name, stop_at=None, steps=300):
        torch.manual_seed(0)
        network, rng, calls = ClueNetwork(CLUES), np.random.default_rng(0), []

        def next_loss():
            calls.append(None)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            clues = torch.tensor(rng.standard_normal((8, CLUES))).float()
            return (network(clues) - clues[:, 0]).square().mean()

        descend(network, next_loss, rng, steps, rate=1e-2, decay=0, path=tmp_path / name)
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
