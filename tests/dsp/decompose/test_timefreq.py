import numpy as np
import pytest

from stethos.dsp import reassigned_wigner_ville

RATE = 1000
T = np.arange(401) / RATE


def pulse(t, hz, width_s=0.012):
    return np.exp(-0.5 * ((T - t) / width_s) ** 2) * np.cos(2 * np.pi * hz * (T - t))


def share_near(found, picture, t, hz, reach_s, reach_hz):
    cells = np.ix_(np.abs(found.frequencies_hz - hz) <= reach_hz, np.abs(found.times_s - t) <= reach_s)
    return picture[cells].sum() / picture.sum()


@pytest.mark.parametrize(("bins", "hop"), [(256, 1), (250, 3), (64, 2), (32, 1)])
def test_pulses_land_at_their_time_and_frequency(bins, hop):
    pulses = [(0.09, 125.0), (0.21, 250.0), (0.33, 62.5)]
    found = reassigned_wigner_ville(sum(pulse(*p) for p in pulses), RATE, bins=bins, hop=hop)
    for t, hz in pulses:
        near = found.reassigned * (np.abs(found.times_s - t) < 0.05)
        assert near.sum(axis=0) @ found.times_s / near.sum() == pytest.approx(t, abs=0.001)
        assert near.sum(axis=1) @ found.frequencies_hz / near.sum() == pytest.approx(hz, abs=1)


def test_reassignment_sharpens_a_tone_and_a_click():
    tone = reassigned_wigner_ville(np.hanning(len(T)) * np.sin(2 * np.pi * 125 * T), RATE)
    assert share_near(tone, tone.reassigned, 0, 125, 1, 1) > 0.9 > 0.2 > share_near(tone, tone.smoothed, 0, 125, 1, 1)
    click = reassigned_wigner_ville(pulse(0.2, 250, 0.002), RATE)
    sharp, smooth = (share_near(click, picture, 0.2, 0, 0.0015, 500) for picture in (click.reassigned, click.smoothed))
    assert sharp > 0.9 > 0.4 > smooth


@pytest.mark.parametrize("hop", [1, 4])
def test_energy_is_kept(hop):
    x = 7 * pulse(0.2, 100)
    found = reassigned_wigner_ville(x, RATE, hop=hop)
    assert [hop * found.smoothed.sum(), hop * found.reassigned.sum()] == pytest.approx([x @ x] * 2, rel=0.01)


@pytest.mark.parametrize("count", [0, 1, 2, 97])
@pytest.mark.parametrize("value", [0.0, 1.0])
def test_short_and_constant_input(count, value):
    found = reassigned_wigner_ville(np.full(count, value))
    assert found.reassigned.shape == (256, count)
    assert np.isfinite(found.reassigned).all()
    assert found.reassigned.any() == bool(count and value)


@pytest.mark.parametrize(
    "wrong",
    [{"hop": 0}, {"hop": 1.5}, {"bins": 1}, {"rate": np.inf}, {"lag_window_s": 1e9}, {"x": np.zeros(1_000_000)}],
)
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(ValueError, match=r"must|too large"):
        reassigned_wigner_ville(**{"x": T} | wrong)
