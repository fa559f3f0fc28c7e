import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.stream import AudioMessage, EventMessage, StatusMessage
from stethos.stream.network.wire import MessageError, NewerVersionError, check_bed, decode, encode, header, topic

COMMON = {"bed": "Zoë 4", "run": "r1", "t": 1.5, "time": 1.8e9}
AUDIO = AudioMessage(**COMMON, output="heart", first_sample=6000, samples=np.array([0.5, -0.25], np.float32))
EVENT = EventMessage(**COMMON, type="s3", delay_ms=150.0, frequency_hz=35.0, confidence=0.9)
STATUS = StatusMessage(**COMMON, state="running", events_sent={"s3": 2})
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


def changed(message, **fields):
    sent_to, _, payload = encode(message)
    return [sent_to, json.dumps(header(message) | fields).encode(), payload]


def test_the_frames_are_the_documented_ones():
    base = {"v": 1, "seq": 0, **COMMON}
    sent_to, text, payload = encode(AUDIO)
    assert (sent_to.decode(), payload.hex()) == ("audio/heart/Zoë 4/", "0000003f000080be")
    assert json.loads(text) == base | {"output": "heart", "rate": 4000, "first_sample": 6000}
    sent_to, text, payload = encode(EVENT)
    assert (sent_to.decode(), payload) == ("event/s3/Zoë 4/", b"")
    assert json.loads(text) == base | {"type": "s3", "delay_ms": 150, "frequency_hz": 35, "confidence": 0.9}
    assert encode(STATUS)[0].decode() == "status/Zoë 4/"


@pytest.mark.parametrize("message", [AUDIO, EVENT, STATUS])
def test_messages_come_back_and_new_fields_are_ignored(message):
    assert encode(decode(changed(message, added_later=[1]))) == encode(message)
    with pytest.raises(NewerVersionError, match="upgrade"):
        decode(changed(message, v=2))


@pytest.mark.parametrize(
    "frames",
    [
        encode(EVENT)[:2],
        [b"event/s3/other/", *encode(EVENT)[1:]],
        [b"\xff", *encode(EVENT)[1:]],
        [b"status/a/", b'{"v":1,"x":' + b"[" * 8000 + b"]" * 8000 + b"}", b""],
        changed(STATUS, source="x" * 20_000),
        changed(STATUS, seq=-1),
        changed(EVENT, time=1e300),
        [*encode(AUDIO)[:2], b"odd"],
        [*encode(AUDIO)[:2], np.float32("nan").tobytes()],
        [*encode(AUDIO)[:2], bytes(2**20 + 4)],
    ],
    ids=range(10),
)
def test_malformed_messages_are_refused(frames):
    with pytest.raises(MessageError):
        decode(frames)


@settings(max_examples=600)
@given(st.sampled_from([AUDIO, EVENT, STATUS]), st.data())
def test_any_header_is_refused_or_can_be_sent_on(message, data):
    fields = data.draw(st.dictionaries(st.sampled_from([*header(message), "samples"]), JSON, max_size=2))
    try:
        decoded = decode(changed(message, **fields))
    except MessageError:
        return
    assert header(decode(encode(decoded))) == header(decoded)


def test_damaged_bytes_raise_nothing_but_message_error():
    rng, survivors = np.random.default_rng(0), 0
    for n in range(20_000):
        frames = [bytearray(frame) for frame in encode((AUDIO, EVENT, STATUS)[n % 3])]
        frame = frames[rng.integers(3)]
        at = rng.integers(len(frame) + 1)
        frame[at : at + rng.integers(3)] = rng.bytes(rng.integers(3))
        with suppress(MessageError):
            survivors += decode([bytes(frame) for frame in frames]).v
    assert 0 < survivors < 15_000


@given(st.text("a/%2F", min_size=1, max_size=5), st.text("a/%2F", min_size=1, max_size=5))
def test_no_beds_topic_begins_with_anothers(one, other):
    assert topic("status", None, one).startswith(topic("status", None, other)) == (one == other)


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\x1b[2J", "x" * 65, "\udce9"])
def test_unprintable_bed_names_are_refused(name):
    with pytest.raises(ValueError, match="printable"):
        check_bed(name)
