import math
import time

import numpy as np
import pytest

from stethos.stream.live.clock import SampleClock


def monotonic_time_of(clock, t):
    return clock.time_of(t) - time.time() + time.monotonic()


@pytest.fixture(autouse=True)
def still_clocks(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1.8e9)
    monkeypatch.setattr(time, "monotonic", lambda: 500.0)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_time_stays_right_over_a_day_of_drift_and_bursts(ppm):
    clock, pace = SampleClock(bursty=True), 1 + ppm * 1e-6  # 17 s a day
    ends = np.arange(1, 864_001) / 10
    arrivals = ends * pace + np.random.default_rng(0).uniform(0, 0.04, len(ends))
    for n, (t, at) in enumerate(zip(ends.tolist(), arrivals.tolist(), strict=True), 1):
        clock.observe(t, at)
        if n % 36_000 == 0:
            assert monotonic_time_of(clock, t - 0.4) == pytest.approx((t - 0.4) * pace, abs=0.012)


def test_time_follows_the_system_clock_when_it_is_set(monkeypatch):
    clock = SampleClock()
    clock.observe(1.0, 500.0)
    monkeypatch.setattr(time, "time", lambda: 1.8e9 + 3600)
    assert clock.time_of(0.5) == pytest.approx(1.8e9 + 3599.5, abs=1e-3)


def test_a_live_pipe_is_dated_by_its_samples_and_a_rushed_one_never_goes_back():
    live, rushed = SampleClock(math.inf), SampleClock(math.inf)
    for n in range(1, 6):
        live.observe(n, 100 + n)
        rushed.observe(n, 100 + n / 100)
    assert monotonic_time_of(live, 3.25) == pytest.approx(103.25)
    assert np.diff([rushed.time_of(t) for t in np.arange(0, 5, 0.1)]).min() >= 0


def test_a_moment_long_past_keeps_its_time_in_little_memory():
    clock = SampleClock()
    for n in range(1, 100_000):
        clock.observe(n / 10, n / 10 + 30 * (n > 5000))
    assert [monotonic_time_of(clock, t) for t in (100, 900)] == pytest.approx([100, 930], abs=0.03)
    assert len(clock._marks) < 300
