"""Capture through a real PortAudio, from a private PulseAudio."""

import os
import signal
import time

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient


@pytest.fixture
def heart(tmp_path):
    soundfile.write(tmp_path / "heart.wav", SimulatedPatient(s3=True).render(90).samples, 4000)
    return tmp_path / "heart.wav"


def assert_an_s3_for_most_beats(heard, beats):
    s3 = heard.headers("event/s3/")
    assert beats / 2 < len(s3) <= beats + 1
    assert 100 < np.median([event["delay_ms"] for event in s3]) < 200
    assert 0.5 < heard.audio("heart").std() / heard.audio("clean").std() < 1.5


@pytest.mark.slow
def test_the_simulated_patient_played_into_an_input_gives_its_s3(pulse, heart, spawn, tap, endpoint):
    heard = tap(endpoint)
    run = spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    silent = heard.status(lambda status: "unmute" in str(status["warnings"]))
    assert (silent["source"], silent["simulated"], silent["s3"]) == ("pulse", False, "unknown")
    pulse.play(heart)
    status = heard.status(lambda status: status["t"] > silent["t"] + 15)
    assert status["heart_rate_bpm"] == pytest.approx(72, abs=4) and status["s3"] == "present"
    assert status["time"] == pytest.approx(time.time(), abs=1)
    assert_an_s3_for_most_beats(heard, 19)
    run.terminate()
    assert run.wait(10) == 0


@pytest.mark.slow
def test_a_real_recording_played_into_an_input_gives_its_s3(pulse, shared, spawn, tap, endpoint):
    heard = tap(endpoint)
    spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    heard.status(lambda status: status["t"])
    assert pulse.play(shared / "hls" / "heart-H0026.flac").wait() == 0
    heard.status(lambda status: status["time"] > time.time() - 0.5)
    assert_an_s3_for_most_beats(heard, 19)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["unplugged", "stalled"])
def test_a_lost_input_is_reported_and_picked_up_again_with_a_gap(pulse, heart, spawn, tap, endpoint, fault):
    heard = tap(endpoint)
    run = spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    heard.status()
    pulse.play(heart)
    before = heard.status(quality="good")
    pulse.stop() if fault == "unplugged" else pulse.server.send_signal(signal.SIGSTOP)
    lost_at = time.monotonic()
    away = heard.status(state="disconnected")
    assert time.monotonic() - lost_at < 2
    assert (away["heart_rate_bpm"], away["s3"]) == (None, "unknown") and "pulse" in away["warnings"][0]
    heard.status(lambda status: status["lost_samples"] > 8000, state="disconnected")
    if fault == "unplugged":
        pulse.start()
        pulse.play(heart)
    else:
        pulse.server.send_signal(signal.SIGCONT)
    after = heard.status(state="running", quality="good")

    assert after["t"] - before["t"] == pytest.approx(after["time"] - before["time"], abs=0.5)
    starts = np.array([header["first_sample"] for header in heard.headers("audio/raw/")])
    ends = starts + [len(samples) for topic, _, samples in heard.messages if topic.startswith("audio/raw/")]
    assert (starts[1:] - ends[:-1]).sum() == after["lost_samples"]
    for event in heard.headers("event/"):
        if event["type"] in ("s1", "s2", "s3"):
            assert ((starts - 1 <= event["t"] * 4000) & (event["t"] * 4000 <= ends)).any()
    assert run.poll() is None


@pytest.mark.slow
def test_a_hung_sound_server_does_not_hold_up_stopping(pulse, spawn, tap, endpoint):
    heard = tap(endpoint)
    run = spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    heard.status(lambda status: status["t"])
    pulse.server.send_signal(signal.SIGSTOP)
    heard.status(lambda status: status["lost_samples"] > 4000)
    run.terminate()
    assert run.wait(5) == 0
    heard.status(state="ended")


@pytest.mark.slow
def test_no_other_microphone_stands_in_for_the_chosen_one(pulse, named, heart, spawn, tap, endpoint):
    heard = tap(endpoint)
    spawn("run", "device:ROOM", "--bind", endpoint, "--wait-for-subscriber", env=named)
    heard.status(lambda status: status["t"], source="usb_room")
    pulse.stop()
    away = heard.status(state="disconnected")
    pulse.start()  # with the chest, but no room
    pulse.play(heart)
    assert (
        heard.status(lambda status: status["t"] > away["t"] + 5 or status["state"] == "running")["state"] != "running"
    )
    pulse.add_sink("room")
    back = heard.status(state="running")
    heard.status(lambda status: status["t"] > back["t"] + 2)
    assert not heard.audio("raw").any()


def test_devices_are_listed_and_a_wrong_choice_is_explained(named, stethos):
    listed = stethos("devices", env=named, check=True).stdout
    index = next(line.split()[0] for line in listed.splitlines() if "usb_chest" in line)
    ran = stethos("run", f"device:{index}", "--duration", 0.2, "--bind", "tcp://127.0.0.1:*", env=named, check=True)
    assert "(usb_chest, " in ran.stdout
    for args, words in (
        (["device:usb_"], "matches several audio inputs"),
        (["device:littmann"], "check that it is plugged in"),
        (["device:chest", "--channel", 99], "no channel 99"),
        (["device:chest", "--loop"], "cannot be sped up or looped"),
    ):
        done = stethos("run", *args, env=named)
        assert done.returncode == 1 and words in done.stderr


def test_a_device_that_is_listed_but_will_not_open_is_called_busy(pulse, spawn, tap, endpoint):
    run = spawn("run", "device:pulse", "--bind", endpoint, "--wait-for-subscriber", env=pulse.env)
    next(line for line in run.stdout if "Waiting" in line)
    pulse.stop()
    tap(endpoint).status(state="ended")
    assert run.wait(30) == 1 and "may be busy: close other programs" in run.stderr.read()


def test_without_portaudio_devices_say_what_to_install_and_replay_works(stethos, tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")  # as the real one does
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    for command in (["devices"], ["run", "device:0"]):
        done = stethos(*command)
        assert done.returncode == 1 and "libportaudio2" in done.stderr
    stethos("run", "--duration", 0.1, "--bind", "tcp://127.0.0.1:*", check=True)
