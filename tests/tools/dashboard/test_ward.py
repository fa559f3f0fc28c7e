import json
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.stream import AudioMessage, EventMessage, StatusMessage
from stethos.stream.run.trends import TRENDS
from stethos.tools.dashboard.history import BIN_S
from stethos.tools.dashboard.ward import Ward


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    for name in ("monotonic", "time"):
        monkeypatch.setattr(time, name, lambda: now[0])
    return now


def status(seq, run="one", **fields):
    common = {"bed": "a", "t": seq, "time": time.time(), "state": "running", "heart_rate_bpm": 70}
    return StatusMessage(run=run, seq=seq, **common | fields)


def after(ward, *messages, watched="a", whole=True, span_s=600):
    ward.take(messages)
    data = ward.update(watched, whole, [], span_s).exact
    ward.sent()
    end = 4 + int.from_bytes(data[:4], "little")
    return json.loads(data[4:end]) | {"samples": np.frombuffer(data[end:], "<f4")}


def condition(update):
    (bed,) = update["beds"]
    return bed["state"], bed.get("heart_rate_bpm")


def test_a_silent_bed_is_stale_well_within_two_seconds_and_a_repeat_does_not_revive_it(clock):
    ward = Ward()
    after(ward, status(0))
    clock[0] += 1.3
    assert condition(after(ward)) == ("live", 70)
    clock[0] += 0.3
    assert condition(after(ward, status(0))) == ("stale", None)


def test_data_that_comes_late_is_not_live_whatever_the_beds_clock_says(clock):
    ward = Ward()
    assert condition(after(ward, status(0, time=clock[0] - 3600))) == ("live", 70)
    assert condition(after(ward, status(1, time=clock[0] - 3603))) == ("delayed", None)
    assert condition(after(ward, status(2, time=clock[0] - 3600))) == ("live", 70)


def test_two_patients_under_one_name_are_never_mixed(clock):
    ward = Ward()
    sound = AudioMessage(bed="a", run="one", t=0, time=0, output="raw", first_sample=0, samples=np.ones(4, "f4"))
    update = after(ward, status(0), status(0, "two"), status(1), sound)
    assert (condition(update), update["audio"]) == (("clash", None), [])
    clock[0] += 4
    assert condition(after(ward, status(2, heart_rate_bpm=50))) == ("live", 50)


def test_missed_s3_events_are_listed_and_heard_ones_share_a_line(clock):
    thirds = [EventMessage(bed="a", run="one", seq=n, t=n, time=clock[0], type="s3") for n in range(3)]
    log = after(Ward(), status(0), *thirds, status(1, events_sent={"s3": 5}))["log"]
    assert [(line["type"], line.get("count")) for line in log] == [("s3", 3), ("missed_s3", 2), ("state", None)]


def test_named_beds_are_listed_before_they_are_heard_and_only_open_ones_send_all_their_sound():
    ward = Ward(["b/c"])
    assert condition(after(ward, status(0))) == ("waiting", None)
    assert ward.topics({"a"}) == {"event/", "status/b%2Fc/", "audio/heart/b%2Fc/"}
    assert "audio/lung/b%2Fc/" in ward.topics({"b/c"})


def event(kind, seq, t, **fields):
    return EventMessage(bed="a", run="one", seq=seq, t=t, time=time.time(), type=kind, **fields)


def listen(ward, clock, seconds, **fields):
    for seq in seconds:
        ward.take([status(seq, **fields)])
        clock[0] += 1


def heart_rate(update):
    return update["trends"][0]["series"]["heart_rate_bpm"]


@pytest.mark.parametrize("fault", [None, {"state": "disconnected"}, {"heart_rate_bpm": None}, {"time": 0}])
def test_time_without_a_live_finding_is_a_hole_in_every_span(clock, fault):
    clock[0] = 1800  # a bin of every span starts here
    ward = Ward()
    listen(ward, clock, range(10))
    if fault:
        listen(ward, clock, range(10, 20), **fault)
    else:
        clock[0] += 10
    listen(ward, clock, range(20, 30), heart_rate_bpm=90)
    rate = heart_rate(after(ward))
    assert (rate["value"][:2], rate["value"][3:]) == ([70, 70], [None, 90, 90])
    assert (rate["known"][:2], rate["known"][3], rate["known"][-1]) == ([1, 1], 0, 1)
    assert all(0.6 < heart_rate(after(ward, span_s=span_s))["known"][0] < 0.7 for span_s in (3600, 43200))


