"""A study's own folder: what is read from it, and what `accuracy` says of it."""

import csv
import io
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from stethos.devices import SimulatedPatient
from stethos.dsp.learned.layers import WEIGHTS_VERSION, shipped_weights
from stethos.stream import Run
from stethos.tools.dashboard.marks_file import Mark, Marks, marks_path, write_marks
from stethos.tools.research.accuracy import listening_with
from stethos.tools.research.accuracy.agreement import Answer, answers_of
from stethos.tools.research.accuracy.comparison import conclusion
from stethos.tools.research.accuracy.own import Scores
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.labels.label import Label
from stethos.tools.research.study import excerpts
from stethos.tools.research.study.reading import read_study

RELEASED = Path(__file__).parents[3] / "released" / "5c19636"
ODD = "p3 & 'co'"


def write(path, seconds=10, rate=4000, **patient):
    scene = SimulatedPatient(**patient).render(seconds)
    soundfile.write(path, soxr.resample(scene.samples, 4000, rate), rate)
    return scene


def heard(some):
    with Player(stages := lambda: listening_with(None), stages) as player:
        return player.hear_originals(some)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """p2's murmur is labelled as none, and p3 is given a wheeze that it lacks."""
    folder = tmp_path_factory.mktemp("study")
    scene = write(folder / "p1_apex.wav", rate=44100, murmur=True, seed=1)
    write(folder / "p1_base.flac", rate=8000, seed=2)
    write(folder / "p2.ogg", rate=16000, murmur=True, seed=3)
    write(folder / f"{ODD}.wav", seed=4)
    write(folder / "p4.wav", seed=5)
    (folder / "p1_apex_labels.txt").write_text("".join(f"{t:.3f}\t{t:.3f}\t{kind}\n" for kind, t in scene.sounds))
    (folder / f"{ODD}.txt").write_text("4\t6\tWheezing\n7\t7\t<b>cough</b>\n30\t31\twheeze\n")
    (folder / "recordings.csv").write_text("File;Murmur;Age\np1_apex;yes;7\np1_base;no;7\np2.wav;no;9\np9;no;1\n")
    return folder


@pytest.fixture(scope="module")
def deaf(tmp_path_factory):
    """Weights that never hear a murmur."""
    rules = {name: row.copy() for name, row in shipped_weights("rules").items()}
    rules["systolic_murmur"][-3] -= 50
    np.savez((folder := tmp_path_factory.mktemp("deaf")) / "rules.npz", version=WEIGHTS_VERSION, **rules)
    return folder


def test_it_says_what_was_understood_and_names_the_rest(study, capsys):
    found, said = read_study(study)
    assert [(one.name, one.subject, [label.words for label in one.labels]) for one in found] == [
        ("p1_apex.wav", "p1", ["murmur"]),
        ("p1_base.flac", "p1", ["no murmur"]),
        ("p2.ogg", "p2", ["no murmur"]),
        (f"{ODD}.wav", "p3", ["wheeze"]),
    ]
    for words in (
        "4 labelled recordings of 3 people",
        "no label: p4.wav",
        "not read: 'Age'",
        "region, from 'Wheezing'",
    ):
        assert words in "\n".join(said)
    warnings = capsys.readouterr().err.splitlines()
    assert len(warnings) == 3
    for words in (
        "line 2: '<b>cough</b>' is not a known",
        "line 3: 'wheeze' lies after",
        "line 5: 'p9' is not a sound",
    ):
        assert any(words in line for line in warnings)


def test_a_recording_gets_the_events_that_review_shows(study):
    found = read_study(study)[0]
    for one, result in zip(found, heard(found), strict=True):
        shown = [(event.type, event.t) for event in Run(one.path).events() if event.type != "beat"]
        assert sorted(shown) == sorted((event.type, event.t) for event in result.events)


