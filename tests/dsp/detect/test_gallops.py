"""The S3 and the S4: the evidence of many beats, the strength, and what must pass for neither."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.detect import Summary
from stethos.dsp.detect.heart.equipment import INTERFERENCE
from stethos.dsp.detect.heart.s3 import S3Detector
from stethos.dsp.detect.heart.s4 import S4Detector
from stethos.dsp.detect.lungs.detector import FEEDBACK
from stethos.dsp.events import Event, change_event
from stethos.dsp.history import History
from stethos.dsp.learned.layers import shipped_weights
from stethos.dsp.stage import RATE


def thud(hz, width_s):
    t = np.arange(-width_s / 2, width_s / 2, 1 / RATE)
    return np.cos(2 * np.pi * hz * t) * np.hanning(len(t))


def averaged(added=None, interval_s=0.8, systole_s=0.3, noise=3e-4, every=1):
    """The S3's evidence, and S1's level, after made beats whose marks are up to 12 ms out. `added` follows S2."""
    rng, times = np.random.default_rng(0), 0.5 + interval_s * np.arange(21)
    x, sound = rng.normal(0, noise, round((times[-1] + 2) * RATE)), History()
    for n, t in enumerate(times):
        parts = [(0, 0.2 * thud(50, 0.1)), (systole_s, 0.1 * thud(70, 0.07))]
        for after_s, wave in parts + ([(systole_s + added[0], added[1])] if added and n % every == 0 else []):
            x[round((t + after_s) * RATE) - len(wave) // 2 :][: len(wave)] += wave
    sound.extend(x)
    s3, s4 = S3Detector(sound, np.full((2048, 16), -9.0), shipped_weights("rules")), S4Detector(sound)
    for t in times + rng.uniform(-0.012, 0.012, len(times)):
        s3.after_s1(t)
        s4.after_s1(t, interval_s - systole_s)
        s3.after_s2(t + systole_s)
    return s3, s4.s1_db


@pytest.mark.parametrize("db", [-24, -12, -3])
@pytest.mark.parametrize(("interval_s", "systole_s"), [(1.5, 0.42), (0.8, 0.3), (0.55, 0.24)])
def test_an_s3_reads_its_level_against_s1(db, interval_s, systole_s):
    s3, s1_db = averaged((0.15, 0.2 * 10 ** (db / 20) * thud(50, 0.1)), interval_s, systole_s)
    assert s3.strength_db(s1_db, True) == pytest.approx(db, abs=1.5)
    assert not s3.can_rule_out(s1_db)  # though the network hears none


def test_an_s3_that_doubles_in_noise_reads_6_db_more():
    soft, loud = (averaged((0.15, size * thud(50, 0.1)), noise=0.06) for size in (0.07, 0.14))
    assert loud[0].strength_db(loud[1], True) - soft[0].strength_db(soft[1], True) == pytest.approx(6, abs=1)


def test_what_is_not_distinct_or_does_not_repeat_leaves_an_s3_ruled_out():
    t = np.arange(-1600, 1600) / RATE
    ringing = 0, 0.05 * (t > 0) * np.exp(-t / 0.08) * np.sin(2 * np.pi * 45 * t)
    for s3, s1_db in (averaged(), averaged(ringing), averaged((0.15, 0.02 * thud(30, 0.1)), every=4)):
        assert s3.can_rule_out(s1_db)
    assert averaged()[0].strength_db(averaged()[1], False) < -50


def test_an_s3_is_not_ruled_out_where_it_would_not_show_and_the_bound_says_so():
    quiet, noisy = averaged(noise=0.04), averaged(noise=0.4)
    assert quiet[0].can_rule_out(quiet[1]) and not noisy[0].can_rule_out(noisy[1])
    assert noisy[0].strength_db(noisy[1], False) > quiet[0].strength_db(quiet[1], False) + 12


@pytest.mark.parametrize("db", [-36, -30, -24, -18])
def test_an_s3_in_noise_is_never_far_over_its_bound(db):
    s3, s1_db = averaged((0.15, 0.2 * 10 ** (db / 20) * thud(50, 0.1)), noise=0.06)
    assert s3.strength_db(s1_db, False) > db - 2


@pytest.mark.parametrize("there", [True, False])
def test_the_strength_agrees_with_the_verdict(listen, there):
    found = listen(s3=there).overall
    assert found.s3 == ("present" if there else "absent")
    assert -14 < found.s3_strength_db < -6 if there else -70 < found.s3_strength_db < -35


def test_a_summary_does_not_mix_an_s3_s_level_with_bounds():
    summary, beats = Summary(), lambda start, end, db: [Event("s1", t, s3_strength_db=db) for t in range(start, end)]
    summary.add([change_event("s3", 5, "absent"), *beats(5, 200, -40.0)])
    summary.add([change_event("s3", 200, "present"), *beats(200, 300, -8.0)])
    assert (summary.findings(300).s3, summary.findings(300).s3_strength_db) == ("present", -8)


@pytest.mark.parametrize("bpm", [45, 60, 72])
@pytest.mark.parametrize("s3", [False, True])
def test_an_s4_is_found_where_it_is(listen, bpm, s3):
    heard = listen(seconds=20, heart_rate_bpm=bpm, s4=True, s3=s3)
    assert (heard.overall.s4, heard.overall.s3) == ("present", "present" if s3 else "absent")
    truth, events = np.array([s.t for s in heard.scene.sounds if s.type == "s4"]), heard.events("s4")
    assert len(events) >= 0.85 * (truth > 8).sum()
    assert all(np.abs(truth - event.t).min() < 0.025 and 0.5 < event.confidence <= 1 for event in events)
    assert np.median([event.level_db for event in events]) == pytest.approx(20 * np.log10(0.09 / 0.3), abs=3)


@pytest.mark.parametrize("traits", [{}, {"s3": True}, {"murmur": True}, {"split_s2": True}, {"irregular": True}])
def test_other_hearts_have_no_s4(listen, traits):
    heard = listen(**traits)
    assert heard.overall.s4 == "absent" and not heard.events("s4")


@pytest.mark.parametrize("traits", [{"heart_rate_bpm": 120}, {"diastolic_murmur": True}])
def test_an_s4_is_unknown_in_a_short_diastole_and_beside_a_diastolic_murmur(listen, traits):
    assert listen(s4=True, **traits).overall.s4 == "unknown"


def patient(**traits):
    return SimulatedPatient(**traits).render(16).samples[:, 0].astype(float)


@pytest.mark.parametrize(("delay_s", "size"), [(0.45, 0.35), (0.48, -0.3), (0.72, 0.35)])
def test_an_echo_is_named_and_is_no_gallop(listen, delay_s, size):
    x = patient()
    heard = listen(x + size * np.roll(x, round(delay_s * RATE)))
    assert (heard.overall.s3, heard.overall.s4) == ("unknown", "unknown") and INTERFERENCE in heard.warnings


@settings(max_examples=8)
@given(st.floats(4, 7), st.integers(0, 99))
def test_a_tremor_is_no_gallop(listen, per_s, seed):
    x, band = patient(seed=seed), signal.butter(3, (20, 60), "band", fs=RATE, output="sos")
    grip = np.maximum(np.sin(2 * np.pi * per_s * np.arange(len(x)) / RATE), 0) ** 4
    rumble = grip * signal.sosfilt(band, np.random.default_rng(seed).standard_normal(len(x)))
    found = listen(x + 0.4 * x.std() * rumble / rumble.std()).overall
    assert "present" not in (found.s3, found.s4)


@pytest.mark.parametrize("hz", [260, 640])
def test_a_loudspeaker_s_howl_is_named_and_is_no_wheeze(listen, hz):
    x = patient(heartbeat=False)
    t = np.arange(len(x)) / RATE
    heard = listen(x + 0.03 * np.clip(t % 4 - 1, 0, 1) ** 3 * (t % 4 < 2.6) * np.sin(2 * np.pi * hz * t))
    assert heard.overall.wheeze != "present" and not heard.events("wheeze") and FEEDBACK in heard.warnings


@pytest.mark.parametrize("traits", [{"s3": True, "wheeze": True}, {"heart_rate_bpm": 130, "s3": True}, {"hum": 50}])
def test_a_patient_s_own_sounds_are_no_interference(listen, traits):
    assert not listen(seconds=30, **traits).warnings


def test_plain_breaths_in_are_no_wheeze_beside_a_wheeze_and_an_s3(listen):
    heard = listen(seconds=60, s3=True, wheeze=True)
    truth = [span for span in heard.scene.lung_sounds if span.type == "wheeze"]
    for event in heard.events("wheeze"):
        assert any(
            span.t - 0.25 < event.t and event.t + event.duration_s < span.t + span.duration_s + 0.25 for span in truth
        )
    assert len(heard.events("wheeze")) >= len(truth) - 1
