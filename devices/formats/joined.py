"""Finds where files were joined end to end, as `cat` joins them and as a chained Ogg is made.

Decoders stop at the end of the first, and say nothing.
"""

import os
import re
from itertools import pairwise
from typing import BinaryIO

Span = tuple[int, int]  # the first byte, and the one after the last

# How each kind of file begins: fixed bytes that are quick to find, where they lie, and the whole pattern. Each has at
# least 7 fixed bytes, so that samples do not match it by chance.
_OPENINGS = [
    (mark, offset, re.compile(pattern, re.DOTALL))
    for mark, offset, pattern in (
        (b"fLaC", 0, rb"fLaC[\0\x80]\0\0\x22"),
        (b"ftyp", 4, rb"\0\0\0.ftyp[ -~]{4}"),
        (b"\x1aE\xdf\xa3", 0, rb"\x1aE\xdf\xa3.{1,8}B\x86\x81\x01"),
        (b"caff", 0, rb"caff\0\x01\0\0desc"),
        (b".snd", 0, rb"\.snd\0\0..{5}\0\0\0"),
        (b"#!AMR", 0, rb"#!AMR(-WB)?\n"),
        (b"riff", 0, rb"riff\x2e\x91\xcf\x11"),
    )
]
_CHUNKED = re.compile(rb"(RIFF|RF64)....WAVE|FORM....AIF[FC]", re.DOTALL)
_OGG_FIRST_PAGE = b"OggS\0\x02" + bytes(8)
_ID3 = re.compile(rb"ID3[\x02-\x04]\0.([\0-\x7f]{4})", re.DOTALL)
_MP3_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_MP3_SUMMARY = re.compile(_MP3_FRAME.pattern + rb".{2,4}(\0{9}|\0{17}|\0{32})(Xing|Info)\0\0\0", re.DOTALL)
_HEAD = 64  # bytes, enough for any of the patterns
_CHUNK = 1 << 20


def joined_spans(file: BinaryIO) -> list[Span]:
    """The bytes of each file in this one."""
    return list(pairwise(sorted({0, *_starts(file), file.seek(0, os.SEEK_END)})))


def states_mp3_length(file: BinaryIO, start: int) -> bool:
    """Whether the MP3 that begins at `start` says how long it is. Otherwise a decoder's figure is a guess."""
    return bool(_MP3_SUMMARY.match(_read(file, after_tags(file, start))))


def after_tags(file: BinaryIO, at: int) -> int:
    """Where the sound begins, after any ID3 tags at `at`."""
    while tag := _ID3.match(_read(file, at)):
        at += 10 + sum(byte << shift for byte, shift in zip(tag[1], (21, 14, 7, 0), strict=True))
    return at


def _starts(file: BinaryIO) -> list[int]:
    head = _read(file, 0)
    if _CHUNKED.match(head):
        return _chunked_starts(file)
    if head.startswith(_OGG_FIRST_PAGE):
        # The tracks of one file each have a first page, one straight after another.
        return [page for before, page in pairwise(_find(file, _OGG_FIRST_PAGE)) if page != _page_end(file, before)]
    if _is_mp3(file, 0):
        return _mp3_starts(file)
    for mark, offset, pattern in _OPENINGS:
        if pattern.match(head):
            places = (at - offset for at in _find(file, mark) if at >= offset)
            return [at for at in places if pattern.match(_read(file, at))]
    return []


def _chunked_starts(file: BinaryIO) -> list[int]:
    """These state their length, so a long one need not be searched."""
    starts, length = [0], file.seek(0, os.SEEK_END)
    while True:
        head = _read(file, starts[-1])
        size = head[20:28] if head[:4] == b"RF64" else head[4:8]
        end = starts[-1] + 8 + int.from_bytes(size, "big" if head[:4] == b"FORM" else "little")
        following = [at for at in (end, end + 1) if at < length and _CHUNKED.match(_read(file, at))]
        if not following:
            return starts
        starts += following


def _page_end(file: BinaryIO, start: int) -> int:
    segments = sum(_read(file, start + 26, 1))
    return start + 27 + segments + sum(file.read(segments))


def _mp3_starts(file: BinaryIO) -> list[int]:
    """A part begins with a tag, or with the silent frame in which an encoder states the length."""
    marks = {at for at in _find(file, b"ID3") if _is_mp3(file, at)}
    for at in _find(file, b"Xing") + _find(file, b"Info"):
        if found := _MP3_SUMMARY.search(_read(file, before := max(at - 38, 0))):
            marks.add(before + found.start())
    starts, sound_at = [], -1
    for at in sorted(marks):
        if at > sound_at:
            starts.append(at)
            sound_at = after_tags(file, at)
    return starts


def _is_mp3(file: BinaryIO, at: int) -> bool:
    return bool(_MP3_FRAME.match(_read(file, after_tags(file, at))))


def _find(file: BinaryIO, mark: bytes) -> list[int]:
    found, start = [], 0
    while chunk := _read(file, start, _CHUNK + len(mark) - 1):
        at = -1
        while (at := chunk.find(mark, at + 1)) >= 0:
            found.append(start + at)
        start += _CHUNK
    return found


def _read(file: BinaryIO, position: int, size: int = _HEAD) -> bytes:
    file.seek(position)
    return file.read(size)
