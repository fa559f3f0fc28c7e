"""The list of recordings, and a folder rebuilt from collections that are laid out as the public ones are."""

import json

import numpy as np
import pytest
import soundfile
import soxr
from scipy.io import savemat
from scipy.signal import decimate, resample_poly

from stethos.devices import SimulatedPatient
from stethos.tools.research.dataset.listing import CONTACT, HERE, RECORDINGS, read_rows, verify, write_list, write_rows
from stethos.tools.research.dataset.rebuild import rebuild


def test_the_list_is_that_of_the_public_recordings(shared):
    states = dict(verify(shared))
    assert len(states) > 5000 and {path: state for path, state in states.items() if state != "exact"} == {}


def test_no_subject_is_in_both_splits():
    rows = read_rows(HERE / RECORDINGS)
    assert len({(row["subject"], row["split"]) for row in rows}) == len({row["subject"] for row in rows})


def sound(heart_rate, rate=4000):
    x = SimulatedPatient(heart_rate_bpm=heart_rate).render(14).samples[:, 0].astype(float)
    return np.round(soxr.resample(x, 4000, rate) * 2**15) / 2**15


def put(path, content, rate=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if rate:
        soundfile.write(path, np.round(content * 2**15).astype(np.int16), rate)
    else:
        path.write_text(content)


@pytest.fixture
def made(tmp_path):
    """The collections, and the list of a folder that was made of them by other means."""
    public, ours = tmp_path / "public", tmp_path / "ours"
    put(public / "circor/training_data/7_AV.wav", x := sound(60), 4000)
    put(public / "circor/training_data/7_AV.tsv", "0\t2.25\t0\n2.25\t2.4\t1\n2.4\t13\t2\n")
    put(ours / "circor/7_AV.flac", x[8123:48_123], 4000)
    put(ours / "circor/7_AV.tsv", "0.000\t0.219\t0\n0.219\t0.369\t1\n0.369\t10.000\t2\n")
    put(public / "cinc/training-a/a0001.wav", x := sound(70, 2000), 2000)
    marks = [[1, "diastole"], [401, "S1"], [601, "(N"], [801, "S2"], [1001, "N)"], [1201, "S2"], [1401, "S1"]]
    savemat(public / "cinc/a0001_StateAns.mat", {"state_ans": np.array([*marks, [27_001, "S2"]], object)})
    put(ours / "cinc-a/a0001.flac", x[:20_000], 2000)
    put(ours / "cinc-a/a0001.tsv", "0.000\t0.200\t0\n0.200\t0.300\t1\n0.300\t0.600\t0\n0.600\t0.700\t3\n")
    put(public / "sprsound/wav/41_3.1_0_p1_9.wav", x := sound(80, 8000), 8000)
    events = [{"start": "900", "end": "2000", "type": "Fine Crackle"}, {"start": "5", "end": "700", "type": "Wheeze"}]
    put(public / "sprsound/json/41_3.1_0_p1_9.json", json.dumps({"event_annotation": events}))
    put(ours / "sprsound/9-41.flac", resample_poly(x, 1, 2), 4000)
    put(ours / "sprsound/9-41.txt", "0.005\t0.700\twheeze\n0.900\t2.000\tcrackles\n")
    put(public / "icbhi/101_x.wav", x := sound(85), 4000)
    put(public / "icbhi/101_x.txt", "0.036\t2.5\t0\t1\n2.5\t4\t1\t1\n")
    put(ours / "icbhi/101_x.flac", x, 4000)
    put(ours / "icbhi/101_x.txt", "0.036\t2.500\twheeze\n2.500\t4.000\tboth\n")
    for heart_rate in (90, 100, 110):
        put(public / f"music/theme {heart_rate}.wav", sound(heart_rate, 8000), 8000)
    x = decimate(sound(100, 8000), 2)[3000:43_000]  # by a resampler that the rebuilding does not know
    put(ours / "music/music-1.flac", x / np.abs(x).max() / 16, 4000)
    put(ours / "music/music-2.flac", sound(120)[:40_000], 4000)
    paths = sorted(path.relative_to(ours) for path in ours.rglob("*.flac"))
    rows = [{"path": path.as_posix(), "source": path.parent.name, "subject": path.stem} for path in paths]
    write_rows(ours / RECORDINGS, rows)
    write_list(ours, tmp_path)
    return tmp_path


def test_each_recording_is_found_cut_and_scaled_with_its_marks(made):
    rebuild(made / "public", made / "new", pytest.fail, made)
    assert dict(verify(made / "new", made)) == {
        **dict.fromkeys(("cinc-a/a0001.flac", "circor/7_AV.flac", "icbhi/101_x.flac", "sprsound/9-41.flac"), "exact"),
        "music/music-1.flac": "alike",
        "music/music-2.flac": "missing",
    }
    ours, new = (soundfile.read(made / folder / "music/music-1.flac")[0] for folder in ("ours", "new"))
    assert np.corrcoef(ours, new)[0, 1] > 0.999


def test_contact_noise_is_cut_from_where_nothing_is_annotated(made):
    x = sound(60) / 50
    for start_s in (0.5, 1.9, 6):  # the last is among the annotated beats
        x[int(4000 * start_s) :][:800] += 0.5 * np.sin(np.arange(800) / 3)
    put(made / "public/circor/training_data/8_AV.wav", x, 4000)
    put(made / "public/circor/training_data/8_AV.tsv", "0\t2.25\t0\n2.25\t13\t1\n")
    write_rows(made / CONTACT, [{"path": "contact/8_AV.flac"}, {"path": "contact/9_AV.flac"}])
    rebuild(made / "public", made / "new", pytest.fail, made)
    clip = soundfile.read(made / "new/contact/8_AV.flac")[0]
    assert read_rows(made / "new" / CONTACT) == [{"path": "contact/8_AV.flac"}]
    assert np.abs(clip).max() == pytest.approx(1 / 16, rel=0.01) and len(clip) / 4000 == pytest.approx(1.7, abs=0.15)
    assert not clip[2400:5000].any() and dict(verify(made / "new", made))[CONTACT] == "different"


def test_other_sound_labels_or_marks_are_noticed(made):
    put(made / "ours/icbhi/101_x.flac", sound(86), 4000)
    put(made / "ours/sprsound/9-41.txt", "0.005\t0.700\twheeze\n")
    (table := made / "ours" / RECORDINGS).write_text(table.read_text().replace(",7_AV", ",8_AV") + "b.flac,b,b\n")
    assert {path: state for path, state in verify(made / "ours", made) if state != "exact"} == {
        **dict.fromkeys(("circor/7_AV.flac", "icbhi/101_x.flac", "sprsound/9-41.flac"), "different"),
        "b.flac": "unlisted",
    }
