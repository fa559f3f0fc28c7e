from pathlib import Path

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import asdict

from stethos.tools.cli import app
from stethos.tools.inputs.bed_options import BedOptions
from stethos.tools.inputs.ward_file import read_ward

WARD = """\
# Room 4
block = 250
record-under = "nights"

[[bed]]
name = "Bed 1"
source = "exam.wav"
loop = true

[[bed]]
name = "Zoë"
source = "udp:5005"
rate = 4000
"""


def read(folder, text, encoding="utf-8"):
    (path := folder / "ward.toml").write_bytes(text.encode(encoding))
    return [bed.options for bed in read_ward(path)]


def test_every_option_of_run_is_a_key_with_the_same_default():
    options = typer.main.get_command(app).commands["run"].params
    assert {option.name: option.default for option in options} == asdict(BedOptions())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_keys_above_the_tables_hold_for_all_and_paths_start_at_the_file(tmp_path, encoding, ending):
    shared = {"block": 250, "record_under": tmp_path / "nights"}
    assert read(tmp_path, WARD.replace("\n", ending), encoding) == [
        BedOptions(bed="Bed 1", source=str(tmp_path / "exam.wav"), loop=True, **shared),
        BedOptions(bed="Zoë", source="udp:5005", rate=4000, **shared),
    ]


def test_a_beds_own_keys_come_first_in_any_usual_spelling(tmp_path):
    own = 'block = "10"\nrecord = "own"\nhub = "tcp://127.0.0.1:1"\necg_channel = 2\nstage = "s.py:S"\ncode = 17\n'
    first, second = read(tmp_path, 'bind = "ipc://a"\n' + WARD + own + "start = 01:30:00\n")
    assert (first.block, first.bind, first.record) == (250, "ipc://a", None)
    assert (second.block, second.bind, second.record, second.record_under) == (10, None, tmp_path / "own", None)
    assert (second.ecg_channel, second.code, second.start) == (2, "17", "01:30:00")
    assert second.stage == [f"{tmp_path / 's.py'}:S"]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("loop =", "lop =", "line 8, bed 'Bed 1': there is no key 'lop'; did you mean loop?"),
        ("loop = true", "loop = True", "line 8, bed 'Bed 1': that is not TOML"),
        ("loop = true", "loop = 7", "line 8, bed 'Bed 1': loop must be true or false, not '7'"),
        ("rate = 4000", 'rate = "fast"', "line 13, bed 'Zoë': rate must be a whole number, not 'fast'"),
        ("rate = 4000", "rate = 4000\nrate = 8000", "line 14, bed 'Zoë': that is not TOML"),
        ("rate = 4000", "dashboard = true", "line 13, bed 'Zoë': dashboard belongs above the first [[bed]]"),
        ("block = 250", "block = 500", "line 2, for all beds: block must be a whole number from 1 to 250"),
        ("record-under", "record", "line 3, for all beds: record belongs under a [[bed]], or give record-under"),
        ('"exam.wav"', r'"C:\Users\exam.wav"', "line 7, bed 'Bed 1': that is not TOML"),
        ('name = "Zoë"\n', "", "line 10, bed number 2: it has no name"),
        ('source = "exam.wav"\n', "", "line 5, bed 'Bed 1': it has no source"),
        ("Zoë", " ", "line 11, bed ' ': a bed's name must be"),
        ("Zoë", "Bed 1", "line 11, bed 'Bed 1': its name is also that of the bed at line 5"),
        ("exam.wav", "udp:5005", "line 12, bed 'Zoë': its source is also that of the bed at line 5"),
        ("[[bed]]", "[[beds]]", "line 5, for all beds: there is no key 'beds'; did you mean [[bed]]"),
        ("[[bed]]", "[bed]", "line 10, "),
        (WARD, "block = 250", "line 1: it has no beds"),
    ],
)
def test_a_mistake_names_its_line_and_its_bed(tmp_path, old, new, told):
    with pytest.raises(ValueError) as refusal:
        read(tmp_path, WARD.replace(old, new))
    assert f"{tmp_path / 'ward.toml'}, {told}" in str(refusal.value)


@given(st.integers(0, len(WARD)), st.integers(0, 12), st.text("[]=\"'\n#.{},ab1 \\", max_size=6))
def test_a_slip_anywhere_is_read_or_refused_by_its_line(tmp_path_factory, at, removed, added):
    try:
        beds = read(tmp_path_factory.getbasetemp(), WARD[:at] + added + WARD[at + removed :])
    except ValueError as error:
        assert ", line " in str(error)
    else:
        assert all(bed.bed and isinstance(bed.record_under, Path | None) for bed in beds)
