from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.learned.framewise import Framewise
from stethos.dsp.learned.stft import Framer


class Doubler:
    def plan(self, calls, frames):
        calls.append(partial(np.add, frames, frames, out := np.empty_like(frames)))
        return out


@pytest.mark.parametrize("together", [1, 2])
@given(cuts=st.lists(st.integers(0, 6400), max_size=12))
def test_each_frame_comes_once_and_as_soon_as_its_group_is_whole(together, cuts):
    x, stage, given_in, frames = np.arange(6400.0), Doubler(), 0, []
    framewise = Framewise(stage.plan, together)
    for piece in np.split(x, sorted(cuts)):
        frames += [row for out in framewise.push(piece) for row in out.copy()]
        given_in += len(piece)
        assert len(frames) == given_in // (64 * together) * together
    np.testing.assert_array_equal(frames, 2 * Framer().push(x))
