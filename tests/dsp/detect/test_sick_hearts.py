"""Rates, rhythms and murmurs beyond the healthy child, and equipment that hides them."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy import ndimage, signal

from stethos.devices import SimulatedPatient
from stethos.dsp.detect.heart.detector import OUT_OF_RANGE
from stethos.dsp.detect.heart.equipment import AUTOMATIC_GAIN, NO_BASS, NO_TREBLE
from stethos.dsp.stage import RATE


def sound(seconds=16, **traits):
    return SimulatedPatient(**traits).render(seconds).samples[:, 0].astype(float)


def counted_bpm(scene):
    return 60 / np.diff([sound.t for sound in scene.sounds if sound.type == "s1"]).mean()


@pytest.mark.parametrize("bpm", [26, 30, 220, 235])
def test_the_slowest_and_fastest_hearts_are_counted(listen, bpm):
    heard = listen(seconds=24, heart_rate_bpm=bpm)
    assert heard.overall.heart_rate_bpm == pytest.approx(counted_bpm(heard.scene), rel=0.04)
    assert (heard.overall.quality, heard.overall.rhythm) == ("good", "regular")


def test_a_heart_too_fast_to_count_gets_no_rate_and_a_reason(listen):
    heard = listen(signal.resample_poly(sound(heart_rate_bpm=225), 6, 7))
    assert heard.overall.heart_rate_bpm is None
    assert OUT_OF_RANGE in heard.warnings


@pytest.mark.parametrize("start_s", [4.0, 25.5])
def test_listening_that_starts_in_the_middle_of_a_beat_finds_no_early_beat(listen, start_s):
    heard = listen(sound(120, s3=True)[round(start_s * RATE) :][: 16 * RATE])
    assert [event.value for event in heard.events("rhythm_verdict")] == ["regular"]


@pytest.mark.parametrize("bpm", [55, 80, 120])
def test_an_uneven_rhythm_is_named_and_counted(listen, bpm):
    heard = listen(seconds=30, heart_rate_bpm=bpm, irregular=True)
    assert heard.overall.rhythm == "irregular"
    assert heard.overall.heart_rate_bpm == pytest.approx(counted_bpm(heard.scene), rel=0.05)
    assert (heard.overall.s3, heard.overall.murmur) == ("absent", "absent")


@pytest.mark.parametrize(
    ("systolic", "diastolic", "timing"),
    [(True, False, "systolic"), (False, True, "diastolic"), (True, True, "both"), (False, False, "unknown")],
)
def test_a_murmur_is_timed(listen, systolic, diastolic, timing):
    heard = listen(murmur=systolic, diastolic_murmur=diastolic)
    assert (heard.overall.murmur, heard.overall.murmur_timing) == (
        "absent" if timing == "unknown" else "present",
        timing,
    )
    assert not heard.warnings


def test_a_ringing_chest_piece_is_no_s3(listen):
    x = sound()
    for hz in (40, 60, 85):
        assert listen(0.3 * (x + 4 * signal.lfilter(*signal.iirpeak(hz, 9, RATE), x))).overall.s3 == "absent"


@pytest.mark.parametrize("there", [True, False])
def test_without_treble_a_murmur_is_not_ruled_out(listen, there):
    heard = listen(signal.lfilter(signal.firwin(401, 110, window=("kaiser", 11), fs=RATE), 1, sound(murmur=there)))
    assert heard.overall.murmur in (("present", "unknown") if there else ("unknown",))
    assert "absent" not in [event.verdict for event in heard.events("murmur_verdict")]  # not even for the first beats
    assert NO_TREBLE in heard.warnings


def test_sound_that_was_once_sampled_at_500_hz_rules_out_no_murmur(listen):
    heard = listen(soxr.resample(soxr.resample(sound(), RATE, 500), 500, RATE))
    assert heard.overall.murmur == "unknown" and NO_TREBLE in heard.warnings


@pytest.mark.parametrize("there", [True, False])
def test_without_bass_an_s3_is_not_ruled_out(listen, there):
    heard = listen(signal.sosfilt(signal.butter(4, 200, "high", fs=RATE, output="sos"), sound(s3=there)))
    assert heard.overall.s3 in (("present", "unknown") if there else ("unknown",))
    assert NO_BASS in heard.warnings


@pytest.mark.parametrize(
    ("finding", "warning", "taps"),
    [
        ("s3", NO_BASS, signal.firwin(401, 200, pass_zero=False, fs=RATE)),
        ("murmur", NO_TREBLE, signal.firwin(401, 110, window=("kaiser", 11), fs=RATE)),
    ],
    ids=["bass", "treble"],
)
def test_absent_never_stands_beside_the_warning_against_it(listen, finding, warning, taps):
    x = sound(44)
    x[8 * RATE : 20 * RATE] = signal.fftconvolve(x, taps, "same")[8 * RATE : 20 * RATE]
    states = [(getattr(one.findings, finding), warning in one.warnings) for one in listen(x, block=256).outputs]
    assert states[7 * RATE // 256] == states[-1] == ("absent", False)
    assert ("unknown", True) in states
    assert ("absent", True) not in states


@pytest.mark.parametrize("release_s", [0.1, 0.3])
def test_automatic_gain_is_named(listen, release_s):
    x = sound(breathing=False)
    peaks, fade = ndimage.maximum_filter1d(np.abs(x), 200), np.exp(-1 / (release_s * RATE))
    for n in range(1, len(x)):
        peaks[n] = max(peaks[n], fade * peaks[n - 1])
    assert AUTOMATIC_GAIN in listen(0.5 * x / np.maximum(peaks, 1e-3)).warnings


@pytest.mark.parametrize(("every_s", "hz"), [(0.8, 440), (0.5, 880), (1.0, 220)])
def test_a_monitor_s_beeps_are_no_heart(listen, every_s, hz):
    t = np.arange(12 * RATE) / RATE
    beeps = 0.2 * np.sin(2 * np.pi * hz * t) * np.sin(np.pi * np.minimum(t % every_s / 0.12, 1)) ** 2
    heard = listen(beeps + 0.002 * np.random.default_rng(0).standard_normal(len(t)))
    assert not heard.events("s1")
    assert (heard.overall.hearing, heard.overall.wheeze) == ("neither", "unknown")


def test_a_recorded_block_is_counted_with_its_pauses(listen, shared):
    heard = listen(soundfile.read(shared / "hls" / "heart-M_AVB_LLSB.flac")[0])
    assert (heard.overall.heart_rate_bpm, heard.overall.rhythm) == (pytest.approx(54, abs=4), "irregular")


@pytest.mark.parametrize("name", ["b0233", "b0263"])
def test_a_slow_heart_whose_murmur_sounds_like_breaths_is_still_heard(listen, shared, name):
    x, rate = soundfile.read(shared / "cinc-b" / f"{name}.flac")
    slow = signal.resample_poly(x, 4 * RATE, 3 * rate)
    for hz in (120, 180, 240):
        thin = signal.sosfilt(signal.butter(2, hz, "high", fs=RATE, output="sos"), slow)
        assert listen(0.5 * thin / np.abs(thin).max()).overall.quality != "no_heart_sound"
