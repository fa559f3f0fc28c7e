"""A hub that restarts or hangs, and a network that is cut or slow, in namespaces of the test's own."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from stethos.stream import AudioMessage, Publisher, StatusMessage, Subscriber
from stethos.stream.network.hub import Hub

pytestmark = pytest.mark.slow  # each outage is waited out in real time

# Sends as a bed does at 10 ms blocks, and prints what is wrong whenever that changes.
BED = """
import json, sys, time
import numpy as np
from stethos.stream import AudioMessage, Publisher, Security, StatusMessage

with Publisher(sys.argv[1], security=Security(insecure=True), connect=True) as publisher:
    told, due, end = "", 0, time.monotonic() + 120
    while (now := time.monotonic()) < end:
        about = {"bed": publisher.bed, "run": publisher.run, "t": 0, "time": time.time()}
        if now >= due:
            due, problem = now + 1, publisher.tend()
            publisher.send(StatusMessage(state="running", **about))
            if problem != told:
                print(json.dumps({"at": time.time(), "problem": (told := problem)}), flush=True)
        for output in ("raw", "clean", "heart", "lung"):
            samples = np.ones(int(sys.argv[2]), np.float32)
            publisher.send(AudioMessage(output=output, first_sample=0, samples=samples, **about))
        time.sleep(0.02)
"""


class Ward:
    """A bed and a hub. It keeps what the bed says, and when each message left the bed and came out of the hub."""

    def __init__(self, tap, folder, beds, at_bed=(), at_hub=(), samples=80):
        self._hub_command = [*at_hub, sys.executable, "-m", "stethos.tools.cli", "hub", "--insecure"]
        self._hub_command += ["--beds", beds, "--bind", f"ipc://{folder}/hub"]
        self.processes, self.said, self.passed, self._closing = [], [], [], False
        self.numbers = []  # of the messages of `clean`
        self.start_hub()
        self._bed = self._launch([*at_bed, sys.executable, "-c", BED, beds, str(samples)], subprocess.PIPE)
        self._socket = tap(f"ipc://{folder}/hub")._socket
        self._threads = [threading.Thread(target=job) for job in (self._read_bed, self._read_hub)]
        for thread in self._threads:
            thread.start()

    def start_hub(self):
        self.hub = self._launch(self._hub_command, subprocess.DEVNULL)

    def problem_since(self, moment):
        return next((line for line in self.said if line["at"] > moment and line["problem"]), None)

    def first_since(self, moment):
        return next((came for sent, came in self.passed if sent > moment), None)

    @property
    def oldest_s(self):
        return max(came - sent for sent, came in self.passed)

    def close(self):
        self._closing = True
        for process in self.processes:
            process.kill()
            process.wait()
        for thread in self._threads:
            thread.join()
        self._bed.stdout.close()

    def _launch(self, command, output):
        self.processes.append(subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output))
        return self.processes[-1]

    def _read_bed(self):
        for line in self._bed.stdout:
            self.said.append(json.loads(line))

    def _read_hub(self):
        while not self._closing:
            if self._socket.poll(100) and "repeated" not in (header := json.loads(self._socket.recv_multipart()[1])):
                self.passed.append((header["time"], time.time()))
                self.numbers += [header["seq"]] * (header.get("output") == "clean")


@pytest.fixture
def ward(tap, wait_until):
    made = []

    def start(*args, **options):
        made.append(ward := Ward(tap, folder, *args, **options))
        wait_until(lambda: ward.passed and ward.said and not ward.said[-1]["problem"])
        return ward

    with tempfile.TemporaryDirectory() as folder:
        yield start
        for each in made:
            each.close()


class Network:
    """Two computers, a cable between them, and nothing else."""

    hub = "tcp://10.0.0.2:5557"

    def __init__(self):
        self.holders = []

    def run(self, where, command):
        subprocess.run([*where, *command.split()], check=True, capture_output=True)

    def lay(self):
        # Whoever is not root becomes it, in a user namespace that owns the other two.
        make, enter = (["--map-root-user"], ["--user", "--preserve-credentials"]) if os.geteuid() else ([], [])
        self.at_bed = self._computer(["unshare", *make], enter)
        self.at_hub = self._computer([*self.at_bed, "unshare"], enter)
        self.run(self.at_bed, f"ip link add name cable type veth peer name cable netns {self.holders[1].pid}")
        for number, where in enumerate((self.at_bed, self.at_hub), 1):
            self.run(where, f"ip address add 10.0.0.{number}/24 dev cable")
            self.run(where, "ip link set cable up")
        self.run(self.at_hub, "nft add table inet faults")
        self.run(self.at_hub, "nft add chain inet faults in { type filter hook input priority 0 ; }")

    def _computer(self, unshare, enter):
        """A network namespace that lasts until its holder's input closes. Returns what runs a command there."""
        command, pipe = [*unshare, "--net", "sh", "-c", "echo; read _"], subprocess.PIPE
        self.holders.append(holder := subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe))
        if not holder.stdout.readline():
            raise subprocess.CalledProcessError(1, command, stderr=holder.stderr.read())
        return ["nsenter", f"--target={holder.pid}", "--net", *enter]


