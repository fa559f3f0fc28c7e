"""Makes a stretch of a compact recording's outputs again, from its input."""

import numpy as np
from numpy.typing import NDArray

from stethos.devices.source import Gap
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output, Processor
from stethos.stream.processing.settings import load_settings
from stethos.stream.recording.archive import Archive
from stethos.stream.recording.input import input_blocks
from stethos.stream.recording.layout import SETTINGS

_LEAD_S = 10  # for the cancellers and the separation to settle
_BLOCK_S = 4


def rebuilt(archive: Archive, first: int, count: int) -> dict[str, NDArray[np.float32]]:
    """`count` samples of each output from number `first` on, with NaN where there is no input."""
    about, audio = archive.manifest, {name: np.full(count, np.nan, np.float32) for name in OUTPUTS}
    preset = "bedside" if about.preset == "custom" else about.preset
    processor = Processor(about.rate, preset, load_settings(archive.path / SETTINGS), about.channels == 2)

    def keep(output: Output) -> None:
        for name, whole in audio.items():
            offset = output.first_sample[name] - first
            samples = output.audio[name][max(-offset, 0) : max(count - offset, 0)]
            whole[max(offset, 0) :][: len(samples)] = samples

    start = max(first // RATE - _LEAD_S, 0) * about.rate
    processor.skip(start)
    for block in input_blocks(archive, start, _BLOCK_S * about.rate, lambda warning: None):
        keep(processor.skip(block.frames) if isinstance(block, Gap) else processor.process(block))
        if processor.t > (first + count) / RATE + processor.delay_s:
            break
    keep(processor.flush())
    return audio
