"""What `--start`, `--from` and `--to` understand. The stored night runs from 23:55 to 00:10."""

import json
from math import inf

import pytest

from stethos.stream.recording import Archive
from stethos.stream.recording.clock import Clock
from stethos.tools.inputs.span import span_of, start_s_of


def of(night):
    archive = Archive(night)
    return "night", archive.clock, archive.duration_s


@pytest.fixture(autouse=True)
def in_greenwich(time_zone):
    time_zone("UTC")


@pytest.mark.parametrize(
    ("start", "seconds"),
    [("90", 90), ("1:30", 90), ("23:56:10", 70), ("23:58", 180), ("T00:02", 420), ("2026-12-21T00:02:05", 425)],
)
def test_it_is_elapsed_time_if_that_fits_and_else_the_time_of_day(night, capsys, start, seconds):
    assert start_s_of(start, *of(night)) == seconds and not capsys.readouterr().err


def test_one_that_could_be_either_stays_elapsed_time_and_says_how_to_get_the_other(night, capsys):
    assert start_s_of("00:02:00", *of(night)) == 120
    assert "give 2026-12-21T00:02:00" in capsys.readouterr().err


def test_one_that_fits_neither_or_two_days_says_what_to_type(night):
    with pytest.raises(ValueError, match=r"2026-12-20T23:55:00 to 2026-12-21T00:10:00, not 09:10:40.*; give such"):
        start_s_of("09:10:40", *of(night))
    with (night / "index.jsonl").open("a") as index:
        index.write(json.dumps({"frame": 4000 * 200_000, "time": 1_797_810_900 + 200_000}) + "\n")
    with pytest.raises(ValueError, match="comes more than once"):
        start_s_of("T09:10", *of(night))
    with pytest.raises(ValueError, match="has no time of day"):
        start_s_of("T09:10", "a.wav", Clock(), 60)


@pytest.mark.parametrize(
    ("since", "until", "span"),
    [
        ("23:58", "00:02", (180, 420)),
        ("11:58 PM", "12:02am", (180, 420)),
        ("22:00", "6:00", (0, 21_900)),
        ("22:00", None, (0, inf)),
        ("0:05:30", None, (630, inf)),
        (None, "24:00", (0, 300)),
        (None, "7h", (0, 25_500)),
        ("2026-12-21 00:01", "2026-12-21T01:03+01:00", (360, 480)),
        ("90", "120", (90, 120)),
    ],
)
def test_a_span_is_of_the_clock_and_may_cross_midnight_or_reach_beyond_the_run(night, since, until, span):
    assert span_of(since, until, *of(night)) == span


@pytest.mark.parametrize(
    ("since", "until", "said"),
    [
        ("03:00", "04:00", "runs from 2026-12-20T23:55:00 to 2026-12-21T00:10:00, and has nothing from 03:00 to 04:00"),
        ("120", "90", "has nothing"),
        ("00:05", "23:58", "more than one span"),
        ("25:00", None, "no time of day 25:00"),
        ("yesterday", None, "a date and time"),
    ],
)
def test_a_span_that_is_not_there_says_what_is(night, since, until, said):
    with pytest.raises(ValueError, match=said):
        span_of(since, until, *of(night))


def test_a_sound_with_no_clock_counts_from_its_start():
    assert span_of("1:30", "2:00", "a.wav", Clock(), 600) == (90, 120)
    with pytest.raises(ValueError, match="has no time of day"):
        span_of("2026-03-01T22:00", None, "a.wav", Clock(), 600)
