"""A PortAudio that hangs or aborts, as it can when its device fails, takes nothing else with it."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices import DeviceError, portaudio

BEDS = "room", "chest"


def lines_of(run):
    """Their processes' numbers."""
    return [int(place.name) for place in Path("/proc").glob("[0-9]*") if is_line(place.name, run.pid)]


def is_line(pid, parent=None):
    with suppress(OSError):
        if parent is None or f"PPid:\t{parent}\n" in Path(f"/proc/{pid}/status").read_text():
            return b"portaudio_process" in Path(f"/proc/{pid}/cmdline").read_bytes()
    return False


def warns_of_headphones(status):
    return any("headphones" in warning for warning in status["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["SIGSTOP", "SIGKILL"], ids=["hangs", "crashes"])
def test_an_input_is_picked_up_again_and_another_bed_loses_nothing(named, spawn, tap, endpoint, tmp_path, fault):
    beds = "".join(f'[[bed]]\nname = "{name}"\nsource = "device:usb_{name}"\n' for name in BEDS)
    (tmp_path / "ward.toml").write_text(f'bind = "{endpoint}"\n{beds}')
    heard = tap(endpoint)
    ward = spawn("ward", tmp_path / "ward.toml", env=named)
    before = {name: heard.status(lambda status: status["t"] > 2, bed=name, state="running") for name in BEDS}
    victim, other = lines_of(ward)
    Path(f"/proc/{victim}/fd/2").write_text("Expression failed\n")
    os.kill(victim, getattr(signal, fault))

    hurt = heard.status(state="disconnected")["bed"]
    back = heard.status(bed=hurt, state="running")
    (unhurt,) = set(BEDS) - {hurt}
    after = heard.status(lambda status: status["time"] > back["time"] + 1, bed=unhurt, state="running")
    assert back["lost_samples"] > before[hurt]["lost_samples"]
    assert after["lost_samples"] == before[unhurt]["lost_samples"]
    assert not is_line(victim) and is_line(other)
    ward.terminate()
    assert ward.wait(30) == 0 and "Expression" not in ward.stderr.read()


@pytest.mark.slow
def test_headphones_that_hang_are_picked_up_again(pulse, spawn, tap, endpoint, tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.3 * np.sin(np.arange(4000) * np.pi / 10), 4000)
    listen, heard = ("--listen", "raw", "--listen-device", "pulse"), tap(endpoint)
    run = spawn("run", tmp_path / "a.wav", "--loop", "--bind", endpoint, *listen, env=pulse.env)
    heard.status(lambda status: status["t"] > 1 and not warns_of_headphones(status))
    (victim,) = lines_of(run)
    os.kill(victim, signal.SIGSTOP)
    heard.status(lambda status: not is_line(victim) and lines_of(run) and not warns_of_headphones(status))
    assert run.poll() is None


@pytest.mark.slow
def test_lines_leave_stopping_to_their_run_and_never_outlive_it(pulse, spawn, tap, endpoint, wait_until):
    listen, heard = ("--listen", "raw", "--listen-device", "pulse"), tap(endpoint)
    run = spawn("run", "device:pulse", "--bind", endpoint, *listen, env=pulse.env)
    now_s = heard.status(lambda status: status["t"] > 1 and len(lines_of(run)) == 2)["t"]
    for line in (lines := lines_of(run)):
        os.kill(line, signal.SIGINT)
        os.kill(line, signal.SIGTERM)
    heard.status(lambda status: status["t"] > now_s + 1)
    assert lines_of(run) == lines
    run.kill()
    wait_until(lambda: not any(map(is_line, lines)), 20)


@pytest.mark.parametrize("start", ["import time; time.sleep(600)", "import os; os._exit(1)", "raise Exception('no')"])
def test_a_portaudio_that_does_not_start_is_an_error_with_a_remedy(tmp_path, monkeypatch, start):
    (tmp_path / "sounddevice.py").write_text(start)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(portaudio, "_ANSWER_S", 0.5)
    with pytest.raises(DeviceError, match=r"could not start .* check that the sound server is running"):
        portaudio.Line()
