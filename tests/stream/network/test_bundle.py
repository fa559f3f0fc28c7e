"""What a bed sends over a slow link, and what its hub makes of it."""

import zlib

import numpy as np
import zmq
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stethos.devices import SimulatedPatient
from stethos.stream import AudioMessage, EventMessage, StatusMessage
from stethos.stream.network import bundle, dpcm
from stethos.stream.network.hub import Hub
from stethos.stream.network.wire import decode, encode, header

SOUND = SimulatedPatient(s3=True, murmur=True, wheeze=True, crackles=True).render(10).samples[:, 0]


def messages():
    about = {"bed": "a/b", "run": "one"}
    for seq, first in enumerate([0, 40, 80, 400, 440]):  # with a gap
        when = about | {"seq": seq, "t": first / 4000, "time": 1e9 + first / 4000}
        for output in ("raw", "heart"):
            yield AudioMessage(output=output, first_sample=first, samples=SOUND[first : first + 40], **when)
    yield EventMessage(type="s3", delay_ms=150, **when)
    yield StatusMessage(state="running", **when)


@given(arrays(np.float32, st.integers(0, 1400), elements=st.floats(-(2.0**100), 2.0**100, width=32)))
def test_any_sound_comes_back_near_itself(sound):
    decoded = dpcm.decode(dpcm.encode(sound), len(sound))
    assert np.abs(decoded - sound).max(initial=0) <= 0.25 * np.abs(sound).max(initial=0) + 1e-30


def test_a_patient_takes_about_four_bits_a_sample_and_keeps_each_quiet_moment():
    coded = dpcm.encode(SOUND)
    error = dpcm.decode(coded, len(SOUND)) - SOUND
    assert 8 * len(zlib.compress(coded)) < 4.5 * len(SOUND) and error.std() < 0.02 * SOUND.std()
    assert np.percentile(error.reshape(-1, 100).std(axis=1) / SOUND.reshape(-1, 100).std(axis=1), 95) < 0.3
    assert not dpcm.decode(dpcm.encode(np.zeros(700, np.float32)), 700).any()


def test_a_bundle_gives_back_each_message():
    sent = list(messages())
    given = {(one.topic, one.seq): one for one in map(decode, bundle.unpack(bundle.pack(sent)))}
    assert len(given) == len(sent)
    for message in sent:
        back = given[message.topic, message.seq]
        assert header(back) | {"t": round(back.t, 6)} == header(message)
        if isinstance(message, AudioMessage):
            np.testing.assert_allclose(back.samples, message.samples, atol=0.1 * np.abs(SOUND[:480]).max())


@given(st.data())
def test_a_damaged_bundle_raises_nothing(data):
    inside = bytearray(zlib.decompress(bundle.pack(list(messages()))[2]))
    for _ in range(3):
        inside[data.draw(st.integers(0, len(inside) - 1))] = data.draw(st.integers(0, 255))
    assert all(len(frames) == 3 for frames in bundle.unpack([bundle.TOPIC, b"", zlib.compress(inside)]))
    assert bundle.unpack([bundle.TOPIC, b"", bytes(inside)]) == bundle.unpack([bundle.TOPIC]) == []


def test_behind_two_hubs_each_message_comes_once_and_no_bundle_does(tap):
    local = "tcp://127.0.0.1:*"
    with (
        Hub(local, local) as ward,
        Hub(local, local, [ward.endpoint]) as central,
        zmq.Context() as context,
        context.socket(zmq.XPUB) as bed,
    ):
        heard = tap(central.endpoint)
        bed.set(zmq.RCVTIMEO, 30_000)
        bed.connect(ward.beds)
        while bed.recv() != b"\x01":
            pass
        bed.send_multipart(
            bundle.asking(encode(StatusMessage(bed="a/b", run="one", t=0, time=0, state="disconnected")))
        )
        while bed.recv() != b"\x01" + bundle.TOPIC:
            pass
        bed.send_multipart([bundle.TOPIC, b"", b"damaged"])
        bed.send_multipart(bundle.pack(sent := list(messages())))
        heard.status(state="running")
        bed.send_multipart(bundle.pack([StatusMessage(bed="a/b", run="one", seq=9, t=1, time=1, state="ended")]))
        heard.status(state="ended")
    topics = [topic for topic, fields, _ in heard.messages if "repeated" not in fields]
    assert sorted(topics[1:-1]) == sorted(message.topic for message in sent)
