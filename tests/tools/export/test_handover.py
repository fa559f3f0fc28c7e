"""The episodes and the hours as CSV, and a span of the clock. The stored night runs from 23:55 to 00:10."""

import csv
import io

import pytest

from stethos.dsp.events import Event, change_event
from stethos.stream.recording.clock import Clock
from stethos.tools.export.handover import hours


def table(stethos, *args):
    return list(csv.DictReader(io.StringIO(stethos("export", *args, check=True).stdout)))


def test_the_hours_are_the_clocks_and_add_up_to_the_episodes(stethos, night, time_zone):
    time_zone("UTC")
    first, second = table(stethos, night, "--hours")
    assert [(row["time"][11:19], float(row["duration_s"])) for row in (first, second)] == [
        ("23:55:00", 300),
        ("00:00:00", 600),
    ]
    numbers = {
        name: (first[name], second[name]) for name in ("heart_rate_bpm", "s3_strength_db", "coughs", "unheard_s")
    }
    assert numbers == {
        "heart_rate_bpm": ("60.0",) * 2,
        "s3_strength_db": ("-12.0", ""),
        "coughs": ("2", "0"),
        "unheard_s": ("60.0",) * 2,
    }
    episodes = table(stethos, night, "--episodes")
    assert [row["time"][11:19] for row in episodes] == ["23:56:00", "23:57:00", "00:02:00", "00:05:00", "00:07:00"]
    for row in episodes:
        assert sum(float(hour[f"{row['finding']}_present_s"]) for hour in (first, second)) == float(row["present_s"])


def test_a_span_of_the_clock_begins_with_the_findings_that_held_then(stethos, night, time_zone):
    time_zone("UTC")
    rows = table(stethos, night, "--from", "23:57:30", "--to", "00:01")
    assert (rows[0]["time"][11:19], rows[-1]["time"][11:19]) == ("23:57:30", "23:59:00")
    assert ("murmur_verdict", "0.0", "present") in [(row["type"], row["t"], row["verdict"]) for row in rows]
    assert "one at a time" in stethos("export", night, "--hours", "--beats").stderr


@pytest.mark.parametrize(("zone", "first_s"), [("UTC", 600), ("IST-5:30", 2400), ("CET-1CEST,M3.5.0,M10.5.0/3", 600)])
def test_an_hour_lasts_an_hour_in_any_zone_and_when_the_clocks_change(run_of, time_zone, zone, first_s):
    time_zone(zone)
    found = list(hours(run_of([], [], 6 * 3600, Clock([(0, 1_792_882_200)]))))
    assert [hour.duration_s for hour in found] == [first_s, *[3600] * 5, 3600 - first_s]


def test_an_hour_in_which_nothing_was_heard_is_not_free_of_coughs(run_of):
    events = [
        change_event("hearing", 3600, "both"),
        *(Event("disturbance", t, value="cough", duration_s=1) for t in (3700, 3701, 3800)),
    ]
    assert [(hour.coughs, hour.unheard_s) for hour in hours(run_of([], events, 7200))] == [(None, 3600), (2, 0)]
