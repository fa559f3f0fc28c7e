import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from stethos.tools.batch.plan import assign_folders, find_inputs
from stethos.tools.batch.search import search

TONE = 0.5 * np.sin(np.arange(4000) / 9)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    soundfile.write(folder / "a.wav", TONE, 4000)
    np.savetxt(folder / "a.csv", TONE)
    savemat(folder / "a_states.mat", {"states": np.arange(40)})
    return folder


def test_what_is_not_taken_is_named(folder):
    found = search([folder], pytest.fail, (warnings := []).append)
    assert [path.name for path in found] == ["a.csv", "a.wav"]
    assert len(warnings) == 1 and "a_states.mat holds no variable" in warnings[0]


@pytest.mark.posix
def test_so_is_a_link_to_another_folder(folder, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (folder / "more").symlink_to(tmp_path / "elsewhere")
    found = search([folder], pytest.fail, (warnings := []).append)
    assert [path.name for path in found] == ["a.csv", "a.wav"]
    assert len(warnings) == 2 and "more is a link" in warnings[0] and "a_states.mat holds no variable" in warnings[1]


def test_a_study_is_not_stopped_by_numbers_with_no_rate(folder, capsys):
    assert find_inputs([folder], pytest.fail) == [folder / "a.wav"] and "a.csv" in capsys.readouterr().err


def test_the_sound_file_keeps_its_stem(folder):
    assert [path.name for path in assign_folders([folder / "a.csv", folder / "a.wav"], folder / "out")] == ["a-2", "a"]
