import subprocess

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stethos.stream.listen import Headphones
from stethos.stream.listen.drift import DriftBuffer
from stethos.stream.listen.limiter import CEILING, LOOK_AHEAD, Limiter

DEVICE_RATE, DEVICE_BLOCK, TONE_HZ = 8000, 320, 200


def tone(first, count):
    return 0.3 * np.sin(2 * np.pi * TONE_HZ / 4000 * np.arange(first, first + count))


def play(seconds, drift=0.0, burst=128, arrival=lambda t: t):
    """What the headphones get, when each burst that is due at t comes at arrival(t), and the backlog as it goes."""
    buffer, pushed, heard, backlogs = DriftBuffer(), 0, [], []
    for now in np.arange(0, seconds, DEVICE_BLOCK / DEVICE_RATE):
        while arrival((pushed + burst) / 4000 / (1 + drift)) <= now:
            buffer.push(tone(pushed, burst))
            pushed += burst
        heard.append(buffer.pull(DEVICE_BLOCK, DEVICE_RATE))
        backlogs.append(buffer.backlog_s)
    return np.concatenate(heard), np.array(backlogs), buffer.breaks


def largest_click(sound):
    """What is left when a steady tone is taken out."""
    return np.abs(np.convolve(sound, [1, -2 * np.cos(2 * np.pi * TONE_HZ / DEVICE_RATE), 1], "valid")).max()


@pytest.mark.parametrize(("drift", "burst"), [(1e-3, 128), (-1e-3, 40), (-1e-3, 2000)])
def test_clocks_that_drift_neither_break_the_sound_nor_build_up_delay(drift, burst):
    heard, backlogs, breaks = play(400, drift, burst)  # uncorrected, that is 0.4 s
    assert breaks == 0
    assert largest_click(heard[2 * DEVICE_RATE :]) < 1e-3
    assert heard[-DEVICE_RATE:].std() == pytest.approx(0.3 / 2**0.5, rel=0.01)
    assert 0.01 < backlogs[-100:].min() < 0.08


@pytest.mark.parametrize("stall_s", [0.3, 1.5, 12])
def test_a_stall_fades_out_and_in_and_the_delay_recovers(stall_s):
    heard, backlogs, breaks = play(40, arrival=lambda t: 5 + stall_s if 5 < t < 5 + stall_s else t)
    assert breaks > 0
    assert largest_click(heard) < 0.02
    assert heard[-DEVICE_RATE:].std() > 0.2
    assert backlogs[-100:].min() < 0.15


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=200), st.integers(0, 200))
def test_nothing_passes_the_ceiling_however_it_is_cut(samples, cut):
    samples, limiter = np.pad(samples, (0, 50)), Limiter(20)
    out = np.concatenate([limiter.process(samples[:cut]), limiter.process(samples[cut:])])
    assert np.abs(out).max() <= CEILING * (1 + 1e-9)
    np.testing.assert_array_equal(out, Limiter(20).process(samples))


def test_quiet_sound_only_loses_its_offset_and_returns_after_a_knock():
    given = tone(0, 12_000) + 0.4
    given[4000:4040] = 30
    out = Limiter().process(given)[LOOK_AHEAD:]
    for part in (slice(2000, 3900), slice(9000, 11_000)):
        np.testing.assert_allclose(out[part], tone(0, 12_000)[part], atol=0.01)


def test_wrong_choices_are_named():
    with pytest.raises(ValueError, match="raw, clean, heart, lung"):
        Headphones("liver")
    with pytest.raises(ValueError, match="gain must be"):
        Headphones(gain_db=float("nan"))


@pytest.mark.slow
@pytest.mark.parametrize(("options", "hz"), [([], TONE_HZ), (["--listen-small-speaker", "--listen-filter=bell"], 380)])
def test_real_headphones_play_limited_sound_and_outlive_their_sound_server(
    pulse, spawn, tap, endpoint, tmp_path, options, hz
):
    def hear():
        options = ["-d", "chest.monitor", "--format=float32le", "--rate=8000", "--channels=1", "--latency-msec=100"]
        with subprocess.Popen(["parec", *options], env=pulse.env, stdout=subprocess.PIPE) as listener:
            sound = np.frombuffer(listener.stdout.read(4 * 8000 * 3), "<f4")
            listener.kill()
        assert np.abs(np.fft.rfft(sound)).argmax() / 3 == pytest.approx(hz, rel=0.01)
        assert CEILING * 0.9 < np.abs(sound).max() < CEILING * 1.3

    def unplugged(status):
        return any("headphones" in warning for warning in status["warnings"])

    soundfile.write(tmp_path / "tone.wav", tone(0, 4000), 4000)
    listen = ["--listen", "raw", "--listen-device", "pulse", "--listen-gain", 20, *options]
    subscriber = tap(endpoint)
    spawn("run", tmp_path / "tone.wav", "--loop", "--bind", endpoint, *listen, env=pulse.env)
    subscriber.status(lambda status: status["t"] > 1)
    hear()
    pulse.stop()
    assert subscriber.status(unplugged)["state"] == "running"
    pulse.start()
    subscriber.status(lambda status: not unplugged(status))
    hear()
