"""MP3, the containers of phones and browsers, and joined files, through the FFmpeg libraries in PyAV."""

import math
import os
import re
import struct
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from stethos.devices.formats.joined import Span, after_tags, states_mp3_length
from stethos.devices.formats.reader import Pause, Piece, Reader, Request
from stethos.devices.source import Frames

# Only formats that hold their own sound. FFmpeg has others that open the files and addresses which they list.
_FORMATS = "mov,matroska,ogg,mp3,aac,amr,asf,avi,mpegts,ac3,eac3,wav,w64,aiff,caf,au,flac,wv,ape"
_ADTS = re.compile(rb"\xff[\xf0\xf1\xf8\xf9]")
_LEAST_PAUSE_S = 0.25  # browsers stamp packets by the wall clock, which wavers by less
_SHORTFALL_S = 0.3  # encoders pad by less
_SPEECH_CODECS = ("amrnb", "amr_nb", "libopencore_amrnb", "amrwb", "amr_wb", "libopencore_amrwb")
_UNSTAMPED = ("mp3", "aac", "ac3", "eac3")  # bare frames: only the count of bytes tells how much time damage took
_LARGEST_FRAME = {"mp3": 2881, "aac": 8191}  # bytes
# Before version 19, PyAV raises on a tag that is not UTF-8 unless told otherwise. It then dropped the argument.
_TOLERANT: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


class UnreadableError(ValueError):
    """FFmpeg does not know the format, or the header is damaged."""


class Container(Reader):
    """The first sound track of each span of the file, one after another."""

    def __init__(self, request: Request, spans: list[Span]) -> None:
        self._request, self._spans, self._first_loss_s = request, spans, math.inf
        with self._open(spans[0]) as container:
            tracks = container.streams.audio
            if not tracks:
                raise request.refusal("has no sound track; record it again with the microphone on")
            codec = tracks[0].codec_context
            if codec is None or not codec.sample_rate:
                raise request.refusal("has a sound track that cannot be decoded; export it as WAV")
            self.rate, self.channels, self._codec = codec.sample_rate, codec.channels, codec.name
            if len(tracks) > 1:
                request.warn(
                    f"has {len(tracks)} sound tracks; using the first "
                    "(for the second: ffmpeg -i INPUT -map 0:a:1 OUTPUT.wav)"
                )
            if codec.name in _SPEECH_CODECS:
                request.warn("is in AMR, a codec for speech that distorts chest sounds; record as WAV or AAC instead")
            if container.format.name == "caf" and _caf_is_cut_short(request.path):
                request.warn("was cut short; using the sound that it holds")
            if len(spans) == 1 and (stated_s := self._stated_s(container, spans[0])):
                self.frames = round(stated_s * self.rate)
        if len(spans) > 1:
            request.warn(f"is {len(spans)} files joined end to end, which are read as one recording")

    def pieces(self) -> Iterator[Piece | Pause]:
        done_s = 0.0
        for span in self._spans:
            try:
                with self._open(span) as container:
                    stated_s = self._stated_s(container, span) or 0
                    length_s = yield from self._decode(container, done_s, span)
            except (UnreadableError, IndexError):  # the second is a part with no sound track
                self._request.warn(f"has a part after {done_s:.1f} s that cannot be read; using the rest")
                continue
            done_s += length_s
            if length_s < stated_s - _SHORTFALL_S:
                self._cut_short(done_s)

    def _decode(self, container: InputContainer, start_s: float, span: Span) -> Generator[Piece | Pause, None, float]:
        """Returns how many seconds it gave."""
        done_s, due, lost_s, is_damaged, byte_s = 0.0, None, 0.0, False, None
        is_stamped = container.format.name not in _UNSTAMPED
        try:
            for packet, frames, lost_bytes in _packets(container):
                if frames is None:
                    is_damaged = True
                    lost_s += min(float((packet.duration or 0) * (packet.time_base or 0)), _LEAST_PAUSE_S)
                    continue
                if frames and lost_bytes and not is_stamped:
                    byte_s = byte_s or self._byte_s(span)
                    lost_s, is_damaged = lost_bytes * byte_s, True
                if frames and is_damaged:
                    yield self._loss(start_s + done_s, lost_s)
                    done_s, due = done_s + lost_s, None if due is None else due + lost_s
                    lost_s, is_damaged = 0.0, False
                for frame in frames:
                    length_s = frame.samples / frame.sample_rate
                    if frame.time is not None and is_stamped:
                        if due is not None and (skipped_s := frame.time - due) > _LEAST_PAUSE_S:
                            done_s += skipped_s
                            yield Pause(skipped_s)
                        due = frame.time + length_s
                    done_s += length_s
                    yield Piece(_samples(frame), frame.sample_rate)
        except av.FFmpegError:
            self._cut_short(start_s + done_s)
            return done_s
        if is_damaged and self._codec in _SPEECH_CODECS:
            yield self._loss(start_s + done_s, lost_s)
            return done_s + lost_s
        if is_damaged:
            self._cut_short(start_s + done_s)
        return done_s

    def _loss(self, at_s: float, lost_s: float) -> Piece | Pause:
        """What takes the place of sound that could not be decoded, so that what follows keeps its time."""
        is_quiet = self._codec in _SPEECH_CODECS  # FFmpeg has no decoder for the frames in which AMR says so
        if not is_quiet:
            self._first_loss_s = min(self._first_loss_s, at_s)
            self._request.warn(
                f"is damaged, first at {self._first_loss_s:.1f} s; what cannot be decoded is left silent"
            )
        if lost_s > _LEAST_PAUSE_S and not is_quiet:
            return Pause(lost_s)
        return Piece(np.zeros((round(lost_s * self.rate), self.channels), np.float32), self.rate)

    def _byte_s(self, span: Span) -> float:
        """The time that a lost byte stands for. A stated length tells it even where the bit rate varies."""
        good_s = good_bytes = lost_bytes = 0.0
        with self._open(span) as container, suppress(av.FFmpegError):
            stated_s = self._stated_s(container, span) or 0
            for packet, frames, lost in _packets(container):
                good_s += sum(frame.samples / frame.sample_rate for frame in frames or ())
                good_bytes, lost_bytes = good_bytes + (packet.size if frames else 0), lost_bytes + lost
        usual, stated = good_s / good_bytes, (stated_s - good_s) / lost_bytes
        return stated if usual / 2 < stated < 2 * usual else usual  # or it was also cut short

    def _cut_short(self, seconds: float) -> None:
        self._request.warn(f"is damaged or cut short after {seconds:.1f} s; using the sound that it holds")

    def _open(self, span: Span) -> InputContainer:
        # By name, not as a Python file: a Ctrl-C inside a callback from FFmpeg would be lost.
        options = {"start": str(span[0]), "end": str(span[1])}
        options |= {"protocol_whitelist": "subfile,file", "format_whitelist": _FORMATS}
        with self._request.path.open("rb") as file:
            file.seek(after_tags(file, span[0]))
            if _ADTS.match(file.read(2)):  # its parser would hide how many bytes were skipped
                options["fflags"] = "+noparse"
        try:
            return av.open(f"subfile:file:{self._request.path}", container_options=options, **_TOLERANT)
        except (av.FFmpegError, UnicodeError):
            raise UnreadableError from None

    def _stated_s(self, container: InputContainer, span: Span) -> float | None:
        """The track's length, where the file states it. For some formats FFmpeg guesses it from the first bit rate."""
        track, kind = container.streams.audio[0], container.format.name.split(",")[0]
        if kind == "mp3":
            with self._request.path.open("rb") as file:
                if not states_mp3_length(file, span[0]):
                    return None
        elif kind == "matroska" and len(container.streams) == 1 and container.duration:
            return (container.duration - max(container.start_time or 0, 0)) / av.time_base
        elif kind not in ("mov", "flac"):
            return None
        return float(track.duration * track.time_base) if track.duration and track.time_base else None


