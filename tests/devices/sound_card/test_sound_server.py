"""A real PulseAudio, which moves streams and mixes channels unless it is stopped."""

import subprocess
import threading
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stethos.devices.sound_card import sound_server


def pactl(pulse, *words):
    return subprocess.check_output(["pactl", *words], env=pulse.env, text=True).strip()


def plug(pulse, name, *options, kind="null-sink"):
    """Adds a device, and returns what unplugs it."""
    own = [f"sink_name={name}", "norewinds=1"] if kind == "null-sink" else [f"source_name={name}"]
    module = pactl(pulse, "load-module", f"module-{kind}", *own, *options)
    return lambda: pactl(pulse, "unload-module", module)


def tones(path, *frequencies_hz, seconds=60):
    soundfile.write(path, 0.3 * np.sin(2 * np.pi * np.outer(np.arange(seconds * 8000) / 8000, frequencies_hz)), 8000)
    return path


def level_db(sound, frequency_hz):
    window = np.hanning(len(sound))
    wave = np.exp(2j * np.pi * frequency_hz / 4000 * np.arange(len(sound)))
    return 20 * np.log10(abs(sound * window @ wave) / window.sum() / 0.15 + 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("positions", "channel"),
    [("front-left,front-right", 1), ("front-left,front-right,front-center,lfe", 3), ("aux0,aux1", 2)],
)
def test_a_channel_holds_none_of_the_others(pulse, spawn, tap, endpoint, tmp_path, positions, channel):
    frequencies_hz = [200, 330, 470, 610][: len(positions.split(","))]
    plug(pulse, "desk", f"channel_map={positions}")
    pulse.play(tones(tmp_path / "a.wav", *frequencies_hz), "-d", "desk", f"--channel-map={positions}")
    heard, env = tap(endpoint), pulse.env | {"PULSE_SOURCE": "desk.monitor"}
    spawn("run", "device:pulse", "--channel", channel, "--bind", endpoint, "--wait-for-subscriber", env=env)
    heard.status(lambda status: status["t"] > 1.5 and status["level_dbfs"])
    levels = [level_db(heard.audio("raw")[-2000:], frequency_hz) for frequency_hz in frequencies_hz]
    wanted = levels.pop(channel - 1)
    assert wanted > -12 and max(levels) < wanted - 40


def test_a_mono_source_is_not_its_own_reference(pulse, stethos):
    plug(pulse, "desk", "channels=1")
    env = pulse.env | {"PULSE_SOURCE": "desk.monitor"}
    done = stethos("run", "device:pulse", "--channel", 2, "--duration", 5, "--bind", "tcp://127.0.0.1:*", env=env)
    assert done.returncode == 1 and "has no channel 2; it has 1" in done.stderr


@pytest.mark.slow
def test_an_input_is_not_moved_to_another_patient(pulse, spawn, tap, endpoint, tmp_path):
    def stethoscope(patient, socket):
        told = f"source_properties='device.bus_path={socket} device.vendor.id=1234'"
        return plug(pulse, "scope", f"master={patient}.monitor", told, kind="remap-source")

    plug(pulse, "other")
    pulse.play(tones(tmp_path / "other.wav", 200), "-d", "other")
    unplug = stethoscope("chest", "usb-0:1")
    pactl(pulse, "set-default-source", "scope")
    pactl(pulse, "set-default-sink", "other")
    heard = tap(endpoint)
    spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    heard.status(lambda status: status["t"])
    unplug()
    heard.status(state="disconnected")
    stethoscope("other", "usb-0:2")  # another of its model takes its name
    heard.status(lambda status: "another patient's" in str(status["warnings"]), state="disconnected")
    stethoscope("chest", "usb-0:1")
    pactl(pulse, "set-default-source", "other.monitor")
    back = heard.status(state="running")
    heard.status(lambda status: status["t"] > back["t"] + 1)
    assert np.count_nonzero(heard.audio("raw")) < 0.25 * 4000  # what was under way as the server moved it


@pytest.mark.slow
def test_headphones_go_silent_and_never_play_on_the_loudspeaker(pulse, spawn, tap, endpoint, tmp_path):
    def record(sink):
        options = ["--format=float32le", "--rate=4000", "--channels=1", "--latency-msec=50"]
        return subprocess.Popen(["parec", "-d", f"{sink}.monitor", *options], env=pulse.env, stdout=subprocess.PIPE)

    def warns(status):
        return any("headphones" in warning for warning in status["warnings"])

    def hear_ears():
        with record("ears") as ears:
            assert any(np.frombuffer(ears.stdout.read(4000), "<f4").std() > 0.1 for _ in range(100))
            ears.kill()

    unplug = plug(pulse, "ears")
    pactl(pulse, "set-default-sink", "ears")
    heard = tap(endpoint)
    listen = "--listen", "raw", "--listen-device", "pulse"
    spawn("run", tones(tmp_path / "a.wav", 200, seconds=1), "--loop", "--bind", endpoint, *listen, env=pulse.env)
    heard.status()
    with record("chest") as loudspeaker:
        try:
            hear_ears()
            unplug()
            away = heard.status(warns)
            assert warns(heard.status(lambda status: status["t"] > away["t"] + 1))
            plug(pulse, "ears")
            pactl(pulse, "set-default-sink", "chest")
            heard.status(lambda status: not warns(status))
            hear_ears()
        finally:
            loudspeaker.terminate()
        played = np.frombuffer(loudspeaker.stdout.read(), "<f4")
    assert len(played) > 4000 and np.count_nonzero(played) < 0.25 * 4000  # what the server already held


def test_a_switch_from_the_jack_to_the_loudspeaker_is_a_loss(pulse, monkeypatch):
    """A null sink has no ports, so this one is given one, which a change of volume announces."""
    port, strayed, described = ["headphones"], threading.Event(), sound_server._endpoint
    monkeypatch.setattr(sound_server, "_endpoint", lambda info: replace(described(info), port=port[0]))
    for name in ("PULSE_SERVER", "PULSE_COOKIE"):
        monkeypatch.setenv(name, pulse.env[name])
    server = sound_server.SoundServer.connect(output=True)
    server.watch(server.endpoints()[0], lambda: True, strayed.set)
    pactl(pulse, "set-sink-volume", "chest", "90%")
    assert not strayed.wait(0.3)
    port[0] = "speaker"
    pactl(pulse, "set-sink-volume", "chest", "80%")
    assert strayed.wait(30)
