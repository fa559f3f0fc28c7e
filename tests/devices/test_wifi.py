"""Boards on UDP and TCP, over real sockets on loopback; and the jitter buffer, on a made-up clock."""

import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stethos.devices import DeviceError, SimulatedPatient
from stethos.devices.wifi.sender import FirstSender
from stethos.devices.wifi.tcp import TcpPort
from stethos.devices.wifi.udp import COUNTERS, SampleReceiver, UdpPort

HERE, FRAMES, PACKET_S = "127.0.0.1", 80, 0.02
RAMP = np.arange(32_000, dtype="<i2")  # each sample says where it belongs
PACKETS = [row.tobytes() for row in RAMP.reshape(-1, FRAMES)]


def numbered(n, counter="u16le", first=0):
    return struct.pack(COUNTERS[counter], (first + n) % 256 ** struct.calcsize(COUNTERS[counter])) + PACKETS[n]


def is_in_place(sound):
    kept = ~np.isnan(sound)
    return np.array_equal(sound[kept] * 2**15, RAMP[: len(sound)][kept])


def received(intake, arrivals, counter=None):
    (port := UdpPort(HERE, 0, 4000)).close()
    receiver = SampleReceiver(port, "s16le", counter, heard := intake())
    for at, packet in arrivals:
        receiver.add(packet, 100 + at)
    return heard


@given(
    counter=st.sampled_from(list(COUNTERS)),
    first=st.integers(-300, 300),
    lost=st.sets(st.integers(5, 300), max_size=30),
    jitter_s=st.floats(0, 0.2),
    seed=st.integers(0, 99),
)
def test_counted_packets_keep_their_place_whatever_the_network_does(intake, counter, first, lost, jitter_s, seed):
    rng, sent = np.random.default_rng(seed), [n for n in range(1, 400) if n not in lost]
    sent += rng.choice(sent, 10).tolist()  # repeated
    times = sorted((n * PACKET_S + rng.uniform(0, jitter_s), n) for n in sent)
    heard = received(intake, [(at, numbered(n, counter, first)) for at, n in [(0, 0), *times]], counter)
    assert len(heard.sound) == len(RAMP) and is_in_place(heard.sound)
    if jitter_s < PACKET_S:
        assert sum(heard.gaps) == len(lost) * FRAMES


@given(lost=st.sets(st.integers(5, 350), max_size=30), clock=st.floats(0.9995, 1.0005), seed=st.integers(0, 99))
def test_with_no_counter_the_clock_finds_the_losses(intake, lost, clock, seed):
    times = np.arange(400) * PACKET_S * clock + np.random.default_rng(seed).uniform(0, 0.003, 400)
    heard = received(intake, [(times[n], PACKETS[n]) for n in range(400) if n not in lost])
    assert sum(heard.gaps) == len(lost) * FRAMES and is_in_place(heard.sound)


@pytest.mark.parametrize("clock", [0.97, 1, 1.03])
def test_bursts_and_a_clock_that_is_off_are_no_loss(intake, clock):
    times = np.ceil(np.arange(400) * PACKET_S * clock / 0.1024) * 0.1024  # a radio that sleeps between beacons
    assert received(intake, [(at, numbered(n)) for n, at in enumerate(times)], "u16le").gaps == []
    # With no counter, falling a packet behind looks just like losing one.
    assert sum(received(intake, zip(times, PACKETS, strict=True)).gaps) <= max(clock - 1, 0) * len(RAMP)


def test_sound_that_comes_seconds_late_is_a_gap(intake):
    heard = received(intake, [(PACKET_S * (max(n, 200) if n >= 50 else n), PACKETS[n]) for n in range(400)])
    assert heard.gaps == [113 * FRAMES] and len(heard.sound) == len(RAMP) and is_in_place(heard.sound)


def test_a_board_that_restarts_at_once_is_followed_within_a_second_or_so(intake):
    (port := UdpPort(HERE, 0, 4000)).close()
    receiver = SampleReceiver(port, "s16le", "u16le", heard := intake())
    for n in range(400):
        with suppress(ValueError):
            receiver.add(numbered(n, first=9000 if n < 100 else -100), 100 + n * PACKET_S)
    assert len(heard.sound) == len(RAMP) and is_in_place(heard.sound) and sum(heard.gaps) < 4400


@pytest.mark.parametrize("next_number", [0, 100, 30_000])
def test_a_board_that_restarts_or_pauses_is_timed_by_the_clock(intake, next_number):
    after = [(n * PACKET_S, numbered(n, first=next_number - 250)) for n in range(250, 400)]
    heard = received(intake, [(n * PACKET_S, numbered(n)) for n in range(100)] + after, "u16le")
    assert heard.gaps == [150 * FRAMES] and is_in_place(heard.sound)


def test_only_a_restart_of_the_first_sender_is_taken_for_it():
    sender = FirstSender("udp", warnings := [])

    def admits(host, port, now):
        if admitted := sender.admits((host, port), now):
            sender.heard(now)
        return admitted

    assert admits("a", 1, 0) and not admits("b", 1, 0.1) and not admits("b", 1, 60) and "at b" in warnings[0]
    assert admits("a", 1, 80) and not warnings
    assert not admits("a", 2, 80.5) and admits("a", 2, 81.5) and not warnings  # it restarted
    assert not admits("a", 3, 81.6) and admits("a", 2, 81.7)  # two at once, so the host no longer tells
    assert not admits("a", 3, 200) and not admits("a", 4, 300) and admits("a", 2, 400)


