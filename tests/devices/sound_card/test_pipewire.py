"""A real PipeWire, through its own ALSA client and through PulseAudio's."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

# Prints, four times a second, the strongest frequency of each channel and the level of all else against it.
LISTENER = """
import json, os, signal, sys, threading, numpy as np
from stethos.devices import AudioInput, DeviceError
from stethos.devices.portaudio import Line

def open_while_the_server_is_busy(*args, opened=Line.start):
    os.kill(int(os.environ["BUSY"]), signal.SIGSTOP)
    threading.Timer(1, os.kill, (int(os.environ["BUSY"]), signal.SIGCONT)).start()
    return opened(*args)

if "BUSY" in os.environ:
    Line.start = open_while_the_server_is_busy

class Intake:
    blocks = []

    def write(self, block):
        self.blocks.append(block.copy())
        if sum(map(len, self.blocks)) >= source.rate // 4:
            x, self.blocks = np.concatenate(self.blocks), []
            spectrum = abs(np.fft.rfft(x * np.hanning(len(x))[:, None], source.rate, axis=0))[100:1500:100] / len(x)
            levels = np.round(20 * np.log10(spectrum / 0.075 + 1e-9)).T
            print(json.dumps([[100 * n + 100 for n, db in enumerate(row) if db > -30] for row in levels]), flush=True)

    def interrupt(self, reason=None):
        if reason:
            self.blocks = []
            print(json.dumps(reason), flush=True)

source = AudioInput(sys.argv[1], int(sys.argv[2]))
try:
    source.capture(Intake(), threading.Event())
except DeviceError as error:
    print(json.dumps(str(error)), flush=True)
"""


@pytest.fixture
def tones(tmp_path):
    def write(*frequencies_hz):
        path = tmp_path / f"{frequencies_hz[0]}-{len(frequencies_hz)}.wav"
        second = 0.3 * np.sin(2 * np.pi * np.outer(np.arange(4000) / 4000, frequencies_hz))
        soundfile.write(path, np.tile(second, (170, 1)), 4000)
        return path

    return write


@pytest.fixture
def listen(pipewire):
    def start(device="default", channels=1, **env):
        command = [sys.executable, "-c", LISTENER, device, str(channels)]
        started.append(child := subprocess.Popen(command, env=pipewire.env | env, stdout=subprocess.PIPE, text=True))
        return map(json.loads, child.stdout)

    started = []
    yield start
    for child in started:
        child.kill()
        child.wait()
        child.stdout.close()


def within(lines, count):
    return [line for line, _ in zip(lines, range(count), strict=False)]


def until(lines, wanted):
    """The lines before the first that is wanted."""
    before = []
    for line in lines:
        if wanted(line):
            return before
        before.append(line)
        assert len(before) < 60, before
    pytest.fail(f"it ended after {before}")


def hears(*channels):
    return lambda line: line == [[frequency_hz] for frequency_hz in channels]


def is_away(line):
    return isinstance(line, str)


def other_tones(lines, frequency_hz):
    """A dropout smears a tone over all frequencies, so only another tone without this one counts."""
    return [line for line in lines if not is_away(line) and line[0] and frequency_hz not in line[0]]


def test_the_default_never_moves_to_another_patient_though_its_client_is_listed_late(pipewire, listen, tones):
    unplug = pipewire.plug("ours", tones(200))
    pipewire.plug("theirs", tones(500))
    pipewire.prefer("ours")
    lines = listen(BUSY=str(pipewire.daemon.pid))
    heard = until(lines, hears(200))
    unplug()
    heard += until(lines, is_away) + within(lines, 2)
    assert "is unplugged" in heard[-1]
    pipewire.replug("ours")
    pipewire.prefer("theirs")
    assert not other_tones(heard + until(lines, hears(200)) + within(lines, 3), 200)


def test_without_its_pulseaudio_server_a_line_ends_and_is_not_moved(pipewire, listen, tones):
    unplug = pipewire.plug("ours", tones(200))
    pipewire.plug("theirs", tones(500))
    pipewire.prefer("ours")
    lines = listen(PULSE_SERVER="unix:/nonexistent")
    until(lines, hears(200))
    unplug()
    assert not other_tones(until(lines, lambda line: "another patient's" in line), 200)


@pytest.mark.parametrize("device", ["default", pytest.param("pulse", marks=pytest.mark.slow)])
def test_pulse_source_chooses_and_a_missing_one_is_not_replaced(pipewire, listen, tones, device):
    pipewire.plug("ours", tones(200))
    pipewire.plug("theirs", tones(500))
    pipewire.prefer("theirs")
    for name in ("ours", "ours-chest.monitor"):
        assert not other_tones(until(listen(device, PULSE_SOURCE=name), hears(200)), 200)
    assert "has no gone" in next(listen(device, PULSE_SOURCE="gone"))


@pytest.mark.parametrize(
    "positions",
    [
        "aux0,aux1",
        pytest.param("aux0,aux1,aux2", marks=pytest.mark.slow),
        pytest.param(",".join(f"aux{n}" for n in range(7)), marks=pytest.mark.slow),
        pytest.param("front-left,front-right,front-center,lfe", marks=pytest.mark.slow),
    ],
)
def test_each_channel_is_its_own(pipewire, listen, tones, positions):
    frequencies_hz = [200 + 100 * n for n in range(positions.count(",") + 1)]
    pipewire.plug("desk", tones(*frequencies_hz), positions)
    for device in ("default", "pulse"):
        until(listen(device, len(frequencies_hz), PULSE_SOURCE="desk"), hears(*frequencies_hz))


@pytest.mark.slow
def test_ten_channels_come_in_order_or_not_at_all(pipewire, listen, tones):
    frequencies_hz = range(200, 1200, 100)
    pipewire.plug("desk", tones(*frequencies_hz), ",".join(f"aux{n}" for n in range(10)))
    until(listen("default", 10, PULSE_SOURCE="desk"), hears(*frequencies_hz))
    assert "would shuffle" in next(listen("pulse", 10, PULSE_SOURCE="desk"))
