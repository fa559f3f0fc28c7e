"""How many times faster than real time each preset runs on one core, and its delay."""

import time

import numpy as np

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE
from stethos.stream.processing.presets import PRESETS
from stethos.stream.processing.processor import Processor
from stethos.tools.display.console import say

_LIVE_BLOCK, _FILE_BLOCK = 40, 8 * RATE  # samples: what a sound card and `process` hand over at a time


def run(quick: bool) -> None:
    seconds, repeats = (8, 1) if quick else (16, 3)
    patient = SimulatedPatient(s3=True, murmur=True, wheeze=True, crying=True, hum=50, ambient=True)
    both = patient.render(seconds).samples
    say(f"Multiples of real time on one core, over {seconds} s of a simulated patient with hum and crying.")
    say(f"{'Preset':<22}{'Delay, ms':>10}{'As a file':>11}{'In 10 ms blocks':>17}")
    for preset, has_reference in (("bedside", False), ("bedside", True), *((p, False) for p in list(PRESETS)[1:])):
        processor = Processor(RATE, preset, has_reference=has_reference)
        processor.warm_up()
        samples = both if has_reference else both[:, 0]
        file, live = (
            seconds / min(_seconds(processor, samples, block) for _ in range(repeats))
            for block in (_FILE_BLOCK, _LIVE_BLOCK)
        )
        name = preset + ", two channels" * has_reference
        say(f"{name:<22}{1000 * processor.delay_s:10.0f}{file:10.0f}x{live:16.0f}x")


def _seconds(processor: Processor, samples: np.ndarray, block: int) -> float:
    processor.reset()
    start = time.process_time()
    for first in range(0, len(samples), block):
        processor.process(samples[first : first + block])
    return time.process_time() - start