@pytest.fixture
def network(require, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    for program in ("unshare", "nsenter", "ip", "tc", "nft"):
        require(program)
    network = Network()
    try:
        try:
            network.lay()
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this system does not let the test make a network: {error.stderr.decode().strip()}")
        yield network
    finally:
        for holder in network.holders:
            holder.communicate()


def test_nothing_old_arrives_after_a_hub_restarts(ward, endpoint, wait_until):
    running, stopped_at = ward(endpoint), time.time()
    running.hub.kill()
    wait_until(lambda: running.problem_since(stopped_at))
    time.sleep(2.5)
    running.start_hub()
    wait_until(lambda: running.first_since(stopped_at + 2.5))
    assert running.oldest_s < 2


def test_a_bed_warns_of_a_hub_that_has_hung(ward, endpoint, wait_until):
    running, hung_at = ward(endpoint), time.time()
    running.hub.send_signal(signal.SIGSTOP)
    assert wait_until(lambda: running.problem_since(hung_at))["at"] - hung_at < 5
    wait_until(lambda: "too busy to answer or has hung" in running.said[-1]["problem"])
    assert "nothing answers" not in str([line for line in running.said if line["at"] > hung_at])
    running.hub.send_signal(signal.SIGCONT)
    woke_at = time.time()
    wait_until(lambda: running.first_since(woke_at))


@pytest.mark.parametrize("samples", [80, 200])  # the second soon fills the system's usual receive buffer
def test_a_hub_that_is_only_busy_keeps_its_bed_and_loses_nothing(ward, endpoint, wait_until, samples):
    running, began = ward(endpoint, samples=samples), time.time()
    for _ in range(2):
        running.hub.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        running.hub.send_signal(signal.SIGCONT)
        wait_until(partial(running.first_since, time.time() + 0.5))
    assert not running.problem_since(began)
    assert running.numbers == list(range(running.numbers[0], running.numbers[-1] + 1))


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="a queue this long would let one stuck subscriber take hundreds of MB"
)
def test_a_whole_wards_backlog_passes_to_a_subscriber_that_is_behind():
    told = set()
    with ExitStack() as stack:
        hub = stack.enter_context(Hub("tcp://127.0.0.1:*", "tcp://127.0.0.1:*", tell=lambda bed, _: told.add(bed)))
        subscriber = stack.enter_context(Subscriber(hub.endpoint, "audio/"))
        beds = [stack.enter_context(Publisher(hub.beds, f"bed {n}", connect=True)) for n in range(24)]
        about = [{"bed": bed.bed, "run": bed.run, "t": 0, "time": 0} for bed in beds]
        while len(told) < len(beds):
            for bed, fields in zip(beds, about, strict=True):
                bed.send(StatusMessage(state="running", **fields))
            subscriber.receive(0.1)
        time.sleep(0.5)
        for bed, fields in zip(beds, about, strict=True):
            for _ in range(600):
                bed.send(AudioMessage(output="raw", first_sample=0, samples=np.ones(1000, np.float32), **fields))
        time.sleep(1)
        assert sum(isinstance(got, AudioMessage) for got in iter(lambda: subscriber.receive(2), None)) == 24 * 600


@pytest.mark.parametrize("cut_s", [2.5, 7])
def test_a_cut_is_noticed_and_outlived_within_five_seconds_and_nothing_old_arrives(network, ward, wait_until, cut_s):
    running = ward(network.hub, network.at_bed, network.at_hub)
    network.run(network.at_hub, "nft add rule inet faults in drop")
    cut_at = time.time()
    time.sleep(cut_s)
    network.run(network.at_hub, "nft flush chain inet faults in")
    mended_at = time.time()
    assert wait_until(lambda: running.first_since(mended_at)) - mended_at < 5
    assert running.oldest_s < 2
    if cut_s > 5:
        assert running.problem_since(cut_at)["at"] - cut_at < 5
    wait_until(lambda: not running.said[-1]["problem"])


def test_a_network_that_is_too_slow_costs_messages_and_not_time(network, ward, wait_until):
    running = ward(network.hub, network.at_bed, network.at_hub)
    network.run(network.at_bed, "tc qdisc add dev cable root tbf rate 500kbit burst 4k latency 50ms")
    warned_at = wait_until(lambda: next((line["at"] for line in running.said if "too slow" in str(line)), None))
    assert wait_until(lambda: running.first_since(warned_at)) - warned_at < 5
    assert running.oldest_s < 6  # the system's own buffer adds to the queue's 2 s


def test_a_real_bed_reaches_its_hub_live_at_128_kbit(network, tap, wait_until):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        command = sys.executable, "-m", "stethos.tools.cli"
        network.run(network.at_bed, "tc qdisc add dev cable root tbf rate 128kbit burst 2k latency 400ms")
        for where, arguments in (
            (network.at_hub, ("hub", "--beds", network.hub, "--bind", f"ipc://{folder}/hub")),
            (network.at_bed, ("run", "simulated:s3,murmur,crackles", "--block", "10", "--hub", network.hub)),
        ):
            process = subprocess.Popen([*where, *command, *arguments, "--insecure"], stdout=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
        heard = tap(f"ipc://{folder}/hub")
        first = heard.status(lambda status: "compressed" in str(status["warnings"]), s3="present")
        heard.messages.clear()
        while (status := heard.status())["t"] < first["t"] + 15:
            assert time.time() - status["time"] < 1.3 and status["state"] == "running"
    assert first["t"] < 25 and status["heart_rate_bpm"] == pytest.approx(72, abs=2)
    assert {topic.split("/")[0] for topic, _, _ in heard.messages} == {"audio", "event", "status"}
    for output in ("raw", "clean", "heart", "lung"):
        numbers = [header["seq"] for header in heard.headers(f"audio/{output}/")]
        assert numbers == list(range(numbers[0], numbers[-1] + 1)) and len(heard.audio(output)) > 14 * 4000
