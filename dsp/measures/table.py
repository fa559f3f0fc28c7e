"""The `beat` events as a table."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event

BEAT_COLUMNS = (
    *("t", "interval_ms", "systole_ms", "s1_dbfs", "s2_dbfs", "s3_strength_db", "rmssd_ms"),
    *("murmur_level_db", "murmur_pitch_hz", "confidence", "emat_ms"),
)


def beat_table(events: Iterable[Event]) -> dict[str, NDArray[np.float64]]:
    """A column for each field of a beat, with NaN where it was not measured. `pandas.DataFrame` takes it."""
    beats = [event for event in events if event.type == "beat"]
    return {name: np.array([getattr(beat, name) for beat in beats], float) for name in BEAT_COLUMNS}
