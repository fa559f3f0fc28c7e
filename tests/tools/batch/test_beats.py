"""beats.csv."""

import csv

import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream import process


@pytest.mark.slow
def test_it_has_every_inputs_beats_is_no_input_itself_and_is_left_alone_once_changed(stethos, tmp_path):
    def beats(name="beats.csv"):
        with (tmp_path / "out" / name).open(encoding="utf-8-sig") as file:
            return [(row["input"], float(row["t"])) for row in csv.DictReader(file)]

    for name, bpm in (("=a.wav", 60), ("b.wav", 100)):
        soundfile.write(
            tmp_path / name, SimulatedPatient(heart_rate_bpm=bpm).render(320 if bpm > 60 else 8).samples, 4000
        )
    wanted = [
        (cell, t)
        for cell, name in (("'=a.wav", "=a.wav"), ("b.wav", "b.wav"))
        for t in process(tmp_path / name).beats["t"]
    ]
    for inputs in (".", ".", "b.wav"):
        assert "beats" not in stethos("process", inputs, "--out", "out", cwd=tmp_path, check=True).stderr
        assert beats() == wanted and not (tmp_path / "out" / "beats-2.csv").exists()
    (path := tmp_path / "out" / "beats.csv").write_bytes(changed := path.read_bytes().replace(b"b.wav", b"c.wav", 1))
    stethos("process", "b.wav", "--out", "out", cwd=tmp_path, check=True)
    assert path.read_bytes() == changed and beats("beats-2.csv") == wanted
