"""What a page is sent: a 32-bit length, that much JSON, and then the float32 samples of each item in its `audio`."""

import struct
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

Track = tuple[str, str, int, np.ndarray]  # the bed, the output, the first sample's number, and the samples


def packed(news: dict[str, Any], tracks: Sequence[Track] = ()) -> bytes:
    audio = [(bed, output, first, len(samples)) for bed, output, first, samples in tracks]
    text = msgspec.json.encode(news | {"audio": audio})
    text += b" " * (-len(text) % 4)
    return b"".join([struct.pack("<I", len(text)), text, *(samples.tobytes() for *_, samples in tracks)])
