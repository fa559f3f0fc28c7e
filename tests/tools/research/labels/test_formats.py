"""Labels as people write them, without any sound."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.tools.research.labels.beats import segmentation
from stethos.tools.research.labels.label import Label, unused_lines
from stethos.tools.research.labels.names import SoundNames, guessed_person, people_of
from stethos.tools.research.labels.sheet import read_sheet, read_tables
from stethos.tools.research.labels.timed import read_lines, timed_labels
from stethos.tools.research.labels.vocabulary import labels_in

SOUNDS = SoundNames(["a.wav", "b.flac", "left/c.wav", "right/c.wav", "007.wav", "Zoë.wav"])
BOTH = {"a.wav": ["murmur"], "b.flac": ["no murmur"]}


def sheet(path, data=None):
    """What it says of each sound, and the warnings."""
    if data is not None:
        path.write_bytes(data.encode() if isinstance(data, str) else data)
    unused, said = [], {}
    for _, table in read_tables(path):
        found = read_sheet(table, path.name, SOUNDS.named, unused)
        for row in found.rows if found else ():
            said.setdefault(row.sound, []).extend(label.words for label in row.labels)
    return {sound: words for sound, words in said.items() if words}, list(unused_lines(unused))


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("Murmur", "murmur"),
        ("NO_MURMUR", "no murmur"),
        ("Murmur: absent", "no murmur"),
        ("holosystolic murmur, grade III/VI", "systolic murmur"),
        ("Early-diastolic murmur", "diastolic murmur"),
        ("third heart sound", "S3"),
        ("S 3 not heard", "no S3"),
        ("Wheezing and fine crackles", "wheeze, crackles"),
        ("both", "wheeze, crackles"),
        ("no wheezes or crepitations", "no wheeze, no crackles"),
        ("wheeze, no crackles", "wheeze, no crackles"),
        ("Rhythm: regular", "no irregular rhythm"),
        ("not regular", "irregular rhythm"),
        ("AF", "irregular rhythm"),
        *((text, "") for text in ("murmur?", "possible murmur", "abnormal", "not normal", "gallop", "wheeze/crackles")),
        *((text, "") for text in ("no wheeze, crackles", "wheeze or crackles", "murmur and cough", "no murmur no", "")),
    ],
)
def test_a_spelling_means_one_thing_or_is_not_used(text, meant):
    assert ", ".join(label.words for label in labels_in(text)) == meant


@pytest.mark.parametrize(
    "data",
    [
        "file,verdict\na.wav,murmur\nb.flac,normal\n",
        "Recording;Murmur (y/n)?\r\nA.WAV;Y\r\nb;n\r\n;\r\n",
        "sep=;\nfilename;hasMurmur\na;WAHR\nb.wav;FALSCH\n",
        "Study of 2026\n\nnotes\tpath\tmurmur\nloud, harsh\tC:\\study\\a.wav\t1.0\n\t/home/x/b.flac\t0\n".encode(
            "utf-16"
        ),
        "file,murmur,r\xe9sum\xe9\na,+,\xe9\nb,-,\n".encode("cp1252"),
        "a.wav,murmur\nb.flac,no murmur\n",
        "file,finding,present\na,murmur,yes\nb,murmur,no\n",
        "file,finding,value\na,murmur,true\nb,murmur,false\n",
        "ID|No murmur\na|false\nb|true\n",
        '\ufeff"file", "murmur"\r"a", "present"\r"file", "murmur"\r"b", "normal"',
    ],
)
def test_a_spreadsheet_in_any_usual_form_says_the_same(tmp_path, data):
    assert sheet(tmp_path / "labels.csv", data) == (BOTH, [])


def test_a_workbook_is_read_with_its_numbers_and_truth_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (["File", "Age", "Wheeze"], [7, 7, True], ["Zoe\u0308", 7, 0]):
        book.active.append(row)
    book.save(tmp_path / "labels.xlsx")
    assert sheet(tmp_path / "labels.xlsx") == ({"007.wav": ["wheeze"], "Zoë.wav": ["no wheeze"]}, [])
    with pytest.raises(ValueError, match="damaged"):
        sheet(tmp_path / "labels.xlsx", b"PK")


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("file,murmur\na,maybe\n", "line 2: 'murmur: maybe' is neither yes nor no"),
        ("file,murmur\na,1\nb,2\n", "line 2: 'murmur: 1' is neither"),
        ("file,label,class\na,wheeze,0\n", "'wheeze: 0' is neither"),
        ("file,murmur\na,-\n", "'murmur: -' is neither"),
        ("file,verdict\na,yes\nb,yes\n", "lines 2, 3: 'yes' does not say of what"),
        ("file,verdict\na,normal\nb,abnormal\n", "'normal' does not say of what"),
        ("file,murmur\nc.wav,yes\n", "'c.wav' may be left/c.wav or right/c.wav"),
        ("file,murmur\na,\ngone.wav,yes\n", "line 3: 'gone.wav' is not a sound in this folder"),
        ("file,start,end,label\na,3,2,wheeze\n", "'wheeze' needs a start and an end"),
    ],
)
def test_what_is_in_doubt_is_named_and_not_guessed(tmp_path, data, warning):
    said, warnings = sheet(tmp_path / "labels.csv", data)
    assert not said and any(warning in line for line in warnings)


def test_times_in_another_unit_do_not_make_a_label_of_the_whole(tmp_path):
    with pytest.raises(ValueError, match="give times in seconds"):
        sheet(tmp_path / "labels.csv", "file,start_ms,end_ms,label\na,300,900,wheeze\n")


def test_audacitys_points_and_regions(tmp_path):
    lines = ["0,5\t0,5\tS1", "1.0\t2.5\tno wheeze", "\\\t100.0\t400.0", "3\t9\tS3", "4\t4\tWheeze: present"]
    (tmp_path / "a.txt").write_text("\n".join([*lines, "5\t5\t2", "6\t6\t", "7\t7\tcough", "8\t8\tcough"]), "utf-16")
    labels = timed_labels(read_lines(tmp_path / "a.txt", "a.txt"), False, unused := [])
    assert [(one.words, one.start_s, one.end_s, one.is_sound) for one in labels] == [
        ("S1", 0.5, 0.5, True),
        ("no wheeze", 1, 2.5, True),
        ("S3", 3, 9, False),
        ("wheeze", 4, 4, False),
    ]
    assert [line.partition(" is not")[0] for line in unused_lines(unused)] == [
        "not used: a.txt, line 6: '2'",
        "not used: a.txt, line 7: has times, but no label",
        "not used: a.txt, lines 8, 9: 'cough'",
    ]


@pytest.mark.parametrize("line", ["1.5\t2\t3", "1,5;2;3", "1.5,2,3", '"1.5" "2" "3" # S2', "15e-1 2.0 3.000"])
def test_a_segmentation_that_a_spreadsheet_has_saved_says_the_same(tmp_path, line):
    (tmp_path / "a.tsv").write_text(f"0\t1.5\t0\n{line}\n#VALUE!\t3\t4\n")
    labels = timed_labels(read_lines(tmp_path / "a.tsv", "a.tsv"), True, unused := [])
    assert [(one.name, one.start_s, one.end_s) for one in labels] == [("s2", 1.5, 2)]
    assert [one.origin.line for one in unused] == [3]


CELLS = st.sampled_from(["a", "b.flac", "murmur", "no", "1", "2.5", "file", "start", "S1", "normal", '"', "", "1e999"])


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS | st.text(max_size=3), max_size=4), max_size=5), st.sampled_from(",;\t"))
def test_any_text_is_read_or_refused_and_no_line_of_labels_is_silently_lost(tmp_path_factory, rows, mark):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text("\n".join(map(mark.join, rows)), "utf-8")
    try:
        sheet(path)
        lines = read_lines(path, "any")
    except ValueError as error:
        assert "save it" in str(error) or "give times" in str(error)
    else:
        labels = timed_labels(lines, False, unused := [])
        assert {one.origin for one in (*labels, *unused)} == {line.origin for line in lines}


@given(st.floats(0.4, 1.5), st.integers(3, 7))
def test_marked_beats_make_a_segmentation_that_stops_where_one_was_skipped(period_s, skipped):
    times = [
        (name, 1 + (n + at) * period_s) for n in range(11) if n != skipped for name, at in (("s1", 0), ("s2", 0.35))
    ]
    marks = [Label(name, True, "", t, t, True) for name, t in [*times, ("s1", 60.0)]]
    states, rest = segmentation(marks)
    known = states[states[:, 2] > 0]
    assert rest == marks[-1:] and np.allclose(states[1:, 0], states[:-1, 1])
    np.testing.assert_allclose(known[known[:, 2] % 2 == 1, :2].mean(axis=1), [t for _, t in times])
    assert not ((known[:, 0] < 1 + skipped * period_s) & (known[:, 1] > 1 + skipped * period_s)).any()


def test_a_label_file_finds_its_sound():
    found = [SOUNDS.beside(name) for name in ("a.txt", "A_labels.txt", "labels/b.flac.txt", "left/c.tsv", "notes.txt")]
    assert found == [["a.wav"], ["a.wav"], ["b.flac"], ["left/c.wav"], []]


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ("2530_AV.wav", "2530_MV_2.wav", "2531_AV.wav"),
        ("day1/P01 apex.wav", "day2/p1-base.wav", "day1/P02 apex.wav"),
        ("patient_3/rec1.wav", "patient_3/rec2.wav", "patient_4/rec1.wav"),
        ("murmur/b12_a.wav", "normal/b12_b.wav", "murmur/b13_a.wav"),
        ("ann_apex.wav", "ann_base.wav", "bob_apex.wav"),
    ],
)
def test_a_person_is_told_from_a_name(one, same, other):
    assert guessed_person(one) == guessed_person(same) != guessed_person(other)
    people = people_of([one, same, other], {one: "X"})
    assert people[one] == people[same] != people[other]
