import json
import signal
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
import zmq

from stethos.stream import AudioMessage, Publisher, Security, StatusMessage, Subscriber
from stethos.stream.network.hub import Hub
from stethos.stream.network.hub.memory import SILENT, StatusMemory
from stethos.stream.network.keys import make_keys
from stethos.stream.network.wire import MAX_MESSAGE_BYTES, encode

if sys.platform != "win32":
    import resource

ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def plain(keep):
    context = keep(zmq.Context())

    def make(kind):
        socket = keep(context.socket(kind))
        socket.linger, socket.rcvtimeo = 0, 30_000
        return socket

    return make


def status(bed="a", run="one", **fields):
    return StatusMessage(**{"bed": bed, "run": run, "t": 0, "time": 0, "state": "running"} | fields)


def passes(publisher, subscriber):
    """Whether a new status gets through."""
    publisher.tend()
    publisher.send(sent := status(publisher.bed, publisher.run, t=time.monotonic()))
    return any(got == sent for got in iter(lambda: subscriber.receive(0.1), None))


def test_beds_that_connect_and_beds_that_bind_come_out_of_one_endpoint(keep, wait_until):
    binds = keep(Publisher(ANY_PORT, "binds"))
    hub = keep(Hub(ANY_PORT, ANY_PORT, [binds.endpoint]))
    connects, subscriber = keep(Publisher(hub.beds, "con/nects", connect=True)), keep(Subscriber(hub.endpoint))
    for bed in (binds, connects):
        wait_until(lambda bed=bed: passes(bed, subscriber))
    wait_until(lambda: not hub.problems)


def test_a_late_subscriber_gets_each_status_though_no_bed_sends_again(keep, wait_until):
    hub = keep(Hub(ANY_PORT, ANY_PORT))
    early = keep(Subscriber(hub.endpoint))
    for name in "abc":
        bed = keep(Publisher(hub.beds, name, connect=True))
        wait_until(lambda bed=bed: passes(bed, early))
        bed.send(status(name, bed.run, state="ended"))
    wait_until(lambda: getattr(got := early.receive(1), "state", "") == "ended" and got.bed == "c")
    time.sleep(0.5)
    late = keep(Subscriber(hub.endpoint))
    assert {(got.bed, got.state) for got in (late.receive(30) for _ in "abc")} == {(name, "ended") for name in "abc"}


def test_a_silent_bed_is_announced_once_and_never_repeated_as_well():
    told = []
    memory = StatusMemory(lambda *news: told.append(news))
    memory.hear(encode(status(heart_rate_bpm=70, s3="absent", quality="good")), 0)
    memory.want(b"audio/")
    memory.want(b"status/b/")
    assert not list(memory.repeats(1))
    (notice,) = memory.repeats(2.1)
    assert not list(memory.repeats(3))
    memory.want(b"")
    assert list(memory.repeats(86_400)) == [notice]
    expected = {"state": "disconnected", "heart_rate_bpm": None, "s3": "unknown", "repeated": True, "seq": 0}
    assert expected.items() <= json.loads(notice[1]).items()
    assert told == [("a", "running"), ("a", SILENT)]


def test_sound_stops_crossing_the_network_when_its_last_subscriber_leaves(keep, plain):
    hub, bed = keep(Hub(ANY_PORT, ANY_PORT)), plain(zmq.XPUB)
    bed.connect(hub.beds)
    assert bed.recv() == b"\x01status/"
    with Subscriber(hub.endpoint, "audio/"), Subscriber(hub.endpoint, "audio/"):
        assert bed.recv() == b"\x01audio/"
        time.sleep(0.5)
    assert bed.recv() == b"\x00audio/"


@pytest.mark.parametrize("dialled", [False, True])
def test_a_faulty_bed_leaves_the_others_alone_and_can_come_back(keep, plain, wait_until, dialled):
    faulty = plain(zmq.XPUB)
    faulty.bind(ANY_PORT)
    hub = keep(Hub(ANY_PORT, ANY_PORT, [faulty.last_endpoint.decode()] * dialled))
    if not dialled:
        faulty.connect(hub.beds)
    good, subscriber = keep(Publisher(hub.beds, "good", connect=True)), keep(Subscriber(hub.endpoint))
    wait_until(lambda: faulty.recv() == b"\x01")
    topic, random = b"status/a/", np.random.default_rng(0)
    rubbish = [[b""], [topic], [topic, b"[" * 10_000, b""], [topic, b'{"v": 2}', b""], [b"\x01", b"", b"", b""]]
    rubbish += [[topic, random.bytes(50), random.bytes(3)] for _ in range(200)]
    for frames in rubbish:
        faulty.send_multipart(frames)
    wait_until(lambda: subscriber.receive(0.1) or subscriber.rejected == len(rubbish))
    faulty.send_multipart([topic, b"{}", bytes(MAX_MESSAGE_BYTES + 1)])
    wait_until(lambda: passes(good, subscriber))
    wait_until(lambda: faulty.send_multipart(encode(status())) or getattr(subscriber.receive(0.1), "bed", "") == "a")
    assert (subscriber.rejected, hub.alive) == (len(rubbish), True)


