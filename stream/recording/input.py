"""A recording's input as blocks and gaps, from any frame on."""

from bisect import bisect_right
from collections.abc import Callable, Iterator

from stethos.devices.file import AudioFile
from stethos.devices.source import Frames, Gap
from stethos.stream.recording.check import DAMAGED, REMOVED
from stethos.stream.recording.flac import open_part
from stethos.stream.recording.index import Index
from stethos.stream.recording.layout import INPUT, Mark, track_name

Warn = Callable[[str], None]


def input_blocks(index: Index, start: int, size: int, warn: Warn) -> Iterator[Frames | Gap]:
    """A part that is missing or damaged becomes a gap. A gap of no frames is where the findings began afresh."""
    parts, position = index.parts, start
    afresh = {mark.frame for mark in index.marks if mark.since == mark.frame > start}
    first = max(bisect_right(parts, start, key=lambda mark: mark.frame) - 1, 0)
    for n, mark in enumerate(parts[first:], first):
        if mark.frame < position and n > first:
            warn(f"{index.path / track_name(INPUT, mark.part or 0)} overlaps the part before it, and is left out")
            continue
        for k, block in enumerate(part_blocks(index, mark, max(start - mark.frame, 0), size, warn)):
            if not k and (mark.frame > position or mark.frame in afresh):
                yield Gap(mark.frame - position)
                position = mark.frame
            position += len(block)
            yield block
    if index.frames > position:
        yield Gap(index.frames - position)


def part_blocks(index: Index, mark: Mark, offset: int, size: int, warn: Warn) -> Iterator[Frames]:
    about, path = index.manifest, index.path / track_name(INPUT, mark.part or 0)
    damaged = f"{index.name} {DAMAGED}"
    if about.sound == "full" and not offset:  # this reader cannot seek, but saves the most of a damaged file
        try:
            file = AudioFile(path)
        except (OSError, ValueError):
            file = None
        if file and (file.rate, file.channels) == (about.rate, about.channels):
            yield from file.samples(size)
            for warning in file.warnings:
                warn(warning)
            return
    with open_part(path, about.rate, about.channels) as part:
        if not part:
            capped = about.dated_as and not (path.exists() or path.with_suffix(".flac").exists())
            warn(f"{index.name} {REMOVED}" if capped else damaged)
            return
        while len(block := part.read(offset, size)):
            offset += len(block)
            yield block
        if offset < part.frames:
            warn(damaged)
