"""The reference microphone in simulated real rooms. With -s these print the figures of docs/methods.md."""

import numpy as np
import pytest
from scipy import signal

from stethos.devices import SimulatedPatient
from stethos.dsp.cancel.cancellers import Cancellers
from stethos.dsp.parameters import AmbientParameters, HumParameters
from stethos.dsp.stage import RATE, Block
from stethos.stream import Processor
from stethos.tools.research.evaluate.rooms import BANDS, best_fixed, capture, left_db, speech

# The speech's level at the chest piece against the patient's, and where blows fall.
ROOMS = {
    "quiet": (-70, "neither"),
    "quiet, with blows": (-70, "each"),
    "faint speech": (-30, "neither"),
    "speech, with blows": (-10, "reference"),
    "speech, with blows on each": (-10, "each"),
    "loud speech": (5, "neither"),
}


def captures(room, count=6):
    for seed in range(count):
        rng, scene = np.random.default_rng(seed), SimulatedPatient(seed=seed, murmur=seed % 2 == 1).render(16)
        yield capture(rng, scene.heart + scene.lung, speech(rng, len(scene.heart)), *ROOMS[room]), scene


def cancelled(heard, ambient):
    block = Block({"raw": heard.chest, "reference": heard.reference})
    Cancellers(HumParameters(), ambient).process(block)
    return block.signals["cancelled"]


def outputs(*channels):
    processor = Processor(has_reference=len(channels) == 2)
    parts = processor.process(0.1 * np.column_stack(channels)), processor.flush()
    return {name: 10 * np.concatenate([part.audio[name] for part in parts]) for name in ("clean", "heart")}


def test_the_rooms_are_as_hard_as_real_ones():
    coherence = [
        signal.coherence(heard.chest, heard.reference, RATE, nperseg=400)[1][20:150].mean()
        for heard, _ in captures("speech, with blows")
    ]
    assert np.median(coherence) < 0.8


@pytest.mark.parametrize("forgetting", [0.9999, 0.9998])  # the default, and that of released settings files
@pytest.mark.parametrize("room", ROOMS)
def test_a_reference_costs_at_most_half_a_decibel(room, forgetting):
    changes = [
        [left_db(cancelled(heard, AmbientParameters(forgetting=forgetting)), heard.wanted, band) for band in BANDS]
        - np.array([left_db(cancelled(heard, None), heard.wanted, band) for band in BANDS])
        for heard, _ in captures(room)
    ]
    print(f"\n{room}, {forgetting}: median", np.median(changes, 0).round(1), "worst", np.max(changes, 0).round(1))
    assert np.max(changes) < 0.5


@pytest.mark.parametrize("speech_db", [-10, 5])
def test_nor_does_it_once_the_speech_has_stopped(speech_db):
    changes, stop = [], 8 * RATE
    for seed in range(6):
        rng, scene = np.random.default_rng(seed), SimulatedPatient(seed=seed, murmur=seed % 2 == 1).render(14)
        said = speech(rng, len(scene.heart)) * (np.arange(len(scene.heart)) < stop)
        heard = capture(rng, scene.heart + scene.lung, said, speech_db, "neither")
        after = slice(stop - 5 * RATE // 2, None)  # `left_db` skips 3 s, so this starts once the room has rung out
        helped, alone = (cancelled(heard, ambient)[after] for ambient in (AmbientParameters(), None))
        truth = heard.wanted[after]
        changes.append([left_db(helped, truth, band) - left_db(alone, truth, band) for band in BANDS])
    print(f"\nafter speech at {speech_db} dB: median", np.median(changes, 0).round(1), np.max(changes, 0).round(1))
    assert np.max(changes) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("room", ROOMS)
def test_nor_does_it_cost_more_in_the_outputs(room):
    changes = []
    for heard, scene in captures(room, 3):
        alone, helped = outputs(heard.chest), outputs(heard.chest, heard.reference)
        for name, truth in (("clean", scene.heart + scene.lung), ("heart", scene.heart)):
            changes.append([left_db(helped[name], truth, band) - left_db(alone[name], truth, band) for band in BANDS])
    print(f"\n{room}, clean and heart: worst", np.max(changes, 0).round(1))
    assert np.max(changes) < 0.5


@pytest.mark.parametrize("room", ["faint speech", "speech, with blows", "loud speech"])
def test_it_comes_within_three_decibels_of_the_best_fixed_filter(room):
    short = [
        left_db(cancelled(heard, AmbientParameters()), heard.wanted, "above")
        - left_db(best_fixed(heard), heard.wanted, "above")
        for heard, _ in captures(room)
    ]
    print(f"\n{room}, short of the best fixed filter: median {np.median(short):.1f}, worst {max(short):.1f}")
    assert max(short) < 3