def _packets(container: InputContainer) -> Iterator[tuple[av.Packet, list[Any] | None, int]]:
    """Each with its frames, or None if it is damaged, and with the bytes lost since the last one that had frames."""
    end, lost, largest = 0, 0, _LARGEST_FRAME.get(container.format.name, math.inf)
    for packet in container.demux(container.streams.audio[0]):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames = None
        if packet.size > largest:  # a frame, and the damage that the parser skipped to reach it
            frames = None
        if packet.pos is not None:
            lost += max(packet.pos - end, 0) if end else 0
            lost, end = lost + (packet.size if frames is None else 0), packet.pos + packet.size
        yield packet, frames, lost if frames else 0
        lost = 0 if frames else lost


def _caf_is_cut_short(path: Path) -> bool:
    """FFmpeg takes a CAF file's length from its size, whatever its header says."""
    with path.open("rb") as file:
        position, length = 8, file.seek(0, os.SEEK_END)
        while position + 12 <= length:
            file.seek(position)
            name, size = struct.unpack(">4sq", file.read(12))
            position += 12 + max(size, 0)
            if name == b"data":
                break
    return position > length


def _samples(frame: av.AudioFrame) -> Frames:
    values = frame.to_ndarray()
    samples = (values.T if frame.format.is_planar else values.reshape(frame.samples, -1)).astype(np.float32)
    if values.dtype.kind != "f":
        samples /= 2.0 ** (8 * values.itemsize - 1)
    return samples - 1 if values.dtype.kind == "u" else samples
