"""`stethos train` on a study's own folder."""

import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp.learned.layers import WEIGHTS_VERSION, read_weights, shipped_weights
from stethos.dsp.learned.network import HeartOutput, LungOutput
from stethos.tools.research.accuracy.own import Scores
from stethos.tools.research.study.reading import read_study
from stethos.tools.research.train.adaptation import adapt, plan, set_aside
from stethos.tools.research.train.own_examples import OwnExamples
from stethos.tools.research.train.provenance import people_fitted

PEOPLE = 18


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Every other person has a murmur. The first six have a second recording, with a wheeze and marked beats."""
    folder, rows = tmp_path_factory.mktemp("study"), ["file,murmur,crackles"]
    for number, site in [(n, "apex") for n in range(PEOPLE)] + [(n, "base") for n in range(6)]:
        has = {"murmur": bool(number % 2), "wheeze": site == "base"}
        scene = SimulatedPatient(heart_rate_bpm=60 + 2 * number, seed=number, **has).render(8)
        soundfile.write(folder / f"p{number}_{site}.wav", scene.samples, 4000)
        rows.append(f"p{number}_{site},{has['murmur']},no")
        spans = [(t, t, kind) for kind, t in scene.sounds]
        spans += [(t, t + length_s, kind) for kind, t, length_s in scene.lung_sounds if kind == "wheeze"]
        lines = (f"{a}\t{b}\t{kind}\n" for a, b, kind in (spans if has["wheeze"] else [(2, 6, "no wheeze")]))
        (folder / f"p{number}_{site}.txt").write_text("".join(lines))
    (folder / "verdicts.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def excerpts(study):
    return read_study(study)[0]


def spoilt(folder, name, change):
    weights = {key: array.copy() for key, array in shipped_weights(name).items()}
    change(weights)
    folder.mkdir()
    np.savez(folder / f"{name}.npz", version=WEIGHTS_VERSION, **weights)
    return folder


@pytest.mark.parametrize("seed", range(4))
def test_a_third_of_the_people_are_set_aside_whole_and_none_who_was_fitted_before(excerpts, seed):
    fit, aside = ({one.subject for one in part} for part in set_aside(excerpts, seed, ()))
    assert (len(fit), len(aside)) == (12, 6) and not fit & aside
    assert sum(int(person[1:]) % 2 for person in aside) in (2, 3, 4)
    assert {one.subject for one in set_aside(excerpts, seed + 1, fit)[1]} < aside


def test_nothing_is_learned_from_labels_that_all_say_the_same(excerpts, tmp_path):
    assert plan(excerpts, True) == (["s1", "s2", "murmur", "wheeze"], ["murmur"])
    assert plan(excerpts, False) == ([], ["murmur"])
    well = [one for one in excerpts if "apex" in one.name and int(one.subject[1:]) % 2 == 0]
    with pytest.raises(ValueError, match="too few labels"):
        list(adapt(well, None, tmp_path / "out", True, 0, 1, "cpu"))
    assert not (tmp_path / "out").exists()


def test_an_examples_targets_lie_on_its_sounds(excerpts):
    marked = [one for one in excerpts if one.name == "p0_base.wav"]
    examples, rng = OwnExamples(marked, ["s1", "s2", "wheeze"], shipped_weights("analysis")), np.random.default_rng(0)
    for sound, labels in (examples.draw(rng, 448) for _ in range(5)):
        power = np.roll((sound.reshape(448, -1) ** 2).mean(axis=1), 2)  # a frame's centre lies 32 ms before its end
        on_s1, between = (labels.heart[:, output] > 0.7 for output in (HeartOutput.S1, HeartOutput.DIASTOLE))
        assert np.median(power[on_s1]) > 10 * np.median(power[between])
        assert labels.holds[:, 0].any() and not labels.lung_weights[:, LungOutput.CRACKLES].any()
        assert not labels.heart_weights[:, HeartOutput.SYSTOLIC_MURMUR].any()


def test_calibration_mends_a_threshold_and_accuracy_leaves_out_whom_it_was_fitted_to(stethos, study, tmp_path):
    def shy(rules):
        """A plain murmur falls just short of being present."""
        slope, _, _, present_above = rules["systolic_murmur"]
        rules["systolic_murmur"][1] = present_above - 5 * slope

    start, out = spoilt(tmp_path / "start", "rules", shy), tmp_path / "out"
    said = stethos("train", study, "--out", out, "--start", start, "--only", "rules", check=True).stdout
    assert re.search(r"Labelled murmur, called `present` \| 0.0% .*\| 100.0% ", said)
    assert "Not learned: S1, S2, wheeze, crackles" in said and "Set aside, with all their recordings: 6 people" in said
    assert "Too few people to tell" in said and "Nothing shows that you should use them" in said
    assert [path.name for path in out.iterdir()] == ["rules.npz"]
    scored = stethos("accuracy", study, "--weights", start, "--weights", out, check=True).stdout
    assert "leave out 12 people" in scored and re.findall(r"\| Labelled.*", scored) == re.findall(
        r"\| Labelled.*", said
    )
    assert "rules.npz exists" in stethos("train", study, "--out", out).stderr


def test_teaching_the_lungs_leaves_the_heart_branch_as_it_is(excerpts, tmp_path):
    lungs = [replace(one, states=None, labels=[x for x in one.labels if x.name == "wheeze"]) for one in excerpts]
    list(adapt(lungs, None, tmp_path, True, 0, 0.01, "cpu"))
    before, after = shipped_weights("analysis"), read_weights(tmp_path / "analysis.npz")
    changed = {name.partition("_")[0] for name in before if (before[name] != after[name]).any()}
    assert "lung" in changed and "heart" not in changed


def test_the_network_learns_a_murmur_that_it_missed_and_keeps_the_rest(excerpts, tmp_path):
    def deaf(weights):
        weights["heart_out"][-1, HeartOutput.SYSTOLIC_MURMUR] -= 9

    start, out = spoilt(tmp_path / "start", "analysis", deaf), tmp_path / "out"
    fit, aside = set_aside(excerpts, 0, ())
    list(adapt(fit, start, out, True, 0, 0.1, "cpu"))
    figures = Scores(aside, {"before": start, "after": out}).figures
    before, after = ({figure.name: figure.overall.value for figure in some} for some in figures.values())
    assert before["Labelled murmur, called `present`"] < 0.5 < after["Labelled murmur, called `present`"]
    assert after["Labelled no murmur, called `absent`"] == after["Labelled no crackles, called `absent`"] == 1
    assert people_fitted(excerpts, [out]) == {one.subject for one in fit}
    np.testing.assert_array_equal(read_weights(out / "rules.npz")["s3"], shipped_weights("rules")["s3"])
