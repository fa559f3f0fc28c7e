import io

import pytest
from rich.console import Console

from stethos.stream import EventMessage, StatusMessage
from stethos.tools.display.event_log import EventLog
from stethos.tools.display.terminal import UNHEARD, panel, status_display, status_words

COMMON = {"bed": "b", "run": "r", "time": 0.0}
BACK = {"hearing": "lung", "wheeze": "present", "crackles": "absent", "breaths_per_min": 18.2}


def status(t=1.0, state="running", **fields):
    return StatusMessage(**COMMON, t=t, state=state, **fields)


def watched(messages):
    said, warned = [], []
    log = EventLog(None, False, said.append, warned.append)
    for message in messages:
        log.add(message)
    return said, warned


def test_the_panel_has_heart_and_lungs_side_by_side_and_fits_a_small_terminal():
    console = Console(file=io.StringIO(), width=80)
    console.print(panel(status(heart_rate_bpm=61.0, rhythm="irregular", level_dbfs=-20.0, **BACK), [UNHEARD]))
    lines = [" ".join(line.strip("│").split()) for line in console.file.getvalue().splitlines()]
    wanted = ["hearing lung", "heart rate 61 bpm wheeze present", "murmur unknown breathing rate 18 a minute"]
    assert {*wanted, "rhythm irregular", f"! {UNHEARD}"} <= set(lines) and len(lines) < 20


def test_a_line_begins_as_in_the_first_release():
    assert status_words(status(**BACK)) == (
        "running, level unknown, signal no heart sound, heart rate unknown, S3 unknown, murmur unknown, delay unknown, "
        "load 0%, lost samples 0, rhythm unknown, murmur timing unknown, wheeze present, crackles absent, "
        "breathing rate 18 a minute, hearing lung, irregularity unknown, S4 unknown"
    )


@pytest.mark.parametrize(
    ("seconds", "fields", "count"),
    [(20, {}, 1), (4, {}, 0), (20, BACK, 0), (20, {"quality": "good"}, 0), (20, {"state": "disconnected"}, 0)],
)
def test_only_hearing_nothing_for_a_while_is_warned_of(capfd, seconds, fields, count):
    statuses = [status(100.0 + t, **fields) for t in range(seconds)]
    with status_display() as show:
        for one in statuses:
            show(one)
    assert capfd.readouterr().err.count(UNHEARD) == count and watched(statuses)[1] == [f"b: {UNHEARD}"] * count


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"type": "wheeze", "duration_s": 0.8, "frequency_hz": 410.0}, "wheeze for 0.80 s, 410 Hz"),
        ({"type": "breath", "duration_s": 1.0, "breaths_per_min": 15.0}, "breath for 1.00 s, 15 breaths a minute"),
        ({"type": "s3", "level_db": -14.2}, "s3  -14 dB against S1"),
        ({"type": "rhythm_verdict", "value": "irregular"}, "rhythm_verdict irregular"),
        ({"type": "later_verdict", "value": "a\nb"}, "later_verdict a\\nb"),
    ],
)
def test_watch_says_what_each_event_carries(fields, words):
    assert watched([EventMessage(**COMMON, t=1.0, **fields)]) == ([f"    1.000 s  b  {words}"], [])
