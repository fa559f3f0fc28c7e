import numpy as np
import pytest
from numba import njit

from stethos.dsp import RLS, vmd
from stethos.dsp.cancel.kernel import adapt
from stethos.dsp.decompose.vmd import iterate
from stethos.stream.processing.presets import PRESETS
from stethos.tools.research.bench import kernels, presets
from stethos.tools.research.bench.kernels_simd import busiest_loops


@pytest.mark.extras("vmdpy")
def test_each_kernel_gives_what_its_first_peer_gives():
    differences = {
        race.name: kernels.difference(race.ours(), next(iter(race.peers.values()))()) for race in kernels.races()
    }
    assert len(differences) == 4
    assert max(differences.values()) < 1e-3, differences


def test_the_inner_loops_of_vmd_and_rls_use_vector_instructions():
    vmd(np.arange(9.0))
    RLS().process(np.ones(9), np.ones(9))
    assert all(loop.lanes >= 2 and loop.products >= 5 for loop in busiest_loops(iterate))
    assert all(loop.lanes >= 2 and loop.products >= 4 for loop in busiest_loops(adapt))


def test_a_loop_that_cannot_use_them_is_noticed():
    @njit(fastmath=True)
    def recurrence(x):
        for n in range(1, len(x)):
            x[n] *= x[n - 1]

    recurrence(np.ones(9))
    assert busiest_loops(recurrence) == [None]


def test_every_preset_is_timed(capsys):
    presets.run(quick=True)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    assert {row[0].rstrip(",") for row in rows} == set(PRESETS)
    assert all(float(speed.rstrip("x")) > 0 for row in rows for speed in row[-2:])
