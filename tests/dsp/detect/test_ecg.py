import json

import numpy as np
import pytest
import soundfile
import soxr
from msgspec.structs import replace
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.detect.ecg import timing
from stethos.dsp.detect.heart.decoder import Sound
from stethos.dsp.detect.heart.s3 import S3Detector
from stethos.dsp.events import Event
from stethos.dsp.history import History
from stethos.dsp.learned.layers import shipped_weights
from stethos.stream import Processor, process

RATE, SECONDS = 4000, 16
T = np.arange(SECONDS * RATE) / RATE
R_AFTER_ONSET_S = 0.04


def patient(seconds=SECONDS, **traits):
    scene = SimulatedPatient(ecg=True, **traits).render(seconds)
    return *scene.samples.T.astype(float), np.array([sound.t for sound in scene.sounds if sound.type == "s1"])


def heard(sound, lead):
    return process(np.c_[sound, lead], RATE, ecg_channel=2)


def times(results, kind, since=2.0, until=SECONDS - 0.5):
    return np.array([event.t for event in results.events if event.type == kind and since < event.t < until])


def high_passed(x, hz):
    return signal.sosfilt(signal.butter(2, hz, "highpass", fs=RATE, output="sos"), x)


def pops(seed):
    rng, x = np.random.default_rng(seed), np.zeros(len(T))
    x[rng.integers(0, len(T), 25)] = rng.normal(0, 0.2, 25)
    return x


