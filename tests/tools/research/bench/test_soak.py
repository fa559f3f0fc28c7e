from collections import deque
from dataclasses import replace

import pytest

from stethos.tools.research.bench.soak import Period, _match, faults, soak

STEADY = Period(3600, 200.0, 0, 2.0, 15.0, {"s1": 1.0, "s2": 1.0, "s3": 0.9})


def test_a_short_soak_hears_the_patient_and_misses_nothing():
    first, last = soak(2, 20)
    assert (first.end_s, last.end_s, first.missed, last.missed) == (20, 40, 0, 0)
    assert last.stored_mb > 0 and last.page_mb > 10
    assert abs(last.early_ms) < 15 and last.heart_snr_db > 6 and min(last.f1.values()) > 0.8


@pytest.mark.parametrize(
    "change",
    [
        {"memory_mb": 210},
        {"missed": 1},
        {"early_ms": -0.5},
        {"heart_snr_db": 14},
        {"f1": STEADY.f1 | {"s3": 0.8}},
        {"page_mb": 40},
        {"stored_mb": 2, "cap_mb": 1},
        {"unstored": True},
    ],
    ids=lambda change: min(change),
)
def test_each_kind_of_decay_fails_it(change):
    assert faults([STEADY, STEADY]) == [] and len(faults([STEADY, replace(STEADY, **change)])) == 1


def test_missed_and_false_events_both_lower_the_score():
    truths, events = deque([1.0, 2.0, 3.0, 9.0]), deque([0.99, 1.5, 2.99, 9.0])
    assert _match(truths, events, 5) == pytest.approx((2 / 3, 10))
    assert truths == events == deque([9.0])
