"""The stage alone, on made beats whose numbers are known, with the events that an analysis would send."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import signal

from stethos.dsp import Block, Event, Findings, change_event
from stethos.dsp.measures.stage import Measures
from stethos.dsp.measures.table import beat_table
from stethos.dsp.stage import RATE

SYSTOLE_S, LATE_S = 0.3, 0.45
STEADY = [0.8] * 20
SWAYING = list(0.8 + 0.03 * np.sin(np.arange(30) * 1.3))


def thud(hz, width_s):
    t = np.arange(-width_s / 2, width_s / 2, 1 / RATE)
    return np.cos(2 * np.pi * hz * t) * np.hanning(len(t))


class Heart:
    """S1 peaks at 0.2 and S2 at 0.1. Their events are up to 12 ms out, as a detector's are."""

    def __init__(self, intervals=STEADY, systole_s=SYSTOLE_S, noise=3e-4, after_s=1.0, **found):
        self.rng, self.times = np.random.default_rng(0), np.cumsum([0.5, *intervals]).round(3)
        self.sound = self.rng.normal(0, noise, round((self.times[-1] + after_s) * RATE))
        self.clipped = np.zeros(len(self.sound))
        found = {"quality": "good", "rhythm": "regular"} | found
        self.events = [change_event(name, 0.0, value) for name, value in found.items()]
        for t in self.times:
            self.add(t, 0.2 * thud(50, 0.1))
            self.add(t + systole_s, 0.1 * thud(70, 0.07))
            error = round(self.rng.uniform(-0.012, 0.012), 3)
            self.events += [Event("s1", t + error, 0.9), Event("s2", t + systole_s + error, 0.9)]

    def add(self, t, wave):
        start = round(t * RATE) - len(wave) // 2
        self.sound[start : start + len(wave)] += wave
        return self

    def each(self, after_s, wave):
        for t in self.times:
            self.add(t + after_s, wave)
        return self

    def murmur(self, after_s, band, rms):
        for t in self.times:
            noise = signal.sosfilt(signal.butter(4, band, "band", fs=RATE, output="sos"), self.rng.normal(size=1600))
            self.add(t + after_s, rms * noise[800:] / noise[800:].std() * signal.windows.tukey(800, 0.2))
        return self

    def unheard(self, number, *types):
        start = self.times[number] - 0.1
        self.events = [e for e in self.events if not (e.type in types and start < e.t < start + 0.5)]
        return self

    def blocks(self, cuts):
        """Each event arrives LATE_S after its end."""
        stage, edges = Measures(), [0, *cuts, len(self.sound)]
        due = sorted((((e.t + (e.duration_s or 0) + LATE_S) * RATE, e) for e in self.events), key=lambda pair: pair[0])
        for start, end in pairwise(edges):
            signals = {"cancelled": self.sound[start:end], "clipped": self.clipped[start:end]}
            stage.process(block := Block(signals, events=[event for at, event in due if start < at <= end]))
            yield end / RATE, block
        stage.process(block := Block({"cancelled": np.zeros(RATE)}, True, [e for at, e in due if at > edges[-1]]))
        yield edges[-1] / RATE, block

    def live(self):
        return list(self.blocks(range(40, len(self.sound), 40)))

    def run(self):
        blocks = [block for _, block in self.blocks([])]
        return beat_table(event for block in blocks for event in block.events), blocks[-1].findings


def unknown(column):
    return list(np.flatnonzero(np.isnan(column)))


@pytest.mark.parametrize("gain", [1, 0.01])
def test_a_beat_has_its_true_interval_systole_and_levels(gain):
    heart = Heart(SWAYING)
    heart.sound *= gain
    beats, found = heart.run()
    assert list(beats["t"]) == [event.t for event in heart.events if event.type == "s1"]
    assert unknown(beats["interval_ms"]) == [0]
    np.testing.assert_allclose(beats["interval_ms"][1:], 1000 * np.diff(heart.times), atol=1.1)
    assert found.rmssd_ms == pytest.approx(1000 * np.sqrt(np.mean(np.diff(heart.times, 2) ** 2)), abs=1)
    assert found.systole_ms == 300 and set(beats["systole_ms"]) == {300}
    np.testing.assert_allclose(beats["s1_dbfs"], 20 * np.log10(0.2 * gain), atol=1)
    np.testing.assert_allclose(beats["s2_dbfs"], 20 * np.log10(0.1 * gain), atol=1)
    assert (found.murmur_level_db, found.murmur_pitch_hz) == (None, None)


@pytest.mark.parametrize("types", [("s1",), ("s1", "s2")])
@pytest.mark.parametrize(
    ("intervals", "missed"), [(STEADY, 1), (STEADY, 10), ([0.9] * 9 + [0.6, 0.62] + [0.9] * 9, 10)], ids=str
)
def test_a_missed_beat_is_never_an_interval(intervals, missed, types):
    assert unknown(Heart(intervals).unheard(missed, *types).run()[0]["interval_ms"]) == [0, missed]


def test_a_beat_lost_in_silence_is_no_interval_either():
    assert unknown(Heart([0.8] * 9 + [1.6] + [0.8] * 9).run()[0]["interval_ms"]) == [0, 10]


def test_a_doubtful_sound_between_two_beats_makes_no_short_intervals():
    heart = Heart([1.2] * 12).add(8.5, 0.1 * thud(40, 0.1))
    heart.events.append(Event("s1", 8.5, 0.6))
    assert unknown(heart.run()[0]["interval_ms"]) == [0, 7, 8]


def test_an_early_beat_and_its_pause_are_intervals_and_no_part_of_the_variability():
    beats, found = Heart([0.8] * 9 + [0.55, 1.05] + [0.8] * 9, rhythm="irregular", irregularity="early_beats").run()
    np.testing.assert_allclose(beats["interval_ms"][9:13], [800, 550, 1050, 800], atol=1.1)
    assert found.rmssd_ms < 1.5