def test_a_stuck_subscriber_costs_another_nothing_and_little_memory(keep, plain, wait_until):
    hub, stuck = keep(Hub(ANY_PORT, ANY_PORT)), plain(zmq.SUB)
    stuck.subscribe("")
    stuck.connect(hub.endpoint)
    bed, subscriber = keep(Publisher(hub.beds, "a", connect=True)), keep(Subscriber(hub.endpoint))
    wait_until(lambda: passes(bed, subscriber) and stuck.poll(0))
    samples, before = np.ones(2000, np.float32), psutil.Process().memory_info().rss
    for first in range(0, 20_000, 200):  # 160 MB
        for n in range(first, first + 200):
            bed.send(AudioMessage(bed="a", run=bed.run, t=0, time=0, output="raw", first_sample=n, samples=samples))
        got = []
        while len(got) < 200:
            got += [message.first_sample] if isinstance(message := subscriber.receive(30), AudioMessage) else []
            assert message
        assert got == list(range(first, first + 200))
    assert psutil.Process().memory_info().rss - before < 80e6


def test_a_beds_key_cannot_listen_and_a_listeners_key_cannot_be_a_bed(keep, spawn, tmp_path, wait_until):
    (hub_key, hub_secret), bed_keys, nurse_keys = (make_keys(tmp_path, name) for name in ("hub", "bed", "nurse"))
    lists = ["--allow", nurse_keys[0], "--allow-beds", bed_keys[0]]
    hub = spawn("hub", "--bind", ANY_PORT, "--beds", ANY_PORT, "--key", hub_secret, *lists)
    endpoint, beds = (hub.stdout.readline().split()[3].rstrip(",") for _ in range(2))
    as_bed, as_nurse = (Security(secret, server_key=hub_key) for _, secret in (bed_keys, nurse_keys))
    bed, nurse = keep(Publisher(beds, "a", as_bed, connect=True)), keep(Subscriber(endpoint, security=as_nurse))
    forger, spy = keep(Publisher(beds, "b", as_nurse, connect=True)), keep(Subscriber(endpoint, security=as_bed))
    wait_until(lambda: passes(bed, nurse))
    assert not any(passes(bed, spy) or passes(forger, nurse) for _ in range(5))
    wait_until(lambda: "refuses" in (forger.tend() or ""))


@pytest.mark.slow
def test_the_command_carries_a_real_run_and_reports_its_death(spawn, tap):
    hub = spawn("hub", "--bind", ANY_PORT, "--beds", ANY_PORT)
    endpoint, beds = (hub.stdout.readline().split()[3].rstrip(",") for _ in range(2))
    subscriber, bed = tap(endpoint), spawn("run", "--hub", beds, "--bed", "cot 3")
    subscriber.status(lambda status: status["t"] > 2, bed="cot 3", state="running")
    assert len(subscriber.audio("heart")) > 2000
    bed.kill()
    assert subscriber.status(repeated=True, state="disconnected")["warnings"] == [SILENT]
    assert any(f"cot 3: {SILENT}" in line for line in hub.stdout)
    hub.send_signal(signal.SIGTERM)
    assert hub.wait(30) == 0


@pytest.mark.parametrize("option", ["--bind", "--beds"])
def test_both_sides_stay_on_loopback(stethos, option):
    sides = {"--bind": ANY_PORT, "--beds": ANY_PORT} | {option: "tcp://*:*"}
    done = stethos("hub", *(word for side in sides.items() for word in side), timeout=60)
    assert (done.returncode, "--insecure" in done.stderr) == (1, True)


@pytest.mark.parametrize(("beds", "limits"), [(24, (256, 256)), (40, (64, 1024))], ids=["hard limit", "soft limit"])
@pytest.mark.posix
def test_a_hub_dials_a_ward_under_a_low_limit_on_open_files(keep, spawn, plain, wait_until, beds, limits):
    sockets = [plain(zmq.XPUB) for _ in range(beds)]
    for socket in sockets:
        socket.bind(ANY_PORT)
    dial = [socket.last_endpoint.decode() for socket in sockets]
    hub = spawn("hub", *dial, "--bind", ANY_PORT, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits))
    subscriber, heard = keep(Subscriber(hub.stdout.readline().split()[-1])), set()

    def all_heard():
        for number, socket in enumerate(sockets):
            socket.send_multipart(encode(status(str(number))))
        heard.update(got.bed for got in iter(lambda: subscriber.receive(0.1), None))
        return len(heard) == beds

    wait_until(all_heard)


@pytest.mark.posix
def test_too_low_a_limit_on_open_files_is_explained(stethos, tmp_path):
    done = stethos(
        *("hub", *(f"ipc://{n}" for n in range(40)), "--bind", ANY_PORT),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)),
        cwd=tmp_path,
        timeout=60,
    )
    assert (done.returncode, "ulimit -n" in done.stderr) == (1, True)
