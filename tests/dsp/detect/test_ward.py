"""Each sound has one cause: a cough, a snore or a murmur is no lung sound, and a machine is no heart."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.detect.heart.detector import TOO_SLOW
from stethos.dsp.detect.heart.equipment import DENOISED
from stethos.dsp.stage import RATE
from stethos.stream import process


def overlaps(a, b):
    return a.t < b.t + b.duration_s and b.t < a.t + a.duration_s


def ever_present(heard):
    names = ("s3", "murmur", "wheeze", "crackles")
    return {name for name in names for event in heard.events(f"{name}_verdict") if event.verdict == "present"}


def recorded(shared, name):
    x, rate = soundfile.read(shared / f"{name}.flac")
    return signal.resample_poly(x, RATE, rate)


@pytest.mark.parametrize("kind", ["cough", "snore"])
def test_a_disturbance_is_named_where_it_is_and_brings_no_finding(listen, kind):
    heard = listen(seconds=40, **{kind: True})
    events, truth = heard.events("disturbance"), [span for span in heard.scene.disturbances if 3 < span.t < 38]
    assert np.mean([any(overlaps(event, span) for event in events) for span in truth]) >= 0.9
    placed = [any(overlaps(event, span) for span in heard.scene.disturbances) for event in events]
    assert np.average(placed, weights=[event.duration_s for event in events]) >= 0.85
    assert np.mean([event.value == kind for event in events]) >= 0.7
    assert not ever_present(heard)
    assert (heard.overall.heart_rate_bpm, heard.overall.rhythm) == (pytest.approx(72, abs=3), "regular")


@pytest.mark.parametrize("finding", ["s3", "murmur", "wheeze", "crackles"])
def test_a_finding_is_heard_between_coughs(listen, finding):
    heard = listen(seconds=30, cough=True, **{finding: True})
    assert ever_present(heard) == {finding} and getattr(heard.overall, finding) == "present"


@pytest.mark.parametrize("finding", ["wheeze", "crackles"])
def test_a_plain_lung_sound_is_heard_beside_a_murmur(listen, finding):
    assert ever_present(listen(seconds=24, murmur=True, **{finding: True})) == {"murmur", finding}


@pytest.mark.parametrize("traits", [{}, {"murmur": True}, {"s3": True, "wheeze": True}])
def test_a_quiet_room_has_no_disturbance_and_a_wheeze_no_crackles(listen, traits):
    heard = listen(seconds=30, **traits)
    assert not heard.events("disturbance") and not heard.events("crackles")


@pytest.mark.parametrize(("bpm", "per_min"), [(72, 15), (110, 15), (140, 15), (140, 40)])
def test_plain_breath_has_no_wheeze_or_crackles_beside_any_heart(listen, bpm, per_min):
    heard = listen(seconds=60, heart_rate_bpm=bpm, breaths_per_min=per_min)
    assert not heard.events("wheeze") and not heard.events("crackles") and not ever_present(heard)
    assert (heard.overall.wheeze, heard.overall.crackles) == ("absent", "absent")


@pytest.mark.parametrize("per_min", [15, 35, 55])
def test_a_ventilator_is_no_heart(listen, per_min):
    rng, turn = np.random.default_rng(0), np.arange(20 * RATE) % round(60 * RATE / per_min) / RATE
    inward_s = 22 / per_min
    air = signal.lfilter(*signal.butter(2, (120, 600), "band", fs=RATE), rng.standard_normal(len(turn)))
    since = np.where(turn < inward_s, turn, turn - inward_s)
    valves = np.sin(2 * np.pi * 75 * since) * np.exp(-since / 0.018)
    heard = listen(0.3 * valves + 0.08 * air * np.where(turn < inward_s, 1, 0.6 * np.exp(-3 * since)))
    assert all(output.findings.heart_rate_bpm is None for output in heard.outputs) and not ever_present(heard)


def test_sound_at_half_its_rate_is_named(listen):
    assert TOO_SLOW in listen(signal.resample_poly(SimulatedPatient().render(12).samples[:, 0], 2, 1)).warnings


def test_a_noise_gate_rules_nothing_out(listen):
    x = SimulatedPatient(s3=True, murmur=True).render(16).samples[:, 0]
    level = np.convolve(np.abs(x), np.ones(100) / 100, "same")
    heard = listen(x * np.convolve(level > 0.07, np.ones(40) / 40, "same"))
    assert DENOISED in heard.warnings and "absent" not in (heard.last.s3, heard.last.murmur)


@pytest.mark.parametrize(
    ("band_hz", "after_s2_s", "size"), [((30, 100), 0.1, 0.04), ((300, 700), 0.02, 0.0015)], ids=["rumble", "mild leak"]
)
def test_the_lowest_and_the_faintest_diastolic_murmurs_are_heard(listen, band_hz, after_s2_s, size):
    scene = SimulatedPatient(heart_rate_bpm=64, breathing=size > 0.01).render(16)  # a faint one needs a held breath
    x, band = scene.samples[:, 0].astype(float), signal.butter(4, band_hz, "band", fs=RATE, output="sos")
    murmur = signal.sosfilt(band, np.random.default_rng(0).standard_normal(len(x)))
    for start in (round((s.t + after_s2_s) * RATE) for s in scene.sounds if s.type == "s2" and s.t < 15):
        x[start : start + 1700] += size * murmur[start : start + 1700] / murmur.std() * np.hanning(1700) ** 0.5
    overall = listen(x).overall
    assert (overall.murmur, overall.murmur_timing) == ("present", "diastolic")


def test_a_recorded_aortic_leak_is_a_murmur_alone(listen, shared):
    heard = listen(np.resize(recorded(shared, "michigan/16"), 40 * RATE))
    assert ever_present(heard) == {"murmur"}
    assert (heard.overall.murmur, heard.overall.murmur_timing) == ("present", "diastolic")


def test_an_aortic_stenosis_is_a_murmur_alone_and_stays_in_the_heart_sound(shared):
    results = process(x := recorded(shared, "cinc-c/c0015"), rate=RATE)
    found = results.findings
    assert (found.murmur, found.breaths_per_min) == ("present", None) and "present" not in (
        found.wheeze,
        found.crackles,
    )
    murmur = signal.butter(4, (100, 600), "band", fs=RATE, output="sos")
    before, after = (signal.sosfilt(murmur, y).std() for y in (x, results.audio["heart"]))
    assert 20 * np.log10(before / after) < 6


@pytest.mark.parametrize("start_s", [0, 0.3, 2.5, 6])
def test_a_murmurs_first_beats_are_no_lung_sound(shared, start_s):
    x, rate = soundfile.read(shared / "cinc-c" / "c0015.flac")
    events = process(x[round(start_s * rate) :], rate=rate).events
    assert {event.type for event in events if event.verdict == "present"} == {"murmur_verdict"}


def test_heart_sounds_are_marked_at_their_centres(listen, shared):
    heard = listen(x := recorded(shared, "cinc-a/a0321"))
    power = signal.sosfiltfilt(signal.butter(2, (25, 400), "band", fs=RATE, output="sos"), x) ** 2
    around = np.arange(-280, 281)
    for kind in ("s1", "s2"):
        late = [-np.average(around, weights=power[round(e.t * RATE) + around]) for e in heard.events(kind)[2:-1]]
        assert abs(np.median(late)) < 0.012 * RATE
