"""What a page is sent: a 32-bit length, that much JSON, and then the samples of each item in its `audio`.

They are float32, or, where the JSON says `compact`, as `stethos.stream.network.dpcm` codes them.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from stethos.stream.network import dpcm
from stethos.stream.run.store import spans_of

Track = tuple[str, str, int, np.ndarray]  # the bed, the output, the first sample's number, and the samples


class Update:
    """One turn's news, which pages that show the same thing share."""

    def __init__(self, news: dict[str, Any], tracks: Sequence[Track] = ()) -> None:
        self.news, self.tracks = news, tracks

    @cached_property
    def exact(self) -> bytes:
        return packed(self.news, self.tracks)


def packed(news: dict[str, Any], tracks: Sequence[Track] = (), compact: bool = False) -> bytes:
    if compact:
        news, tracks = news | {"compact": True}, [part for track in _joined(tracks) for part in _heard_parts(*track)]
    audio = [(bed, output, first, len(samples)) for bed, output, first, samples in tracks]
    text = msgspec.json.encode(news | {"audio": audio})
    text += b" " * (-len(text) % 4)
    sounds = (dpcm.encode(samples) if compact else samples.tobytes() for *_, samples in tracks)
    return b"".join([struct.pack("<I", len(text)), text, *sounds])


def _joined(tracks: Sequence[Track]) -> Iterator[Track]:
    runs: dict[tuple[str, str], tuple[int, int, list[np.ndarray]]] = {}
    for bed, output, first, samples in tracks:
        start, end, parts = runs.get((bed, output), (first, first, []))
        if first != end:
            yield bed, output, start, np.concatenate(parts)
            start, parts = first, []
        runs[bed, output] = start, first + len(samples), [*parts, samples]
    yield from ((bed, output, start, np.concatenate(parts)) for (bed, output), (start, _, parts) in runs.items())


def _heard_parts(bed: str, output: str, first: int, samples: np.ndarray) -> Iterator[Track]:
    """The past has NaN where sound is missing, which cannot be coded."""
    for start, end in spans_of(np.isfinite(samples)):
        yield bed, output, first + start, samples[start:end]
