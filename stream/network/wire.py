"""The wire format: a topic, a JSON header and a payload. docs/protocol.md describes it for other languages."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event, Findings
from stethos.dsp.stage import OUTPUTS as OUTPUTS
from stethos.dsp.stage import RATE

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
DEFAULT_BED = "bed-1"
MAX_MESSAGE_BYTES = 1 << 20  # of each frame; ours stay far below it
MAX_HEADER_BYTES = 1 << 14
MAX_BED_LENGTH = 64
_REMEMBERED = 4096  # names and topics, which every message repeats
SAMPLE = np.dtype("<f4")

State = Literal["running", "disconnected", "ended"]
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]  # what JavaScript can hold exactly
_Seconds = Annotated[float, msgspec.Meta(ge=-1e11, le=1e11)]  # what a date can be made of
_Name = Annotated[str, msgspec.Meta(pattern=r"\A[\w-]{1,64}\Z")]


class MessageError(ValueError):
    """The frames are not a message that this version can read."""


class NewerVersionError(MessageError):
    """The message comes from a later version of the format."""


class _Header(msgspec.Struct, kw_only=True):
    v: int = VERSION
    bed: str
    run: _Name
    seq: _Count = 0
    t: _Seconds
    time: _Seconds


class AudioMessage(_Header, kw_only=True):
    """Samples of one output. `t` and `time` are those of the first."""

    output: _Name
    rate: Annotated[int, msgspec.Meta(ge=1, le=192_000)] = RATE
    first_sample: _Count
    samples: NDArray[np.float32]

    @property
    def topic(self) -> str:
        return topic("audio", self.output, self.bed)


class AudioHeader(_Header, kw_only=True):
    """An `AudioMessage` less its samples, which is encoded in one call."""

    output: str
    rate: int = RATE
    first_sample: int


def _header_with(fields_of: type[msgspec.Struct]) -> type:
    """A header that also has the fields of `fields_of`. A struct cannot inherit fields from two."""
    fields = [(field.name, field.type, field.default) for field in msgspec.structs.fields(fields_of)]
    added = [field for field in fields if field[0] not in _Header.__struct_fields__]
    return msgspec.defstruct(f"_{fields_of.__name__}Header", added, bases=(_Header,), kw_only=True)


if TYPE_CHECKING:  # mypy cannot follow `defstruct`, and takes these to be frozen, which they are not

    class _EventHeader(_Header, Event): ...  # type: ignore[misc]

    class _FindingsHeader(_Header, Findings): ...  # type: ignore[misc]

else:
    _EventHeader, _FindingsHeader = _header_with(Event), _header_with(Findings)


class EventMessage(_EventHeader, kw_only=True):  # type: ignore[misc]
    """An event, with the fields of `stethos.dsp.events.Event`."""

    type: _Name

    @property
    def topic(self) -> str:
        return topic("event", self.type, self.bed)


class StatusMessage(_FindingsHeader, kw_only=True):  # type: ignore[misc]
    """How a bed is now, with the fields of `stethos.dsp.findings.Findings`. `t` is the end of the input so far."""

    state: State
    source: str = ""
    simulated: bool = False
    preset: str = ""
    level_dbfs: float | None = None
    delay_ms: float | None = None
    load: float = 0.0
    lost_samples: _Count = 0
    events_sent: dict[_Name, _Count] = msgspec.field(default_factory=dict)
    warnings: list[str] = msgspec.field(default_factory=list)
    recording: bool = False
    outputs: list[_Name] = msgspec.field(default_factory=list)  # those of the user's own stages
    code: str = ""  # the patient's, in a study
    next_run: _Name | None = None  # of a run that ended for a new patient, and so is followed at once

    @property
    def topic(self) -> str:
        return topic("status", None, self.bed)


Message = AudioMessage | EventMessage | StatusMessage
_KINDS: dict[str, type[Message]] = {"audio": AudioMessage, "event": EventMessage, "status": StatusMessage}
_fields_in = msgspec.json.Decoder(dict[str, Any]).decode


@lru_cache(_REMEMBERED)
def check_bed(name: str) -> str:
    """`name`, if a bed may be called so."""
    unprintable = any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    if not name.strip() or len(name) > MAX_BED_LENGTH or unprintable:
        raise ValueError(f"a bed's name must be 1 to {MAX_BED_LENGTH} printable characters, not {name[:80]!r}")
    return name


@lru_cache(_REMEMBERED)
def topic(kind: str, name: str | None, bed: str) -> str:
    """A whole topic. Slashes in `bed` are escaped, so that one bed's topic is never a prefix of another's."""
    escaped = bed.replace("%", "%25").replace("/", "%2F")
    return f"{kind}/{name}/{escaped}/" if name else f"{kind}/{escaped}/"


def header(message: Message) -> dict[str, Any]:
    """The fields of the JSON header."""
    fields = msgspec.structs.asdict(message)
    if isinstance(message, EventMessage):
        return {key: value for key, value in fields.items() if value is not None}
    fields.pop("samples", None)
    return fields


def encode(message: Message) -> list[bytes]:
    payload = np.asarray(message.samples, SAMPLE).tobytes() if isinstance(message, AudioMessage) else b""
    return [message.topic.encode(), msgspec.json.encode(header(message)), payload]


def decode(frames: Sequence[bytes]) -> Message:
    """The message in `frames`, which may hold anything: the only exception is `MessageError`.

    Unknown fields are ignored, so that a publisher can add some without a new version.
    """
    if len(frames) != 3:
        raise MessageError(f"a message has 3 frames, not {len(frames)}")
    if max(len(frames[0]), len(frames[1])) > MAX_HEADER_BYTES or len(frames[2]) > MAX_MESSAGE_BYTES:
        raise MessageError("the message is too large")
    try:
        return _message(frames[0].decode(), _fields_in(frames[1]), frames[2])
    except MessageError:
        raise
    except (ValueError, msgspec.MsgspecError, RecursionError) as error:
        raise MessageError(f"the message is malformed: {error}") from None


def _message(sent_to: str, fields: dict[str, Any], payload: bytes) -> Message:
    version = fields.get("v")
    if type(version) is int and version > VERSION:
        raise NewerVersionError(f"the message is of version {version}; upgrade Stethos, which reads {VERSION}")
    if version != VERSION or "seq" not in fields:
        raise MessageError("the header lacks a valid v or seq")
    kind, _, rest = sent_to.partition("/")
    if kind not in _KINDS:
        raise MessageError("the topic is not audio, event or status")
    if kind == "audio":
        samples = np.frombuffer(payload, SAMPLE)
        highest_bytes = bytes(payload)[
            3::4
        ]  # only these two can begin a NaN or an infinity, and they are quick to find
        if (0x7F in highest_bytes or 0xFF in highest_bytes) and not np.isfinite(samples).all():
            raise MessageError("the samples are not finite")
        fields |= {"output": rest.partition("/")[0], "samples": samples}
    elif kind == "status" and fields.get("quality") in ("good", "noisy"):
        fields.setdefault("hearing", "heart")  # the first release does not say, and must not seem to hear nothing
    message = msgspec.convert(fields, _KINDS[kind])
    check_bed(message.bed)
    if message.topic != sent_to:
        raise MessageError("the topic and the header disagree")
    return message