SPOILT = {
    "as it is": lambda x: x,
    "swapped": np.negative,
    "faint": lambda x: 1e-3 * x + 0.5,
    "hum at 50 Hz": lambda x: x + 0.8 * np.sin(2 * np.pi * 50.1 * T) + 0.2 * np.sin(2 * np.pi * 150.3 * T),
    "hum at 60 Hz": lambda x: x + 0.8 * np.sin(2 * np.pi * 59.9 * T),
    "wandering": lambda x: x + 1.5 * np.sin(2 * np.pi * 0.3 * T) + 0.4 * np.sin(2 * np.pi * 0.9 * T),
    "through a sound card": lambda x: high_passed(x, 20),
    "after a transient": lambda x: x + 40 * np.exp(-T / 0.15) * np.sin(2 * np.pi * 9 * T),
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_each_r_wave_and_the_time_to_s1_are_found(spoil):
    sound, lead, s1s = patient(emat_ms=100)
    results, truth = heard(sound, spoil(lead)), s1s - 0.1 + R_AFTER_ONSET_S
    truth = truth[(truth > 3) & (truth < SECONDS - 0.5)]
    assert times(results, "r_wave", since=3) == pytest.approx(truth, abs=0.015)
    assert results.findings.emat_ms == pytest.approx(100, abs=10)
    assert np.isfinite(results.beats["emat_ms"]).sum() >= 10
    assert not results.warnings


@pytest.mark.parametrize(
    "traits", [{"heart_rate_bpm": 40}, {"heart_rate_bpm": 170, "emat_ms": 60}, {"irregular": True}, {"emat_ms": 170}]
)
def test_slow_fast_uneven_and_failing_hearts_are_timed(traits):
    sound, lead, s1s = patient(20, **traits)
    results = heard(sound, lead)
    assert len(times(results, "r_wave", 3, 19)) == pytest.approx(((s1s > 3.05) & (s1s < 19.05)).sum(), abs=1)
    assert results.findings.emat_ms == pytest.approx(traits.get("emat_ms", 85), abs=10)


@pytest.mark.parametrize("late_ms", [7, 20, 45])
def test_the_time_follows_a_shift_of_the_sound(late_ms):
    sound, lead, _ = patient(murmur=True)
    before, after = (heard(np.roll(sound, shift), lead).findings.emat_ms for shift in (0, 4 * late_ms))
    assert after - before == pytest.approx(late_ms, abs=2)


BAD = {
    "flat": (lambda sound, lead: np.full(len(T), 0.3), timing.FLAT),
    "hum alone": (lambda sound, lead: np.sin(2 * np.pi * 50 * T), timing.NOISY),
    "noise": (lambda sound, lead: lead + np.random.default_rng(0).normal(0, 2, len(T)), timing.NOISY),
    "loose": (lambda sound, lead: high_passed(np.cumsum(pops(1)), 0.5), timing.NOISY),
    "clicks": (lambda sound, lead: pops(2) + 1e-4 * np.random.default_rng(3).normal(size=len(T)), timing.NOISY),
    "the sound again": (lambda sound, lead: sound, timing.NOISY),
    "another patient's": (lambda sound, lead: patient(heart_rate_bpm=93, seed=5)[1], timing.OUT_OF_STEP),
}


@pytest.mark.parametrize(("make", "warning"), BAD.values(), ids=BAD)
def test_a_bad_lead_gets_a_warning_and_no_number_and_changes_no_finding(make, warning):
    sound, lead, _ = patient(s3=True)
    results, alone = heard(sound, make(sound, lead)), process(sound, RATE)
    assert results.warnings == [f"the array: {warning}"]
    assert results.findings == alone.findings
    assert results.findings.s3 == "present"
    others = [event for event in results.events if event.type != "r_wave" or warning != timing.OUT_OF_STEP]
    assert sorted(others, key=lambda e: (e.t, e.type)) == sorted(alone.events, key=lambda e: (e.t, e.type))


def test_a_lead_that_comes_off_loses_its_number_before_the_warning_and_gets_it_back():
    sound, lead, _ = patient(42)
    lead[12 * RATE : 22 * RATE] = lead[12 * RATE]
    processor = Processor(has_ecg=True)
    seen = [processor.process(block) for block in np.split(np.c_[sound, lead], 4 * 42)]
    has_number, is_warned = np.array([(bool(out.findings.emat_ms), timing.FLAT in out.warnings) for out in seen]).T
    assert has_number[4 * 11] and has_number[-1] and not is_warned[-1]
    assert is_warned[4 * 18 : 4 * 22].all() and not has_number[is_warned.argmax() : 4 * 23].any()


@pytest.mark.parametrize("seed", range(3))
def test_r_waves_come_within_half_a_second_however_the_input_is_cut(seed):
    sound, lead, _ = patient(10, s3=True, irregular=True, seed=seed)
    given, rng = np.c_[sound, lead].astype(np.float32), np.random.default_rng(seed)
    processor, events = Processor(has_ecg=True), []
    for block in np.split(given, np.cumsum(rng.integers(1, 120, 1000))):
        events += (new := processor.process(block).events)
        assert all(processor.t - event.t < 0.5 for event in new if event.type == "r_wave")
    assert events + processor.flush().events == heard(*given.T).events
    assert sum(event.type == "r_wave" for event in events) >= 10


def test_a_good_lead_settles_which_sound_is_s1():
    """The lead is moved to just before the sound that the network, by ear, takes for S2."""
    sound, lead, s1s = patient(heart_rate_bpm=110)
    systole = round(0.34 * np.sqrt(60 / 110) * RATE)
    by_ear, by_lead = process(sound, RATE), heard(sound, np.roll(lead, systole))
    assert times(by_ear, "s1", 8) == pytest.approx(s1s[(s1s > 8) & (s1s < SECONDS - 0.5)], abs=0.03)
    assert times(by_lead, "s1", 8) == pytest.approx(times(by_ear, "s2", 8), abs=0.03)
    assert times(by_lead, "s2", 8) == pytest.approx(times(by_ear, "s1", 8), abs=0.03)


def test_a_sound_before_s1_is_an_s4_only_if_it_comes_before_the_qrs():
    early, late = (patient(s4=True, emat_ms=emat_ms) for emat_ms in (80, 170))
    assert process(late[0], RATE).findings.s4 == heard(*early[:2]).findings.s4 == "present"
    assert not len(times(heard(*late[:2]), "s4", since=9))


def test_a_sound_just_before_an_early_qrs_is_no_s3():
    def detected(next_s1_s):
        sound = History()
        sound.extend(SimulatedPatient(s3=True).render(3).samples[:, 0].astype(float))
        detector = S3Detector(sound, np.full((2048, 16), 5.0), shipped_weights("rules"))
        detector.after_s2(0.3)
        detector.after_s1(1.0)
        detector.after_s2(1.3)
        return detector.hear(Sound(2, 1.51, 5.0), next_s1_s)

    assert detected(None).type == "s3"
    assert detected(1.61) is None


def test_a_stage_of_the_users_own_may_still_send_r_waves_and_write_ecg():
    class Own:
        outputs, delay_s = ("ecg",), 0.0

        def reset(self):
            pass

        def process(self, block):
            block.signals["ecg"] = 0 * block.signals["raw"]
            block.events += [Event("r_wave", event.t) for event in block.events if event.type == "s1"]

    results = process(np.c_[patient()[:2]], RATE, channel=1, stages=[Own()])
    assert not results.warnings and not results.audio["ecg"].any()
    assert times(results, "r_wave") == pytest.approx(times(results, "s1"))
    assert replace(results.findings, emat_ms=None) == results.findings


def test_real_leads(shared):
    truth, counts, numbers = json.loads((shared / "r_waves.json").read_text()), np.zeros(3), []
    for name in ("a0004", "a0042", "a0046", "a0059", "a0093", "a0161", "a0192", "a0262", "a0280"):
        sound, lead = (soundfile.read(shared / folder / f"{name}.flac")[0] for folder in ("cinc-a", "ecg"))
        results = process(np.c_[sound, np.resize(signal.resample_poly(lead, 4, 1), len(sound))], 2000, ecg_channel=2)
        end_s = len(sound) / 2000 - 0.5
        found, true = times(results, "r_wave", 2, end_s), [t for t in truth[f"cinc-a/{name}.flac"] if 2 < t < end_s]
        counts += sum(np.abs(found - t).min() <= 0.03 for t in true), len(true), len(found)
        numbers.append(results.findings.emat_ms)
    assert 2 * counts[0] / counts[1:].sum() >= 0.98
    assert all(40 <= number <= 160 for number in numbers)


@pytest.mark.parametrize("rate", [1000, 8000, 44100, 48000])
def test_a_lead_at_any_rate_stays_in_step_with_the_sound(rate):
    sound, lead, _ = patient(10)
    lead = signal.sosfiltfilt(signal.butter(4, 150, fs=RATE, output="sos"), lead)
    results = process(soxr.resample(np.c_[sound, lead], RATE, rate), rate, ecg_channel=2)
    np.testing.assert_allclose(results.audio["ecg"][200:-200], lead[200:-200], atol=5e-4)
    assert results.findings.emat_ms == pytest.approx(heard(sound, lead).findings.emat_ms, abs=1.5)
