"""The manual's commands for a video call, run as they are written against a real sound server."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.mark.slow
def test_a_call_hears_the_heart_without_the_hum(pulse, spawn, tap, endpoint, tmp_path):
    *preparing, running = map(shlex.split, re.search(r"```sh\n(.*?)```", PAGE.read_text(), re.S)[1].splitlines())
    for command in preparing:
        subprocess.run(command, env=pulse.env, check=True, capture_output=True)
    assert "Description: Stethos\n" in subprocess.check_output(["pactl", "list", "sources"], env=pulse.env, text=True)

    heart = SimulatedPatient(breathing=False).render(60).samples[:, 0]
    heart *= 0.05 / np.abs(heart).max()
    soundfile.write(tmp_path / "a.wav", heart + 0.05 * np.sin(2 * np.pi * 150 * np.arange(len(heart)) / 4000), 4000)
    setting, _, *args = (word.replace("device:NAME", str(tmp_path / "a.wav")) for word in running)
    listener = tap(endpoint)
    spawn(*args, "--bind", endpoint, env=pulse.env | dict([setting.split("=")]))
    listener.status(lambda status: status["t"] > 5)
    options = ["-d", "stethos_mic", "--format=float32le", "--rate=8000", "--channels=1", "--latency-msec=100"]
    with subprocess.Popen(["parec", *options], env=pulse.env, stdout=subprocess.PIPE) as call:
        sound = np.frombuffer(call.stdout.read(4 * 8000 * 4), "<f4")
        call.kill()
    assert np.abs(sound).max() == pytest.approx(0.05 * 10 ** (12 / 20), rel=0.35)
    assert np.median(np.abs(sound)) < 0.05 * np.abs(sound).max()
