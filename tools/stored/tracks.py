"""Turns stored outputs and events back into what the processor gave."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from stethos.devices.file import libsndfile_name
from stethos.dsp.events import Event, Findings
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output

BLOCK = 10 * RATE
_MOST_EVENTS = 2000  # in one output: where hours of a run's sound were deleted, their events remain
_LEEWAY_S = 1.0  # by which an event may lie outside the sound

Audio = dict[str, NDArray[np.float32]]


class Tracks:
    """Some outputs' files that begin at the same moment. `length` is that of the shortest of ours.

    A user's stage may have been dropped, and its output is silent from there on.
    """

    def __init__(self, files: dict[str, soundfile.SoundFile]) -> None:
        self._files, self.length = files, min(file.frames for name, file in files.items() if name in OUTPUTS)

    def read(self, first: int, count: int) -> Audio:
        first, audio = min(first, self.length), {}
        for name, file in self._files.items():
            file.seek(min(first, file.frames))
            samples = file.read(min(count, self.length - first), "float32", fill_value=0)
            audio[name] = np.nan_to_num(samples, False, 0, 0, 0)
        return audio

    def blocks(self, start: int, end: int) -> Iterator[tuple[int, Audio]]:
        """Each with the number of its first sample, if the files begin at `start`. None reaches past `end`."""
        length = min(self.length, end - start)
        return ((start + at, self.read(at, min(BLOCK, length - at))) for at in range(0, length, BLOCK))


@contextmanager
def open_tracks(paths: Mapping[str, Path]) -> Iterator[Tracks]:
    with ExitStack() as stack:
        files = {}
        for name, path in paths.items():
            try:
                if path.is_file():
                    files[name] = stack.enter_context(soundfile.SoundFile(libsndfile_name(path)))
            except soundfile.SoundFileError:
                pass
            if name not in files or (files[name].samplerate, files[name].channels) != (RATE, 1):
                raise ValueError(f"{path} is missing, damaged or changed; process the sound again, or report on that")
        yield Tracks(files)


def as_outputs(
    names: Iterable[str], blocks: Iterable[tuple[int, Audio]], events: Iterable[Event], length: int
) -> Iterator[Output]:
    """Each block, with the events up to its end. Those of a gap come without sound. `length` includes a last gap."""
    nothing = {name: np.empty(0, np.float32) for name in names}
    waiting = (event for event in events if -_LEEWAY_S <= event.t <= length / RATE + _LEEWAY_S)
    following, position = next(waiting, None), 0

    def until(end: float) -> list[Event]:
        nonlocal following
        taken: list[Event] = []
        while following and following.t * RATE < end and len(taken) < _MOST_EVENTS:
            taken.append(following)
            following = next(waiting, None)
        return taken

    def output(first: int, audio: Audio, found: list[Event]) -> Output:
        return Output(audio, dict.fromkeys(audio, first), found, Findings())

    def gap(end: int, events_end: float) -> Iterator[Output]:
        while found := until(events_end):
            # A page ends at a gap, and lets go of its events; so they are spread along the gap.
            yield output(min(max(round(found[-1].t * RATE), position), end), nothing, found)

    for first, audio in blocks:
        if first > position:
            yield from gap(first, first)
        position = first + len(audio["clean"])
        yield output(first, audio, until(position))
    yield from gap(max(length, position), np.inf)
    yield output(max(length, position), nothing, [])