@pytest.mark.parametrize("loss", [{"lost_samples": 1}, {"events_sent": {"s3": 2}}])
def test_the_least_loss_breaks_the_line(clock, loss):
    ward = Ward()
    listen(ward, clock, range(7))
    listen(ward, clock, range(7, 15), **loss)
    assert heart_rate(after(ward))["known"] == [1, 0.8, 1]


def test_a_restart_keeps_the_history_but_marks_it_and_mixes_no_bin(clock):
    ward = Ward()
    listen(ward, clock, range(7))
    listen(ward, clock, range(8), run="two", heart_rate_bpm=120)
    update = after(ward)
    assert (heart_rate(update)["low"], heart_rate(update)["known"]) == ([70, 120, 120], [1, 0.6, 1])
    assert update["trends"][0]["restarts"] == [1007]


def test_a_computers_sleep_is_a_hole_and_a_clock_set_back_loses_nothing(clock, monkeypatch):
    ward = Ward()
    listen(ward, clock, range(5))
    monkeypatch.setattr(time, "time", lambda: clock[0] + 20)
    listen(ward, clock, range(5, 10))
    monkeypatch.setattr(time, "time", lambda: clock[0] - 500)
    listen(ward, clock, range(10, 15))
    update = after(ward)
    assert heart_rate(update)["value"][2:] == [None, None, None, 70, 70]
    assert update["trends"][0]["now"] == time.time()


def test_s3s_reach_the_trends(clock):
    ward = Ward()
    for n in range(4):
        ward.take([status(n, s3="present"), event("s2", n, n), *[event("s3", 0, n, level_db=-12)] * (n == 2)])
        clock[0] += 1
    series = after(ward)["trends"][0]["series"]
    assert (series["s3_percent"]["value"], series["s3_level_db"]["value"]) == ([25], [-12])


def test_every_tile_gets_its_trend_in_turn_and_memory_is_flat_with_64_beds(clock):
    ward, names = Ward(), [f"bed {n}" for n in range(64)]

    def minutes(seqs):
        for seq in seqs:
            ward.take([status(seq, bed=name, t=60 * seq, heart_rate_bpm=60 + seq) for name in names])
            clock[0] += 60
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        first, later = minutes(range(1)), minutes(range(1, 4))
        assert first < 64 * (10e3 * len(TRENDS) + 20e3)
        assert minutes(range(4, 8)) - later < 64 * 1000  # a status's delay is kept for a minute's worth
    finally:
        tracemalloc.stop()
    clock[0] += 86400
    turns = [after(ward, watched=None, whole=False, span_s=43200)["trends"] for _ in range(100)]
    assert (max(map(len, turns)), sorted(trend["bed"] for turn in turns for trend in turn)) == (1, sorted(names))
    for span_s, bin_s in BIN_S.items():
        assert len(heart_rate(after(ward, watched="bed 1", span_s=span_s))["value"]) == span_s // bin_s + 1


@pytest.mark.parametrize(("hearing", "warned"), [("neither", True), ("lung", False)])
def test_only_hearing_nothing_is_warned_of(clock, hearing, warned):
    ward = Ward()
    listen(ward, clock, range(7), hearing=hearing, quality="no_heart_sound")
    assert bool(after(ward)["beds"][0]["warnings"]) == warned


def test_the_pieces_of_a_long_wheeze_are_one_and_spells_of_sounds_run_side_by_side(clock):
    sounds = [event("wheeze", 0, 1, duration_s=4), event("crackles", 0, 2, duration_s=1)]
    sounds += [event("wheeze", 1, 5, duration_s=1.5), event("wheeze", 2, 8, duration_s=0.5)]
    update = after(Ward(), *sounds)
    assert [(sound["t"], sound["duration_s"]) for sound in update["sounds"]] == [(1, 4), (2, 1), (1, 5.5), (8, 0.5)]
    assert [(line["type"], line["count"]) for line in update["log"]] == [("wheeze", 2), ("crackles", 1)]


