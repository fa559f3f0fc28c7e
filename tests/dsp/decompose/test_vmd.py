import tracemalloc

import numpy as np
import pytest

from stethos.dsp import vmd

CENTRES = np.array([0.01, 0.08, 0.3])


def tones(count):
    return np.array([[1.0], [0.5], [0.25]]) * np.cos(2 * np.pi * CENTRES[:, None] * np.arange(count))


@pytest.mark.extras("vmdpy")
@pytest.mark.parametrize(
    ("modes", "alpha", "tau", "tol"), [(3, 2000, 0, 1e-7), (6, 2500, 0, 1e-7), (3, 500, 0.1, 1e-7), (4, 900, 0, 1e-13)]
)
def test_it_matches_vmdpy(modes, alpha, tau, tol):
    import vmdpy

    x = tones(1000).sum(axis=0) + 0.1 + 0.05 * np.random.default_rng(0).standard_normal(1000)
    theirs, _, centres = vmdpy.VMD(x, alpha, tau, modes, 0, 1, tol)
    ours, order = vmd(x, modes, alpha, tau, tol), np.argsort(centres[-1])
    np.testing.assert_allclose(ours.modes, theirs[order], atol=5e-4)
    np.testing.assert_allclose(ours.centres, centres[-1, order], atol=2e-5)
    assert abs(ours.iterations - len(centres)) <= 2


@pytest.mark.parametrize("count", [2000, 2001])
def test_tones_come_out_lowest_first(count):
    found = vmd(tones(count).sum(axis=0), 3, centres=[0.35, 0.0, 0.1])
    np.testing.assert_allclose(found.centres, CENTRES, atol=5e-4)
    np.testing.assert_allclose(found.modes[:, 200:-200], tones(count)[:, 200:-200], atol=0.01)


def test_tau_makes_the_modes_sum_to_the_input():
    x = np.random.default_rng(0).standard_normal(500)
    assert np.std(vmd(x, 6, 100, tau=1).modes.sum(axis=0) - x) < 1e-3 < np.std(vmd(x, 6, 100).modes.sum(axis=0) - x)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7, 101])
@pytest.mark.parametrize("value", [0.0, -3.0, 1e-200, 1e200])
def test_a_constant_is_the_first_mode(count, value):
    modes = vmd(np.full(count, value)).modes
    assert modes.shape == (6, count)
    np.testing.assert_allclose(modes[0], value, rtol=1e-5)
    assert np.all(np.abs(modes[1:]) <= 1e-5 * abs(value))


def test_any_real_array_is_taken_and_left_alone():
    x = (1000 * tones(400).sum(axis=0)).astype(np.int16)[::2]
    x.flags.writeable = False
    np.testing.assert_array_equal(vmd(x).modes, vmd(x.tolist()).modes)


def test_memory_is_proportional_to_modes_times_length():
    x = np.random.default_rng(0).standard_normal(50_000)
    vmd(x[:100], tol=0, max_iterations=1)
    for modes, iterations in ((4, 2), (4, 100), (16, 2)):
        tracemalloc.start()
        vmd(x, modes, tol=0, max_iterations=iterations)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert modes * x.nbytes < most < (3 * modes + 6) * x.nbytes


@pytest.mark.parametrize(
    "wrong",
    [{"modes": 0}, {"modes": 2.5}, {"alpha": -1}, {"tau": np.nan}, {"tol": -1}, {"centres": [0.1]}, {"x": [np.nan]}],
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} "):
        vmd(**{"x": np.ones(10)} | wrong)
