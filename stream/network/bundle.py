"""Many of a bed's messages in one, for a slow link. Only its hub sees a bundle, and sends on the messages."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Annotated

import msgspec
import numpy as np

from stethos.stream.network import dpcm, wire
from stethos.stream.network.wire import MAX_HEADER_BYTES, MAX_MESSAGE_BYTES, AudioMessage, Message

TOPIC = b"bundle/1/"  # with its version. A hub that reads it subscribes to just this, once a bed has asked
_ASKING = b'{"slow_link":true,'

_Text = Annotated[bytes, msgspec.Meta(max_length=MAX_HEADER_BYTES)]
_Size = Annotated[int, msgspec.Meta(ge=0, le=MAX_MESSAGE_BYTES // 4)]


class _Sound(msgspec.Struct, array_like=True):
    """Messages of one output that follow each other without a gap. The topic and header are the first one's."""

    topic: _Text
    header: _Text
    sizes: Annotated[list[_Size], msgspec.Meta(max_length=10_000)]
    later_ms: list[int]  # than the first one's `time`
    coded: bytes


class _Bundle(msgspec.Struct, array_like=True):
    sounds: list[_Sound]
    others: list[tuple[_Text, _Text]]


def asking(status: Sequence[bytes]) -> list[bytes]:
    """A status's frames, with a field that asks the hub to take bundles. An earlier release ignores it."""
    return [status[0], _ASKING + status[1][1:], b""]


def is_asking(status: Sequence[bytes]) -> bool:
    return len(status) > 1 and status[1].startswith(_ASKING)


def pack(messages: Sequence[Message]) -> list[bytes]:
    runs: list[list[AudioMessage]] = []
    latest: dict[str, list[AudioMessage]] = {}
    others = []
    for message in messages:
        if not isinstance(message, AudioMessage):
            topic, header, _ = wire.encode(message)
            others.append((topic, header))
        elif (run := latest.get(message.topic)) and _follows(message, run[-1]):
            run.append(message)
        else:
            runs.append(run := [message])
            latest[message.topic] = run
    return [TOPIC, b"", zlib.compress(msgspec.msgpack.encode(_Bundle(list(map(_sound, runs)), others)))]


def _follows(message: AudioMessage, last: AudioMessage) -> bool:
    return (message.seq, message.first_sample) == (last.seq + 1, last.first_sample + len(last.samples))


def _sound(run: list[AudioMessage]) -> _Sound:
    topic, header, _ = wire.encode(run[0])
    samples = np.nan_to_num(np.concatenate([message.samples for message in run]))
    later_ms = [round(1000 * (message.time - run[0].time)) for message in run]
    return _Sound(topic, header, [len(message.samples) for message in run], later_ms, dpcm.encode(samples))


def unpack(frames: Sequence[bytes]) -> list[list[bytes]]:
    """The messages' frames; none if the bundle is damaged."""
    try:
        bundle = msgspec.msgpack.decode(zlib.decompressobj().decompress(frames[-1], MAX_MESSAGE_BYTES), type=_Bundle)
        sounds = [message for sound in bundle.sounds for message in _messages(sound)]
    except (ValueError, zlib.error, msgspec.MsgspecError):
        return []
    return sounds + [[topic, header, b""] for topic, header in bundle.others]


def _messages(sound: _Sound) -> Iterator[list[bytes]]:
    if not isinstance(first := wire.decode([sound.topic, sound.header, b""]), AudioMessage):
        raise ValueError("it is not sound")
    samples, start = dpcm.decode(sound.coded, sum(sound.sizes)), 0
    for n, (size, later_ms) in enumerate(zip(sound.sizes, sound.later_ms, strict=True)):
        when = {"t": first.t + start / first.rate, "time": first.time + later_ms / 1000}
        place = {"seq": first.seq + n, "first_sample": first.first_sample + start}
        yield wire.encode(msgspec.structs.replace(first, **when, **place, samples=samples[start : start + size]))
        start += size