def test_two_sets_of_weights_stand_side_by_side_with_the_worst_disagreement_first(stethos, study, deaf, tmp_path):
    options = ("--weights", deaf, "--weights", "shipped", "--out", tmp_path / "page.html")
    said = stethos("accuracy", study, *options, check=True).stdout
    assert re.search(r"F1 \| 1.000, n = 1 \| 1.000", said)
    assert re.search(r"Labelled murmur, called `present` \| 0.0% .*\| 100.0% ", said)
    assert "Too few people to tell" in said and "3 disagreements" in said
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall(r"<h2>\d. <bdi>(.*?)</bdi>", page) == [
        "p2.ogg: labelled no murmur",
        "p3 &amp; &#x27;co&#x27;.wav: labelled wheeze from 4.00 s to 6.00 s",
        "p1_apex.wav: labelled murmur",
    ]
    assert page.count("<audio") == page.count("<img") == 3


def test_a_change_in_a_finding_that_has_no_label_is_counted(study, deaf):
    found = [replace(one, labels=[Label("wheeze")]) for one in read_study(study)[0]]
    assert Scores(found, {"a": None, "b": deaf}).unlabelled_changes().endswith("of 4 recordings: murmur in 2.")


def test_csv_names_the_weights_and_holds_nothing_else(stethos, study, deaf):
    done = stethos("accuracy", study, "--weights", deaf, "--csv", check=True)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert {row["weights"] for row in rows} == {str(deaf)} and "Understood 4" in done.stderr
    assert [row["value"] for row in rows if row["figure"] == "Labelled no murmur, called `absent`"] == ["1.000"]


def test_the_model_cards_sections_take_weights_too(stethos, study, deaf, tmp_path):
    shutil.copy(study / "p1_apex.wav", tmp_path)
    header = "path,kind,source,subject,split,label,s3,murmur,reference\n"
    (tmp_path / "recordings.csv").write_text(header + "p1_apex.wav,heart,ours,a,check,,,present,0\n")
    done = stethos("accuracy", tmp_path, "murmur", "--weights", "shipped", "--weights", deaf, "--json", check=True)
    lines = [line for line in map(json.loads, done.stdout.splitlines()) if "valve disease" in line["figure"]]
    assert [(line["weights"], line["value"]) for line in lines] == [("shipped", 1), (str(deaf), 0)]


def test_what_cannot_be_scored_is_refused_with_the_remedy(stethos, study, tmp_path):
    assert "holds no weights" in stethos("accuracy", study, "--weights", tmp_path).stderr
    for name, message in (("gone", "is not a folder"), (".", "holds no sound files")):
        with pytest.raises(ValueError, match=message):
            read_study(tmp_path / name)
    shutil.copy(study / "p4.wav", tmp_path)
    with pytest.raises(ValueError, match="no label in"):
        read_study(tmp_path)


def test_contradictions_our_own_answers_and_broken_files_are_no_labels(study, tmp_path, capsys):
    for name in ("a1.wav", "b2.wav"):
        shutil.copy(study / "p4.wav", tmp_path / name)
    (tmp_path / "c3.wav").write_bytes(b"RIFF")
    (tmp_path / "labels.csv").write_text("file,wheeze,s3\na1,no,no\nb2,yes,\nc3,no,no\n")
    (tmp_path / "a1.txt").write_text("1\t2\twheeze\n")
    (tmp_path / "b2.txt").write_text("1\t2\tno wheeze\n")
    (tmp_path / "summary.csv").write_text("input,murmur,row_check\na1.wav,absent,0\n")
    (tmp_path / "Label Track.txt").write_text("1\t2\tmurmur\n")
    (tmp_path / "b2.wav.marks.json").write_text('{"v": 2}')
    found, warned = read_study(tmp_path)[0], capsys.readouterr().err
    assert [[label.words for label in one.labels] for one in found] == [["no S3"], ["no wheeze", "wheeze"]]
    assert found[0].subject == found[1].subject and "b2.wav is the same sound as a1.wav" in warned
    for words in ("'wheeze' contradicts 'wheeze: no' in labels.csv", "summary.csv: holds what Stethos said"):
        assert words in warned
    for words in ("Label Track.txt: names no sound", "holds marks of version 2", "labels.csv, line 4: "):
        assert words in warned


