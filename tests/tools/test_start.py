"""What `--start` understands. The stored night runs from 23:55 to 00:10."""

import json

import pytest

from stethos.stream.recording import Archive
from stethos.tools.stored.start import start_s_of


@pytest.fixture(autouse=True)
def in_greenwich(time_zone):
    time_zone("UTC")


@pytest.mark.parametrize(
    ("start", "seconds"),
    [("90", 90), ("1:30", 90), ("23:56:10", 70), ("23:58", 180), ("T00:02", 420), ("2026-12-21T00:02:05", 425)],
)
def test_it_is_elapsed_time_if_that_fits_and_else_the_time_of_day(night, capsys, start, seconds):
    assert start_s_of(start, "night", Archive(night)) == seconds and not capsys.readouterr().err


def test_one_that_could_be_either_stays_elapsed_time_and_says_how_to_get_the_other(night, capsys):
    assert start_s_of("00:02:00", "night", Archive(night)) == 120
    assert "give 2026-12-21T00:02:00" in capsys.readouterr().err


def test_one_that_fits_neither_or_two_days_says_what_to_type(night):
    with pytest.raises(ValueError, match=r"2026-12-20T23:55:00 to 2026-12-21T00:10:00, not 09:10:40.*; give such"):
        start_s_of("09:10:40", "night", Archive(night))
    with (night / "index.jsonl").open("a") as index:
        index.write(json.dumps({"frame": 4000 * 200_000, "time": 1_797_810_900 + 200_000}) + "\n")
    with pytest.raises(ValueError, match="comes more than once"):
        start_s_of("T09:10", "night", Archive(night))
    with pytest.raises(ValueError, match="has no time of day"):
        start_s_of("T09:10", "a.wav", None)
