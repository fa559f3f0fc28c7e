import re
import time

import numpy as np
import psutil

from stethos.stream import AudioMessage, Missed, StatusMessage
from stethos.tools.research.bench.ward import hold
from stethos.tools.research.bench.ward_tally import Tally


def test_every_kind_of_loss_is_counted():
    tally, common = Tally(), {"bed": "a", "run": "r", "t": 0, "time": time.time()}
    for first in (100, 110, 150):
        tally.add(AudioMessage(output="clean", first_sample=first, samples=np.zeros(10), **common))
    tally.add(Missed("a", "event/s3/a/", 2))
    tally.add(StatusMessage(state="running", lost_samples=7, **common))
    assert (tally.missing_samples, tally.missed_messages, tally.lost_at_bed, tally.samples) == (
        30,
        2,
        {"a": 7},
        {"a": 30},
    )


def test_a_small_ward_is_measured_and_leaves_no_process(capsys):
    before = psutil.Process().children()
    try:
        hold(beds=2, seconds=3, block_ms=250)
    except OSError as error:  # on a busy machine, loss is a fair result
        assert "without loss" in str(error)
    report = capsys.readouterr().out
    assert float(re.search(r"([\d.]+) messages a second", report)[1]) > 1
    assert re.search(r"^ward +\d+\.\d+ +\d+$", report, re.MULTILINE)
    assert re.search(r"^each further bed +\d+\.\d+ +-?\d+\.\d$", report, re.MULTILINE)
    assert psutil.Process().children() == before