def test_marks_are_labels_of_a_recording_and_of_the_source_of_results(study, tmp_path, capsys):
    night = shutil.copytree(RELEASED / "recording", tmp_path / "night")
    (results := tmp_path / "results").mkdir()
    (results / "summary.json").write_text(json.dumps({"source": str((study / "p4.wav").resolve())}))
    shutil.copy(study / "p2.ogg", tmp_path)
    s3_s = [event.t for event in Run(night).events() if event.type == "s3"][-2]
    rejected, absent = Mark("sound", "s3", False, "present", s3_s, s3_s), Mark("finding", "murmur", False, "absent")
    write_marks(marks_path(night), Marks(duration_s=Run(night).duration_s, marks=[rejected]))
    write_marks(marks_path(results), Marks(duration_s=10, marks=[absent]))
    write_marks(marks_path(tmp_path / "p2.ogg"), Marks(duration_s=25, marks=[absent]))
    found = read_study(tmp_path)[0]
    answers = [a for one, result in zip(found, heard(found), strict=True) for a in answers_of(one, result)]
    assert [(a.excerpt.path.name, a.said, a.points) for a in answers] == [
        ("night", "reported", 0),
        ("p4.wav", "absent", 1),
    ]
    assert "mark 1: 'no murmur' was made on a sound of 25.0 s" in capsys.readouterr().err


def test_a_table_of_samples_is_a_sound_and_not_a_sheet_of_numbered_files(tmp_path):
    counts = np.rint(50 * SimulatedPatient().render(2).samples[:, 0])
    np.savetxt(tmp_path / "1.csv", np.c_[np.arange(8000) / 4000, counts], "%g", ",", header="time,pcg", comments="")
    (tmp_path / "labels.csv").write_text("file,murmur\n1,no\n")
    assert [(one.name, one.duration_s) for one in read_study(tmp_path)[0]] == [("1.csv", 2)]


def test_of_a_long_sound_only_what_lies_around_its_labels_is_held(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(excerpts, "WHOLE_S", 60)
    s3_s = [t for kind, t in write(tmp_path / "long.wav", 130, s3=True).sounds if kind == "s3"]
    (tmp_path / "long.txt").write_text("".join(f"{t}\t{t}\tS3\n" for t in (s3_s[8], s3_s[-20])))
    (tmp_path / "labels.csv").write_text("file,S3\nlong,yes\n")
    found = read_study(tmp_path)[0]
    assert (
        len(found) == 2 and sum(one.duration_s for one in found) < 70 and "label stretches" in capsys.readouterr().err
    )
    assert [a.said for pair in zip(found, heard(found), strict=True) for a in answers_of(*pair)] == ["reported"] * 2
    (tmp_path / "long.txt").write_text("70\t71\twheeze\n")
    assert read_study(tmp_path)[0][0].checksum == found[0].checksum  # or whoever was fitted would count again


def answers(points, each=1):
    """One person for each, with so many recordings."""
    people = [type("Person", (), {"subject": str(n)}) for n in range(len(points))]
    return [Answer(who, Label("murmur"), "", x, 1, 0, 0) for who, x in zip(people, points, strict=True)] * each


@pytest.mark.parametrize(
    ("before", "after", "each", "words"),
    [
        ([0] * 8, [1] * 8, 1, "That is better"),
        ([1] * 8, [0] * 8, 1, "That is worse"),
        ([1, 0] * 4, [0, 1] * 4, 1, "That is no better"),
        ([0] * 5, [1] * 5, 30, "Too few people to tell: it takes"),
        ([0] * 20, [1, 1] + [0] * 18, 30, "Too few people to tell that from chance"),
    ],
)
def test_a_gain_is_claimed_only_when_people_show_it(before, after, each, words):
    is_better, said = conclusion(answers(before, each), answers(after, each), ("a", "b"))
    assert words in said and is_better == (words == "That is better")


def test_chance_seldom_passes_for_a_gain():
    rng = np.random.default_rng(0)
    claims = [conclusion(*(answers(rng.integers(2, size=12), 4) for _ in "ab"), ("a", "b"))[0] for _ in range(200)]
    assert np.mean(claims) < 0.05
