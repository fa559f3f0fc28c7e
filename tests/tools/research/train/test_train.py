"""`stethos train`, for a few steps, on a folder of simulated patients."""

import csv
import re
from collections import Counter
from itertools import count, islice, pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned import layers
from stethos.dsp.learned.layers import read_weights, shipped_weights
from stethos.tools.research.corpus import Recording, read_rhythms
from stethos.tools.research.folds import read_folds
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


def test_only_the_train_split_is_read_and_no_subject_is_in_two_folds(folder):
    folds = read_folds(folder, ["there"])
    assert sum(map(len, folds)) == 8
    assert {r.source for r in folds.fit + folds.calibrate} == {"here"}
    with pytest.raises(ValueError, match="Choose from here, there"):
        read_folds(folder, ["there", "elsewhere"])
    assert read_folds(folder, set_aside=False)[1:] == ([], [])


def test_the_real_folds_share_no_person_and_a_collection_takes_its_contact_clips_with_it(shared):
    folds = read_folds(shared, ["circor", "kauh"])
    people = [{one.subject for one in fold} for fold in folds]
    assert all(people) and sum(map(len, people)) == len(set().union(*people))
    assert not {"circor", "kauh", "contact"} & {one.source for one in folds.fit + folds.calibrate}


def test_validation_scores_the_weights_that_it_is_given(folder):
    held = read_folds(folder, ["there"]).validate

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
    assert all(
        re.search(rf"{stage}: step .* validation loss", done.stdout) for stage in ("separator", "heart", "lungs")
    )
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
        assert made.from_nothing == (path.stem != "rules")
    assert {path.name for path in tmp_path.glob("*/*")} == {"separator.npz", "analysis.npz", "rules.npz"}
    again = stethos("train", folder, "--out", tmp_path / "a", *options)
    assert again.returncode == 1 and "separator.npz exists" in again.stderr
    nowhere = stethos("train", folder, "--out", tmp_path / "c", "--device", "abacus")
    assert nowhere.returncode == 1 and "--device cpu" in nowhere.stderr and "Traceback" not in nowhere.stderr


def test_a_round_of_mixtures_depends_on_its_seed_alone(folder):
    from stethos.tools.research.train.analysis_mixtures import AnalysisMixtures
    from stethos.tools.research.train.library import Library
    from stethos.tools.research.train.recipe import HEART

    library = Library(recordings := read_folds(folder).fit)
    mixtures, rounds = AnalysisMixtures(library, recordings, HEART.mixtures), []
    for seed in (0, 1, 0):
        library.restart(rng := np.random.default_rng(seed))
        rounds.append([mixtures.draw(rng, 192)[0] for _ in range(20)])
    assert np.array_equal(rounds[0], rounds[2]) and not np.array_equal(rounds[0], rounds[1])


@pytest.fixture(scope="module")
def made():
    return {path.stem: provenance_of(path) for path in Path(layers.__file__).parent.glob("*.npz")}


_EARLIER = pytest.mark.xfail(strict=True, reason="the shipped weights still descend from those of an earlier recipe")


@_EARLIER
@pytest.mark.parametrize("name", ["separator", "analysis"])
def test_the_shipped_networks_were_made_from_nothing_by_the_recipe(shared, made, name):
    from stethos.tools.research.train.recipe import LUNGS, SEPARATOR

    assert made[name].from_nothing and made[name].steps == (SEPARATOR if name == "separator" else LUNGS).steps
    assert made[name].data_sha256 == data_checksum(read_folds(shared).fit)


@_EARLIER
def test_the_shipped_rules_were_all_fitted_to_the_fold_calibrate(shared, made):
    assert made["rules"].data_sha256 == data_checksum(read_folds(shared).calibrate, read_rhythms(shared, "train"))


def test_the_shipped_weights_say_what_they_were_made_from(shared, made):
    folds, rhythms = read_folds(shared), read_rhythms(shared, "train")
    assert made["separator"].data_sha256 == data_checksum(folds.fit)
    assert made["rules"].data_sha256 == data_checksum(folds.calibrate + folds.validate, rhythms)
    assert made["rules"].start_sha256 == weights_checksum(shipped_weights("analysis"))
    assert all(re.fullmatch("[0-9a-f]{40}", one.commit) for one in made.values())


def test_training_goes_on_from_the_weights_that_it_is_given(folder, tmp_path):
    from stethos.tools.research.train.runner import train

    train(read_folds(folder), tmp_path, ["separator", "analysis"], scale=0.0001, start=tmp_path / "none")
    for name in ("separator", "analysis"):
        assert not provenance_of(tmp_path / f"{name}.npz").from_nothing
        for key, array in read_weights(tmp_path / f"{name}.npz").items():
            np.testing.assert_allclose(array, shipped_weights(name)[key], atol=0.01)


def test_the_last_stage_alone_leaves_the_beats_as_they_are(folder, tmp_path):
    from stethos.tools.research.train.runner import train

    train(read_folds(folder), tmp_path, ["lungs"], scale=0.004)
    shipped, trained = shipped_weights("analysis"), read_weights(tmp_path / "analysis.npz")
    changed = {name for name, array in trained.items() if not np.array_equal(array, shipped[name])}
    assert "lung_spread" in changed and not any(name.startswith("heart") for name in changed)


@pytest.mark.parametrize("name", ["separator", "heart", "lungs"])
def test_no_tensor_of_a_step_stays_on_the_processor(folder, name):
    """PyTorch's `meta` device stands in for a GPU: it computes nothing, but refuses to mix with the processor."""
    from stethos.tools.research.train import recipe, runner

    stage = getattr(recipe, name.upper())._replace(batch=2)
    task = runner._TASKS[name](stage, read_folds(folder, set_aside=False), None)
    task.network.to("meta")
    loss = task.loss([x.to("meta") for x in next(task.fit(np.random.default_rng(0), 1))])
    loss.backward()
    assert {p.grad.device.type for p in task.network.parameters() if p.requires_grad} == {loss.device.type} == {"meta"}


def test_each_example_is_made_once_and_used_as_often_as_asked():
    from stethos.tools.research.train.batches import reused

    numbers = count()
    examples = reused(np.random.default_rng(0), lambda: next(numbers), 50, 3)
    assert Counter(islice(examples, 150)) == dict.fromkeys(range(50), 3)


def test_a_stopped_training_goes_on_as_if_it_had_not_stopped(tmp_path):
    torch = pytest.importorskip("torch")
    from stethos.tools.research.train.optimiser import Task, optimise, progress_of
    from stethos.tools.research.train.recipe import TrainingStage

    class Small(torch.nn.Linear):
        def arrays(self):
            return {"hidden": self.weight}

    def batches(rng, steps):
        return ([torch.tensor(rng.standard_normal((8, 32))).float()] for _ in range(steps))

    def run(name, stop_at=None, steps=300):
        torch.manual_seed(0)
        network, calls = Small(32, 32), []

        def loss(batch):
            calls.append(None)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            return (network(batch[0]) - batch[0]).square().mean()

        stage = TrainingStage("small", "small", steps, 8, 1e-2, 0, 0, 1, {}, round_steps=250)
        optimise(Task(network, loss, batches, None), stage, Provenance("", 0, steps, "", ""), tmp_path / name, "cpu")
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
        read_folds(tmp_path)
