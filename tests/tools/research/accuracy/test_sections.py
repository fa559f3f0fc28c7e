"""The sections, on stages whose answers are known."""

import json

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp.events import Event, Findings, change_events
from stethos.stream.processing.presets import build_stages
from stethos.tools.research.accuracy import SECTIONS, score
from stethos.tools.research.corpus import read_recordings

HEADER = "path,kind,source,subject,split,label,s3,murmur,reference,s3_by,breaths_per_min\n"
ROWS = {
    "child": "heart,circor,c1,check,Child,no,absent,1,model,",
    "murmur": "heart,circor,c2,check,Child,,present,0,,",
    "adult": "heart,cinc-b,a1,check,Systolic,yes,present,1,source,",
    "lung": "lung,icbhi,l1,check,Wheezing,,,1,,15",
    "cry": "cry,cries,n1,check,,,,1,,",
}
BEAT = np.array([(0, 0.1, 1), (0.1, 0.3, 2), (0.3, 0.4, 3), (0.4, 1, 4)])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("stethos.tools.research.accuracy.figures._RESAMPLES", 10)
    (tmp_path / "recordings.csv").write_text(HEADER + "".join(f"{name}.wav,{row}\n" for name, row in ROWS.items()))
    for seed, (name, row) in enumerate(ROWS.items()):
        sound = SimulatedPatient(seed=seed).render(10).samples
        soundfile.write(tmp_path / f"{name}.wav", sound, 4000, "FLOAT")
        if row.startswith("heart"):
            np.savetxt(tmp_path / f"{name}.tsv", np.vstack([BEAT + np.array([n, n, 0]) for n in range(10)]))
    (tmp_path / "lung.txt").write_text("0\t4\twheeze\n4\t8\tboth\n8\t9\tnormal\n9\t10\tnormal\n")
    return tmp_path


class Scripted:
    """Passes the sound on at half its size, and says the same of every one: its S2s are 80 ms late."""

    delay_s, plays = 0.0, 0

    def reset(self):
        self.begun = False

    def process(self, block):
        block.signals |= dict.fromkeys(("clean", "heart", "lung"), block.signals["raw"] / 2)
        if self.begun or not len(block.signals["raw"]):
            return
        self.begun, Scripted.plays = True, Scripted.plays + 1
        block.events += change_events(Findings(), Findings(None, "absent", "present", "good", "regular", "systolic"), 0)
        bpm = 32.0 if len(block.signals["raw"]) > 20 * 4000 else 62.0  # right for the slowest made rhythm
        for n in range(10):
            block.events += [Event("s1", n + 0.05, heart_rate_bpm=bpm), Event("s2", n + 0.43)]
        block.events += [Event("wheeze", 3.0, duration_s=1.05), Event("crackles", 8.5, duration_s=0.1)]
        block.events += [Event("breath", 1.0, duration_s=1.0, breaths_per_min=21.0)]


def values(folder, *sections, jobs=1):
    scored = score(read_recordings(folder, "check"), lambda: [Scripted()], sections, jobs)
    return {figure.name: figure.overall.value for _, figures in scored for figure in figures}


def test_each_figure_is_what_the_script_earns(folder):
    found = values(folder)
    earned = {
        "SNR of `heart` in crying at 0 dB, in dB": 3.0,
        "Murmur lost from `heart`, median dB": 6.02,
        "Wheeze and crackle lost from `lung`, median dB": 6.02,
        "S1 and S2 in children, within 60 ms, F1": 0.5,
        "S1 and S2 in adults, within 100 ms, F1": 1,
        "Cries and room noise given over two beats": 1,
        "Heart rate within 5% or 3 bpm": 1,
        "Regular rhythms called `regular`": 1,
        "Real beats at made intervals, right rate": 0.25,
        "Real beats at made intervals, right rhythm": 0.25,
        "People (model-labelled) without an S3, called `absent`": 1,
        "Manikin and teaching clips with an S3, called `present`": 0,
        "Children with a murmur, called `present`": 1,
        "Children without, called `absent`": 0,
        "Adults with valve disease, called `present`": 1,
        "Murmurs labelled `systolic`, called so": 1,
        "Bell mode: verdicts turned over": 0,
        "Breaths with an added sound, mean of sensitivity and specificity": 0.5,
        "Breaths with wheeze, in which it is reported": 0.5,
        "Breaths without crackles, in which it is reported": 1 / 3,
        "Breathing rate given, and over 5 wrong": 1,
        "Lung recordings given a murmur": 1,
    }
    assert {name: found[name] for name in earned} == pytest.approx(earned, rel=0.1)


def test_a_recording_is_played_once_and_more_jobs_change_nothing(folder):
    Scripted.plays, sections = 0, ("beats", "murmur", "murmur_timing", "lungs")
    alone = values(folder, *sections)
    assert Scripted.plays == len(ROWS) and values(folder, *sections, jobs=2) == alone


def test_leaving_out_the_stages_that_a_section_does_not_need_changes_nothing(folder):
    recordings, sections = read_recordings(folder, "check"), ("preserve", "beats", "lungs")
    few, whole = (
        [figure.cases for _, figures in score(recordings, stages, sections) for figure in figures]
        for stages in (None, lambda: build_stages("bedside"))
    )
    assert few == whole


def test_the_command_prints_json_and_names_what_it_cannot_measure(stethos, folder):
    (folder / "recordings.csv").write_text(f"{HEADER}cry.wav,{ROWS['cry']}\n")
    run = stethos("accuracy", folder, "--json", check=True)
    lines = [json.loads(line) for line in run.stdout.splitlines()]
    assert [(line["section"], line["collections"]["cries"]["cases"]) for line in lines] == [("beats", 1), ("lungs", 1)]
    assert run.stderr.count("no recording has the labels") == len(SECTIONS) - 2
    assert "choose from denoise" in stethos("accuracy", folder, "beets").stderr
    assert "--split" in stethos("accuracy", folder, "--split", "none").stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [("lung.txt", "0 1 squeak"), ("lung.txt", "2 1 normal"), ("lung.txt", "a b normal"), ("child.tsv", "0 nan 1")],
)
def test_a_bad_label_file_is_named(folder, name, text):
    (folder / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name[:4]}.* or its labels"):
        read_recordings(folder, "check")


def test_the_channel_is_that_of_process_and_no_label_is_silently_left_out(folder, capsys):
    sound = soundfile.read(folder / "adult.wav")[0]
    ecg = sum(np.exp(-(((np.arange(len(sound)) / 4000 - at) / 0.012) ** 2)) for at in np.arange(0.3, 10, 0.8))
    soundfile.write(folder / "adult.wav", np.stack((ecg / 2, sound), axis=1), 4000, "FLOAT")
    rows = "adult.wav,heart,mine,a,check,,Yes ,,,,\nchild.wav,heart,mine,b,check,,maybe,,,,\n"
    (folder / "recordings.csv").write_text(HEADER + rows)
    recordings, warned = read_recordings(folder, "check"), capsys.readouterr().err
    np.testing.assert_array_equal(recordings[0].samples, sound)
    assert "ECG on channel 1; using channel 2" in warned and "label 'maybe', which is not used" in warned
    ((_, figures),) = score(recordings, sections=["s3"])
    assert [(figure.name, len(figure.cases)) for figure in figures] == [("Recordings with an S3, called `present`", 1)]