@pytest.fixture
def board():
    opened = []

    def connect(port):
        opened.append(socket.socket(type=socket.SOCK_DGRAM if port.scheme == "udp" else socket.SOCK_STREAM))
        opened[-1].connect((HERE, port.port))
        return opened[-1]

    yield connect
    for link in opened:
        link.close()


@pytest.mark.parametrize("kind", [UdpPort, TcpPort])
def test_a_bed_keeps_to_its_first_sender(capturing, wait_until, board, kind):
    with capturing(port := kind(HERE, 0, 4000)) as heard:
        assert "waiting for a board" in wait_until(lambda: heard.absence)
        time.sleep(0.1)
        first = board(port)
        first.send(PACKETS[0])
        wait_until(lambda: heard.blocks)
        board(port).send(bytes(160))
        assert "another sender" in wait_until(lambda: [*port.warnings])[0]
        first.send(PACKETS[1])
        wait_until(lambda: np.isfinite(heard.sound).sum() >= 2 * FRAMES)
    assert np.array_equal(heard.sound[np.isfinite(heard.sound)] * 2**15, RAMP[: 2 * FRAMES])


def test_tcp_loses_nothing_and_a_new_connection_follows_a_gap(capturing, wait_until, board):
    with capturing(port := TcpPort(HERE, 0, 4000)) as heard:
        board(port).close()  # as a check that the port is open would
        wait_until(lambda: "closed" in (heard.absence or ""))
        (first := board(port)).sendall(RAMP.tobytes() + b"\x01")
        wait_until(lambda: heard.holds(len(RAMP) - 1))
        assert is_in_place(heard.sound) and heard.gaps == []
        first.close()
        wait_until(lambda: heard.absence)
        time.sleep(0.5)
        board(port).sendall(PACKETS[0])
        wait_until(lambda: len(heard.blocks) == 2)
    assert heard.gaps[0] > 0.5 * 4000 - FRAMES and is_in_place(heard.sound[-FRAMES:]) and port.warnings == []


@pytest.mark.parametrize(
    ("options", "packet", "words"),
    [
        ({}, bytes(161), "no whole number of samples"),
        ({"counter": "u16le"}, PACKETS[0], "check --counter"),
        ({}, b"512\n513\n" * 20, "give --format text"),
        ({"format": "core"}, PACKETS[0], "not a CORE's sound"),
    ],
)
def test_packets_in_another_format_are_explained(capturing, wait_until, board, options, packet, words):
    with capturing(port := UdpPort(HERE, 0, 4000, **options)) as heard:
        link = board(port)
        wait_until(lambda: link.send(packet) and words in (heard.absence or ""))
    assert heard.error is None


@pytest.mark.parametrize("kind", [UdpPort, TcpPort])
@pytest.mark.parametrize("format", ["text", "core"])
def test_the_other_formats_of_standard_input(capturing, wait_until, board, notifications, kind, format):
    sound = SimulatedPatient().render(1.12).samples[:, 0]
    lines = [b"".join(b"%d\n" % value for value in row) for row in np.round(sound * 2**15).reshape(10, -1)]
    with capturing(port := kind(HERE, 0, 4000, format)) as heard:
        wait_until(lambda: heard.absence)
        time.sleep(0.1)
        link = board(port)
        for packet in lines if format == "text" else notifications(sound):
            link.sendall(packet)
        wait_until(lambda: heard.holds(len(sound) - 1))
    assert np.corrcoef(heard.sound, sound)[0, 1] > 0.999


@pytest.mark.parametrize("kind", [UdpPort, TcpPort])
def test_two_beds_cannot_share_a_port(kind):
    first = kind(HERE, 0, 4000)
    with pytest.raises(DeviceError, match="another bed or program has that port"):
        kind(HERE, first.port, 4000)
    first.close()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("udp:0.0.0.0:0 --rate 4000", "accept that with --insecure"),
        ("tcp://*:0 --rate 4000", "accept that with --insecure"),
        ("udp:0", "give it with --rate"),
        ("tcp:70000 --rate 4000", "name a port"),
        ("udp --rate 4000", "name a port"),
        ("tcp:0 --rate 4000 --counter u8", "--counter numbers the packets of udp"),
        ("udp:0 --rate 4000 --counter 2", "choose from u8, u16le"),
        ("udp:0 --rate 4000 --loop", "cannot be sped up or looped"),
    ],
)
def test_a_mistake_gets_its_remedy(stethos, arguments, words):
    done = stethos("run", *arguments.split())
    assert done.returncode == 1 and words in done.stderr


def test_the_example_feeds_a_bed(spawn, tap, endpoint, tmp_path):
    soundfile.write(path := tmp_path / "heart.wav", SimulatedPatient(heart_rate_bpm=96).render(9).samples, 4000)
    bed = tap(endpoint)
    spawn("run", "udp:0", "--rate", 4000, "--counter", "u16le", "--bind", endpoint)
    port = bed.status(state="disconnected")["source"].rpartition(":")[2]
    example = Path(__file__).parents[2] / "examples" / "udp_sender.py"
    subprocess.run([sys.executable, example, path, HERE, port], check=True)
    bed.status(lambda status: abs((status.get("heart_rate_bpm") or 0) - 96) < 4, state="running", lost_samples=0)
    assert bed.status(state="disconnected")["murmur"] == "unknown"
