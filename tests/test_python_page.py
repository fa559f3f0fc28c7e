"""The examples in docs/python.md run as they are written."""

import re
from pathlib import Path

import pytest
import soundfile

from stethos.devices import SimulatedPatient

PAGE = Path(__file__).parents[1] / "docs" / "python.md"


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.S), ids=lambda code: "")
def test_an_example_runs_and_prints(code, spawn, endpoint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    soundfile.write("exam.wav", SimulatedPatient().render(3).samples, 4000)
    if "Subscriber(" in code:
        spawn("run", "simulated:s3", "--bind", endpoint, "--wait-for-subscriber", "--speed", 10, "--duration", 10)
    exec(code.replace("tcp://127.0.0.1:5556", endpoint), {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)
