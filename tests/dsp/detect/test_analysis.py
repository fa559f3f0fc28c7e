"""Events and findings of the default preset. The simulated patient shares no code with the training sounds."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.detect import EVENT_DELAY_S, Summary
from stethos.dsp.detect.analysis import Analysis
from stethos.dsp.stage import RATE, Block


def analyse(x, cuts=(), clipped=None):
    stage, events = Analysis(), []
    flags = np.zeros(len(x)) if clipped is None else clipped
    for piece, piece_flags in zip(np.split(x, cuts), np.split(flags, cuts), strict=True):
        block = Block({"cancelled": piece, "clipped": piece_flags})
        stage.process(block)
        events += block.events
    end = Block({"cancelled": np.zeros(RATE // 2)}, padding=True)
    stage.process(end)
    return events + end.events


def patient(seconds=14, **traits):
    scene = SimulatedPatient(**traits).render(seconds)
    return scene.samples[:, 0].astype(float), scene.sounds


def times(events, kind, start=2.0, end=13.5):
    return np.array([e.t for e in events if e.type == kind and start < e.t < end])


def share_near(these, those, within_s=0.04):
    return (np.abs(these[:, None] - those) < within_s).any(axis=1).mean()


def overall(events, seconds=14):
    summary = Summary()
    summary.add(events)
    return summary.findings(seconds)


def changes(events, kind):
    return [(e.t, e.verdict or e.quality) for e in events if e.type == kind]


@pytest.mark.parametrize("bpm", [40, 50, 72, 100, 130, 160, 180, 200])
def test_beats_and_rate(bpm):
    x, truth = patient(heart_rate_bpm=bpm)
    events = analyse(x)
    for kind in ("s1", "s2"):
        assert share_near(times(truth, kind), times(events, kind, 0, 14)) >= 0.9
        assert share_near(times(events, kind), times(truth, kind, 0, 14)) >= 0.9
    assert overall(events).heart_rate_bpm == pytest.approx(bpm, rel=0.05)
    assert len(times(events, "s3")) == 0
    assert (overall(events).s3, overall(events).murmur, overall(events).quality) == ("absent", "absent", "good")


@pytest.mark.parametrize("bpm", [45, 72, 100, 120])
def test_an_s3_is_found_in_most_beats_and_measured(bpm):
    x, truth = patient(heart_rate_bpm=bpm, s3=True)
    events = analyse(x)
    assert share_near(times(truth, "s3"), times(events, "s3", 0, 14)) >= 0.85
    assert overall(events).s3 == "present"
    found = [e for e in events if e.type == "s3"]
    true_delay_s = np.median([b.t - a.t for a, b in pairwise(truth) if b.type == "s3"])
    assert np.median([e.delay_ms for e in found]) == pytest.approx(1000 * true_delay_s, abs=15)
    assert np.median([e.frequency_hz for e in found]) == pytest.approx(36, abs=8)
    assert all(0 < e.confidence <= 1 for e in found)


@pytest.mark.parametrize("change_db", [0, -5])
def test_an_s3_is_measured_against_its_s1(change_db):
    plain, (x, truth) = patient(breathing=False)[0], patient(breathing=False, s3=True)
    x = plain + (x - plain) * 10 ** (change_db / 20)

    def loudest(t):
        return np.convolve(x[round((t - 0.05) * RATE) :][:400] ** 2, np.ones(80), "valid").max()

    true_db = 10 * np.log10(
        np.median([*map(loudest, times(truth, "s3"))]) / np.median([*map(loudest, times(truth, "s1"))])
    )
    assert np.median([e.level_db for e in analyse(x) if e.type == "s3"]) == pytest.approx(true_db, abs=1.5)


@pytest.mark.parametrize("bpm", [55, 72, 95, 100])
@pytest.mark.parametrize("trait", ["s4", "split_s2", "murmur", "wheeze", "crying"])
def test_other_sounds_are_not_an_s3(trait, bpm):
    events = analyse(patient(heart_rate_bpm=bpm, **{trait: True})[0])
    assert len(times(events, "s3")) == 0
    assert overall(events).s3 == "absent"
    assert overall(events).murmur == ("present" if trait == "murmur" else "absent")


@pytest.mark.parametrize(("delay_s", "hz"), [(0.05, 130), (0.08, 150), (0.11, 180)])
def test_an_opening_snap_is_not_an_s3(delay_s, hz):
    x, truth = patient()
    snap = 0.15 * np.hanning(120) * np.sin(2 * np.pi * hz * np.arange(120) / RATE)
    for t in times(truth, "s2", 0):
        x[round((t + delay_s) * RATE) - 60 :][:120] += snap
    events = analyse(x)
    assert len(times(events, "s3")) == 0
    assert share_near(times(events, "s2"), times(truth, "s2", 0, 14), 0.06) >= 0.9


@pytest.mark.parametrize("name", ["silence", "white", "rumble", "hum", "breaths"])
def test_no_heart_gives_no_beats_and_no_verdicts(name):
    white = np.random.default_rng(0).standard_normal(14 * RATE) / 10
    x = {
        "silence": 0 * white,
        "white": white,
        "rumble": signal.sosfilt(signal.butter(2, 60, fs=RATE, output="sos"), white),
        "hum": np.sin(2 * np.pi * 50 * np.arange(len(white)) / RATE) + white / 100,
        "breaths": SimulatedPatient(wheeze=True).render(14).lung + white / 500,
    }[name]
    heard = {event.type for event in analyse(x)}
    assert heard <= (
        {"breath", "wheeze", "wheeze_verdict", "crackles_verdict", "hearing_verdict"} if name == "breaths" else set()
    )


def test_a_verdict_follows_the_recent_signal_and_does_not_flap():
    x = np.concatenate([patient(20, s3=s3, murmur=s3)[0] for s3 in (False, True, False)] + [np.zeros(6 * RATE)])
    events = analyse(x)
    for kind in ("s3_verdict", "murmur_verdict"):
        when, verdicts = zip(*changes(events, kind), strict=True)
        assert verdicts == ("absent", "present", "absent", "unknown")
        assert when[0] < 7 and 20 < when[1] < 32 and 40 < when[2] < 55 and 60 < when[3] < 64
    assert [quality for _, quality in changes(events, "quality")] == ["good", "no_heart_sound"]


def test_loud_noise_withdraws_the_verdicts():
    x = patient(30, s3=True)[0]
    noise = np.random.default_rng(1).standard_normal(20 * RATE)
    x[10 * RATE :] += 0.6 * signal.sosfilt(signal.butter(2, 300, fs=RATE, output="sos"), noise)
    events = analyse(x)
    assert changes(events, "quality")[1][1] in ("noisy", "no_heart_sound")
    assert [verdict for _, verdict in changes(events, "s3_verdict")] == ["present", "unknown"]
    assert [verdict for _, verdict in changes(events, "murmur_verdict")] == ["absent", "unknown"]


@pytest.mark.parametrize(("s3", "verdicts"), [(True, ["present"]), (False, ["absent", "unknown"])])
def test_noise_withdraws_absent_but_not_an_s3_that_is_still_heard(s3, verdicts):
    x = patient(30, s3=s3)[0]
    noise = np.random.default_rng(1).standard_normal(20 * RATE)
    x[10 * RATE :] += 0.8 * signal.sosfilt(signal.butter(6, (100, 500), "band", fs=RATE, output="sos"), noise)
    events = analyse(x)
    assert [quality for _, quality in changes(events, "quality")] == ["good", "noisy"]
    assert [verdict for _, verdict in changes(events, "s3_verdict")] == verdicts
    assert [verdict for _, verdict in changes(events, "murmur_verdict")] == ["absent", "unknown"]


def test_no_s3_is_given_once_it_has_stopped():
    events = analyse(np.concatenate([patient(20, s3=s3)[0] for s3 in (True, False)]))
    assert len(times(events, "s3", 2, 20)) > 15
    assert len(times(events, "s3", 21, 40)) == 0


def test_clipping_is_named_and_gives_no_verdict():
    x = 12 * patient()[0]
    found = overall(analyse(np.clip(x, -1, 1), clipped=(np.abs(x) >= 1).astype(float)))
    assert (found.quality, found.murmur, found.s3) == ("clipped", "unknown", "unknown")


@pytest.fixture(scope="module")
def gallop():
    x = patient(8, s3=True, murmur=True)[0]
    return x, analyse(x)


@settings(max_examples=8)
@given(st.lists(st.integers(0, 8 * RATE), max_size=60))
def test_events_do_not_depend_on_the_blocks(gallop, cuts):
    assert analyse(gallop[0], sorted(cuts)) == gallop[1]


@pytest.mark.parametrize("gain", [1e-3, 3.0, -1.0])
def test_events_do_not_depend_on_the_level(gallop, gain):
    events = analyse(gallop[0] * gain)
    assert [e.type for e in events] == [e.type for e in gallop[1]]
    np.testing.assert_allclose([e.t for e in events], [e.t for e in gallop[1]], atol=1e-3)


def test_every_event_comes_within_the_stated_delay(gallop):
    stage, waits = Analysis(), []
    for end in range(16, len(gallop[0]), 16):
        block = Block({"cancelled": gallop[0][end - 16 : end]})
        stage.process(block)
        waits += [end / RATE - event.t for event in block.events if event.duration_s is None]
    assert len(waits) > 20
    assert max(waits) <= EVENT_DELAY_S + 16 / RATE


def test_a_recorded_s3_is_found_in_most_beats(shared):
    x = soundfile.read(shared / "hls" / "heart-H0026.flac")[0]
    events = analyse(x)
    assert len(times(events, "s3")) >= 0.75 * len(times(events, "s2")) > 5
    assert overall(events, len(x) / RATE).s3 == "present"