@pytest.mark.parametrize("found", [{"rhythm": "irregular", "irregularity": "no_pattern"}, {"rhythm": "unknown"}])
def test_a_rhythm_with_no_pattern_has_no_variability(found):
    beats, findings = Heart(SWAYING, **found).run()
    assert np.isnan(beats["rmssd_ms"]).all() and findings.rmssd_ms is None and findings.systole_ms == 300


def test_a_clipped_beat_gives_no_measure():
    heart = Heart()
    heart.clipped[round(heart.times[10] * RATE)] = 1
    beats, _ = heart.run()
    assert unknown(beats["interval_ms"]) == [0, 10, 11] and unknown(beats["s1_dbfs"]) == [10]
    assert all(np.isnan(column[10]) for name, column in beats.items() if name not in ("t", "confidence"))


def test_a_disturbed_beat_gives_no_level_though_the_last_piece_comes_after_it():
    heart = Heart().add(9.95, np.random.default_rng(1).normal(0, 0.05, round(2.5 * RATE)))  # from 8.7 s to 11.2 s
    heart.events += [Event("disturbance", 8.7 + n, duration_s=min(1, 2.5 - n), value="speech") for n in range(3)]
    beats, _ = heart.run()
    assert list(heart.times[unknown(beats["s1_dbfs"])]) == [8.5, 9.3, 10.1, 10.9]
    assert unknown(beats["interval_ms"]) == [0, 11, 12, 13, 14]


def test_a_beat_has_the_s3_strength_that_came_with_its_s1():
    heart = Heart()
    heart.events = [replace(e, s3_strength_db=-round(e.t)) if e.type == "s1" else e for e in heart.events]
    heart.clipped[round(heart.times[10] * RATE)] = 1
    beats, found = heart.run()
    assert unknown(beats["s3_strength_db"]) == [10] and found.s3_strength_db == -round(beats["t"][-1])
    np.testing.assert_equal(np.delete(beats["s3_strength_db"], 10), -np.delete(beats["t"], 10).round())


@pytest.mark.parametrize(("timing", "after_s"), [("systolic", 0.16), ("diastolic", 0.52), ("unknown", 0.52)])
def test_a_murmur_has_a_level_that_follows_it_and_not_the_gain(timing, after_s):
    def measured(band, rms, gain=1):
        heart = Heart(murmur="present", murmur_timing=timing).murmur(after_s, band, rms)
        heart.sound *= gain
        found = heart.run()[1]
        return found.murmur_level_db, found.murmur_pitch_hz

    (soft_db, low_hz), (loud_db, _) = measured((120, 200), 0.005), measured((120, 200), 0.01)
    assert loud_db - soft_db == pytest.approx(6, abs=0.5)
    assert soft_db == pytest.approx(20 * np.log10(0.005 / (3e-4 * np.sqrt(320 / 2000))), abs=3)
    assert measured((120, 200), 0.005, gain=0.01) == (soft_db, low_hz)
    assert (low_hz, measured((300, 500), 0.005)[1]) == (pytest.approx(160, abs=15), pytest.approx(400, abs=25))


@pytest.mark.parametrize("interval_s", [0.3, 0.8, 2.0])
def test_a_beat_is_sent_within_a_second_and_a_half(interval_s):
    heart = Heart([interval_s] * 6, 0.16, after_s=3)
    waits = [now - event.t for now, block in heart.live() for event in block.events if event.type == "beat"]
    assert len(waits) == 7 and max(waits) <= 1.47


def test_the_numbers_lapse_and_go_at_once_with_the_heart():
    heart = Heart(after_s=12)
    known = [now for now, block in heart.live() if block.findings.systole_ms]
    assert known[-1] == pytest.approx(heart.times[-1] + 10, abs=0.03)
    heart.events.append(change_event("quality", 19, "no_heart_sound"))
    assert [now for now, block in heart.live() if block.findings != Findings()][-1] < 19 + LATE_S


@settings(max_examples=25)
@given(st.lists(st.floats(0.3, 2.2), min_size=3, max_size=14), st.lists(st.floats(0, 1), max_size=12), st.floats(0, 9))
def test_the_blocks_change_neither_the_events_nor_their_order_nor_the_findings(intervals, cuts, cough_s):
    heart = Heart(intervals, 0.2, after_s=2, murmur="present")
    heart.events += [Event("disturbance", cough_s, duration_s=0.3), Event("breath", cough_s / 2, duration_s=2.0)]
    live = heart.live()
    cut = list(heart.blocks(sorted(int(cut * (len(heart.sound) // 40)) * 40 for cut in cuts)))
    assert [e for _, block in cut for e in block.events] == [e for _, block in live for e in block.events]
    findings = {0: Findings()} | {now: block.findings for now, block in live[:-1]}
    assert [block.findings for _, block in cut[:-1]] == [findings[now] for now, _ in cut[:-1]]


@settings(max_examples=50)
@given(st.lists(st.tuples(st.sampled_from(["s1", "s2"]), st.floats(0, 4)), max_size=40), st.sampled_from([0, 1]))
def test_sounds_at_any_times_give_finite_numbers(sounds, gain):
    heart = Heart([0.8] * 3, murmur="present")
    heart.sound *= gain
    heart.events = heart.events[:3] + [Event(kind, t, 0.9) for kind, t in sounds]
    beats = [event for _, block in heart.blocks([]) for event in block.events if event.type == "beat"]
    assert len(beats) == sum(kind == "s1" for kind, _ in sounds)
    assert all(np.isfinite(getattr(beat, name) or 0) for beat in beats for name in beat_table([]))
