"""Makes a stretch of a compact recording's outputs again, from its input."""

import numpy as np
from numpy.typing import NDArray

from stethos.devices.source import Gap
from stethos.dsp.stage import RATE
from stethos.stream.processing.processor import Output, Processor
from stethos.stream.processing.settings import load_settings
from stethos.stream.recording.index import Index
from stethos.stream.recording.input import input_blocks
from stethos.stream.recording.layout import SETTINGS

_LEAD_S = 10  # for the cancellers and the separation to settle
_BLOCK_S = 4


def rebuilt(index: Index, first: int, count: int) -> dict[str, NDArray[np.float32]]:
    """`count` samples of each output from number `first` on, with NaN where there is no input."""
    about, settings = index.manifest, load_settings(index.path / SETTINGS)
    audio = {name: np.full(count, np.nan, np.float32) for name in about.rebuilt_outputs}
    preset = "bedside" if about.preset == "custom" else about.preset
    processor = Processor(about.rate, preset, settings, about.has_reference, has_ecg=about.has_ecg)

    def keep(output: Output) -> None:
        for name, whole in audio.items():
            offset = output.first_sample[name] - first
            samples = output.audio[name][max(-offset, 0) : max(count - offset, 0)]
            whole[max(offset, 0) :][: len(samples)] = samples

    start = max(first // RATE - _LEAD_S, 0) * about.rate
    processor.skip(start)
    for block in input_blocks(index, start, _BLOCK_S * about.rate, lambda warning: None):
        keep(processor.skip(block.frames) if isinstance(block, Gap) else processor.process(block))
        if processor.t > (first + count) / RATE + processor.delay_s:
            break
    keep(processor.flush())
    return audio
