import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream.processing.settings import Settings
from stethos.tools.research.classify.children import Labelled, read_children
from stethos.tools.research.classify.study import Experiment

CHILDREN = 12


def chest(murmur, seed):
    return (
        SimulatedPatient(heart_rate_bpm=70 + 3 * seed, murmur=murmur, seed=seed).render(4).samples[:, 0].astype(float)
    )


@pytest.fixture(scope="module")
def circor(tmp_path_factory):
    """Laid out as PhysioNet does it. Children 0 and 2 are one, and odd numbers have a murmur at the mitral site."""
    folder = tmp_path_factory.mktemp("circor")
    (folder / "training_data").mkdir()
    rows = ["Patient ID,Recording locations:,Murmur,Murmur locations,Additional ID", "99,MV,Unknown,nan,nan"]
    for n in range(CHILDREN):
        rows.append(f"{n},AV+MV,{'Present,MV+TV' if n % 2 else 'Absent,nan'},{ {0: '2.0', 2: '0'}.get(n, 'nan') }")
        soundfile.write(folder / "training_data" / f"{n}_MV.wav", chest(n % 2 == 1, n), 4000)
    for name in ("3_AV_1", "99_MV"):
        soundfile.write(folder / "training_data" / f"{name}.wav", chest(False, 20), 4000)
    (folder / "training_data.csv").write_text("\r\n".join(rows))
    return folder


def test_physionet_labels_are_read(circor):
    labels = [(one.child, one.murmur) for one in read_children(circor, "train", pytest.fail)]
    assert len(labels) == CHILDREN + 1
    assert [label for label in labels if label[0] in "023"] == [
        ("0", "absent"), ("0", "absent"), ("3", "elsewhere"), ("3", "present"),
    ]  # fmt: skip


def test_a_list_of_recordings_is_read_by_split(tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(True, 0), 4000)
    rows = [f"a.wav,heart,x,{n},{split},,,{murmur}," for n, (split, murmur) in enumerate(
        [("train", "present"), ("train", "unknown"), ("check", "absent")]
    )]  # fmt: skip
    (tmp_path / "recordings.csv").write_text(
        "\n".join(["path,kind,source,subject,split,label,s3,murmur,reference", *rows])
    )
    assert [one[:2] for one in read_children(tmp_path, "train", pytest.fail)] == [("0", "present")]


def test_a_child_is_judged_without_its_own_label_and_one_unheard_counts_as_wrong():
    others = [Labelled(str(n), "present" if n % 2 else "absent", chest(n % 2 == 1, n)) for n in range(4)]
    others.append(Labelled("silent", "absent", np.zeros(8000)))
    first, second = (
        Experiment([*others, Labelled("x", label, chest(True, 9))], Settings()) for label in ("present", "absent")
    )
    assert first.left_out("vgw", "x") == second.left_out("vgw", "x")
    assert first.left_out("vgw", "0") != second.left_out("vgw", "0")
    scores = first.scores([0.1, 0.9, 0.1, 0.4, first.left_out("vgw", "silent"), 0.9])
    assert (scores.sensitivity, scores.specificity, scores.unheard) == (2 / 3, 2 / 3, 1)


def test_the_command_compares_three_denoisers_and_judges_new_files(stethos, circor, tmp_path):
    for name, x in (("with", chest(True, 15)), ("without", chest(False, 16))):
        soundfile.write(tmp_path / f"{name}.wav", x, 4000)
    count, _, *rows, has, has_not = stethos("classify", circor, tmp_path, check=True).stdout.splitlines()
    assert count == "11 children, 6 with a murmur, in 13 recordings"
    assert [row.split()[0] for row in rows] == ["wavelet", "vwg", "vgw"]
    assert all(float(row.split()[1]) > 0.8 for row in rows)
    assert "with.wav: murmur present" in has
    assert "without.wav: murmur absent" in has_not


@pytest.mark.parametrize(
    ("index", "said"),
    [
        (None, "has neither"),
        ("a,b", "lacks the columns"),
        ("Patient ID,Murmur,Murmur locations,Additional ID", "two children"),
    ],
)
def test_a_wrong_folder_is_refused(stethos, tmp_path, index, said):
    if index:
        (tmp_path / "training_data.csv").write_text(index)
    done = stethos("classify", tmp_path)
    assert done.returncode == 1
    assert said in done.stderr
