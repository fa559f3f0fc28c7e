import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stethos.stream.live.ring import Ring


@given(st.lists(st.tuples(st.sampled_from(["put", "put", "take", "drop"]), st.integers(1, 12)), max_size=60))
def test_every_frame_keeps_its_number_and_only_refused_or_dropped_ones_are_lost(steps):
    ring, position, waiting = Ring(16, 1), 0, []
    for action, count in [*steps, *[("take", 99)] * 16]:
        if action == "put":
            numbers = list(range(position, position + count))
            fits = sum(map(len, waiting)) + count <= 16
            assert ring.put(position, np.array(numbers, np.float32)[:, None], 0.0) == fits
            waiting += [numbers] * fits
            position += count
        elif action == "drop":
            ring.drop_backlog()
            waiting = waiting[-1:]
        elif piece := ring.take(count):
            expected = [number for _ in piece.arrivals for number in waiting.pop(0)]
            assert piece.samples[:, 0].tolist() == expected == list(range(piece.first, piece.arrivals[-1][0]))
    assert not waiting and ring.backlog == 0