@given(st.integers(0, 10**9), st.integers(1, 500), st.data())
def test_a_tile_keeps_each_peak_at_its_time(first, count, data):
    samples = np.zeros(count, np.float32)
    samples[where := data.draw(st.integers(0, count - 1))] = -1
    sound = AudioMessage(bed="a", run="one", t=0, time=0, output="heart", first_sample=first, samples=samples)
    update = after(Ward(), sound, watched=None)
    assert update["audio"][0][2] + np.flatnonzero(update["samples"]).item() == (first + where) // 64


@pytest.mark.parametrize("twin", ["Bed 1 ", " Bed 1", "Bed  1", "Bed\u00a01", "Be\u200bd 1", "Bed \uff11"])
def test_names_that_look_the_same_clash_until_one_stops_and_are_then_told_apart(clock, twin):
    ward = Ward()
    beds = after(ward, *(status(0, bed=name) for name in ("Bed 1", twin, "Bed 11")), watched=None)["beds"]
    assert [(bed["state"], bed.get("heart_rate_bpm")) for bed in beds] == [("clash", None)] * 2 + [("live", 70)]
    first, second, _ = after(ward, status(1, bed=twin, state="ended"), watched=None)["beds"]
    assert (first["state"], second["state"]) == ("live", "ended")
    assert first["label"] != " ".join(second["label"].split())


def test_a_spell_opens_at_its_start_and_each_kind_of_disturbance_has_its_own(clock):
    sounds = [event("disturbance", n, 3 * n, duration_s=1, value=kind) for n, kind in enumerate(["snore", "cough"] * 2)]
    log = after(Ward(), *sounds)["log"]
    assert [(line["value"], line["count"], line["start"]) for line in log] == [("snore", 2, 0), ("cough", 2, 3)]


def test_a_note_outlasts_the_other_lines(clock):
    changes = [event("s3_verdict", n, n, verdict="absent") for n in range(150)]
    log = after(Ward(), event("note", 0, 0, text="diuretic given"), *changes)["log"]
    assert (log[0]["text"], len(log)) == ("diuretic given", 101)


def test_only_a_runs_own_page_keeps_its_last_findings_and_its_trends_stop_with_it(clock):
    for ward, last in ((Ward(), None), (Ward(is_own=True), 70)):
        listen(ward, clock, range(5))
        ended = after(ward, status(5, state="ended"))["trends"][0]["now"]
        clock[0] += 1000
        update = after(ward)
        assert (condition(update), update["beds"][0].get("last", {}).get("heart_rate_bpm")) == (("ended", None), last)
        assert update["trends"][0]["now"] - ended == (0 if last else 1000)


@pytest.mark.parametrize(("speed", "pace"), [(1, 1), (20, 1), (20, 0.05), (0.5, 2), (0.5, 1)])
def test_any_moment_has_the_beds_own_time_and_its_place_in_the_trends_at_any_speed(clock, speed, pace):
    """A recording is replayed with its night's times, and anything else with the times at which it is played."""
    ward, night = Ward(is_own=True), 5e8
    for n in range(25):
        ward.take([status(n, t=n * speed, time=night + n * speed * pace, heart_rate_bpm=60 if n < 12 else 120)])
        clock[0] += 1
    trend = after(ward)["trends"][0]
    for t in np.linspace(1, 24, 50) * speed:
        assert ward.beds["a"].clock_at([t]).unix(t) == pytest.approx(night + t * pace, abs=0.26)
    for t, bpm in ((6 * speed, 60), (22 * speed, 120)):
        shift = next(anchor["shift"] for anchor in reversed(trend["anchors"]) if anchor["t"] <= t)
        assert heart_rate({"trends": [trend]})["value"][int((t + shift - trend["start"]) // 5)] == bpm
    ended = status(25, t=25 * speed, time=night + 25 * speed * pace, state="ended")
    line = after(ward, ended)["log"][-1]
    assert (line["state"], line["time"]) == ("ended", pytest.approx(ended.time, abs=0.26))
