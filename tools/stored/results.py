"""One input's folder from `stethos process`. It lacks `raw`, which its source gives if that is still the same sound."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import coherence, welch

from stethos.devices.source import Gap, Sound
from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output, Processor
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.layout import read_lines
from stethos.tools.batch.layout import AUDIO, EVENTS
from stethos.tools.sources import open_sound
from stethos.tools.stored.events import ANNOTATIONS, Processed, with_hearing
from stethos.tools.stored.subject import About, about_sound, annotated
from stethos.tools.stored.tracks import Audio, Tracks, as_outputs, open_tracks

_COMPARED = 20 * RATE  # samples of the source, set against `clean`
_SEGMENT = 256
_ALIKE = 0.5  # coherence
_SAME_LENGTH_S = 0.5  # a compressed file tells its length only nearly
_BLOCK_S = 4
_OWN_NAME = re.compile(r"[a-z][a-z0-9_]*")


class StoredResults:
    def __init__(self, folder: Path, processed: Processed) -> None:
        if processed.v != 1:
            raise ValueError(f"{folder} holds results of version {processed.v}; upgrade Stethos, which reads version 1")
        self._events, self._has_hearing = folder / EVENTS, bool(processed.hearing)
        if not self._events.is_file():
            raise ValueError(f"{self._events} is missing; process the sound again, or report on that")
        self._paths = {name: folder / file_name for name, file_name in AUDIO.items()}
        with open_tracks(self._paths) as tracks:
            self._source = _same_source(processed, tracks)
            lasts_s = tracks.length / RATE
        warnings, path = list(processed.warnings), Path(processed.source)
        for name in (name for name in processed.outputs if _OWN_NAME.fullmatch(name) and name not in OUTPUTS):
            if (own := folder / f"{name}.wav").is_file():
                self._paths[name] = own
            else:
                warnings.append(f"{own} is missing, so that output is left out")
        if processed.duration_s - lasts_s > _SAME_LENGTH_S:
            warnings.append(f"the sound in {folder} is cut short, and the report covers only what is left")
        if self._source:
            about = replace(about_sound(self._source[0], processed.preset), warnings=warnings)
        else:
            notes = ["The source of these results is gone or has changed, so the raw sound is left out."]
            notes += ["The release that made them judged neither the rhythm nor the lungs."] * (not self._has_hearing)
            about = About(path, path.name, processed.preset, warnings, notes=tuple(notes))
        annotations = about.annotations or tuple(EventFile(self._events).annotations())
        self.about = replace(about, annotations=annotations, duration_s=lasts_s)

    def outputs(self) -> Iterator[Output]:
        stored = (e for e in read_lines(self._events, Event, self.about.warnings.append) if e.type not in ANNOTATIONS)
        events = stored if self._has_hearing else with_hearing(stored)
        names = ["raw"] * bool(self._source) + list(self._paths)
        with open_tracks(self._paths) as tracks:
            blocks = _with_raw(*self._source, tracks) if self._source else tracks.blocks(0, tracks.length)
            yield from annotated(as_outputs(names, blocks, events, tracks.length), self.about.annotations)


def _with_raw(sound: Sound, column: int, tracks: Tracks) -> Iterator[tuple[int, Audio]]:
    """The source also knows where the gaps are, which the results hold as zeros."""
    resampling = Processor(sound.rate, [])

    def outputs() -> Iterator[Output]:
        for block in sound.blocks(max(_BLOCK_S * sound.rate // sound.channels, 1)):
            yield resampling.skip(block.frames) if isinstance(block, Gap) else resampling.process(block[:, column])
        yield resampling.flush()

    for output in outputs():
        first, raw = output.first_sample["raw"], output.audio["raw"]
        if count := len((audio := tracks.read(first, len(raw)))["clean"]):
            yield first, {"raw": raw[:count], **audio}


def _same_source(processed: Processed, tracks: Tracks) -> tuple[Sound, int] | None:
    """The source and its column that `clean` was made of. By now another patient's file may have taken its name."""
    # Earlier releases stored a --rate even where the file's own was used.
    found = (_read_as(processed, rate, tracks) for rate in dict.fromkeys((processed.rate, None)))
    return next(filter(None, found), None)


def _read_as(processed: Processed, rate: int | None, tracks: Tracks) -> tuple[Sound, int] | None:
    try:
        sound = open_sound(processed.source, rate, processed.variable)
        if sound.frames and abs(sound.frames / sound.rate - tracks.length / RATE) > _SAME_LENGTH_S:
            return None
        likeness = [_likeness(_with_raw(sound, column, tracks)) for column in range(sound.channels)]
    except (OSError, ValueError):
        return None
    return (sound, int(np.argmax(likeness))) if max(likeness) >= _ALIKE else None


def _likeness(blocks: Iterator[tuple[int, Audio]]) -> float:
    """The share of `clean` that a fixed filter could make of `raw`, in the first sound that is not silence."""
    pairs = np.empty((2, 0))
    for _, audio in blocks:
        if audio["clean"].any():
            pairs = np.hstack((pairs, [audio["raw"], audio["clean"]]))
        if pairs.shape[1] >= _COMPARED:
            break
    if pairs.shape[1] < 4 * _SEGMENT:  # so little is coherent with anything
        return 0.0
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.nan_to_num(coherence(*pairs, nperseg=_SEGMENT)[1])
    power = welch(pairs[1], nperseg=_SEGMENT)[1]
    return float(shares @ power / (power.sum() + 1e-300))
