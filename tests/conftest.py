"""Fixtures for tests with real parts: the command, sockets, a sound server and the public recordings."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import HealthCheck, settings

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# No test may reach this computer's own Bluetooth. Those that need one start their own.
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={os.devnull}"

settings.register_profile(
    "steady", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("steady")

pytest_plugins = ["stored_runs"]

COMMAND = [sys.executable, "-m", "stethos.tools.cli"]
RESEARCH = Path(__file__).parent / "tools" / "research"  # a quarter of the time of all tests
TRAINING = RESEARCH / "train"
# These need a pseudo-terminal, a Linux sound server, BlueZ, systemd or /proc.
NOT_ON_WINDOWS = ("sound_card", "bluetooth", "test_serial_port.py", "test_service.py", "test_memory.py")


def missing(what):
    """Skip the test, but never in CI, which installs everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def pytest_addoption(parser):
    parser.addoption("--only-the-rest", action="store_true", help="Run only the tests that make test leaves out.")


@pytest.hookimpl(tryfirst=True)  # before -m is applied
def pytest_collection_modifyitems(config, items):
    for item in items:
        if RESEARCH in item.path.parents:
            item.add_marker(pytest.mark.slow)
        if TRAINING in item.path.parents:
            item.add_marker(pytest.mark.extras("torch"))
    if config.option.only_the_rest:
        items[:] = [item for item in items if any(mark.name in ("extras", "slow") for mark in item.iter_markers())]


def pytest_configure(config):
    config.addinivalue_line("markers", "extras(*modules): needs PyTorch, Dask or a peer, so only make test-all runs it")
    config.addinivalue_line("markers", "posix: needs signals, file modes or the like, so .ci/windows leaves it out")
    config.addinivalue_line("markers", "slow: takes so long that only make test-all runs it")


def pytest_ignore_collect(collection_path, config):
    """The tests of training import PyTorch, so they cannot even be listed without it."""
    if os.name == "nt" and collection_path.name in NOT_ON_WINDOWS:
        return True
    if collection_path.suffix == ".py" and not find_spec("playwright") and os.name == "nt":
        return b"\nfrom playwright" in collection_path.read_bytes() or None
    if collection_path == TRAINING and ("not extras" in config.option.markexpr or not find_spec("torch")):
        return True
    return None


def pytest_runtest_setup(item):
    for mark in item.iter_markers("extras"):
        for module in mark.args:
            if not find_spec(module):
                missing(f"{module}, which make test-all installs")


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(0.02)
    return value


def end(process):
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout, process.stderr):
        if pipe:
            pipe.close()


@pytest.fixture(scope="session")
def wait_until():
    return until


@pytest.fixture(scope="session")
def require():
    return lambda program: shutil.which(program) or missing(program)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        missing("the public recordings in ../shared/recordings")
    return folder


@pytest.fixture(scope="session")
def stethos():
    """Runs the command to its end. No run may show a traceback; with `check`, it must also succeed."""

    def run(*args, stdin=b"", check=False, **options):
        done = subprocess.run([*COMMAND, *map(str, args)], input=stdin, capture_output=True, **options)
        done.stdout, done.stderr = (
            text.decode(errors="replace").replace(os.linesep, "\n") for text in (done.stdout, done.stderr)
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert not (check and done.returncode), done.stderr
        return done

    return run


@pytest.fixture
def spawn():
    """Starts the command, with its output piped as text unless told otherwise, and ends it after the test."""
    started = []

    def start(*args, **options):
        defaults = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        defaults |= {"encoding": "utf-8"} if options.get("text", True) else {}
        started.append(subprocess.Popen([*COMMAND, *map(str, args)], **defaults | options))
        return started[-1]

    yield start
    for process in started:
        end(process)


@pytest.fixture
def endpoint():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Tap:
    """A plain SUB socket that keeps all it gets, and uses none of our code."""

    def __init__(self, socket):
        self._socket, self.messages = socket, []

    def headers(self, prefix):
        return [header for topic, header, _ in self.messages if topic.startswith(prefix)]

    def audio(self, output):
        return np.concatenate([samples for topic, _, samples in self.messages if topic.startswith(f"audio/{output}/")])

    def status(self, wanted=lambda status: True, **fields):
        """Read on, up to a status that has these fields and is wanted."""
        deadline = time.monotonic() + 150  # a first start compiles the kernels
        while self._socket.poll(1000 * max(deadline - time.monotonic(), 0)):
            topic, text, payload = self._socket.recv_multipart()
            header = json.loads(text)
            self.messages.append((topic.decode(), header, np.frombuffer(payload, "<f4")))
            if topic.startswith(b"status/") and fields.items() <= header.items() and wanted(header):
                return header
        pytest.fail(f"no such status came; the last were {self.headers('status/')[-2:]}")


@pytest.fixture
def tap():
    def connect(endpoint):
        socket = context.socket(zmq.SUB)
        socket.set(zmq.RCVHWM, 0)
        socket.subscribe("")
        socket.connect(endpoint)
        return Tap(socket)

    context = zmq.Context()
    yield connect
    context.destroy(linger=0)


class Heard:
    """An intake that keeps what was written since the last interruption."""

    def __init__(self):
        self.blocks, self.absence, self.error = [], None, None

    def write(self, block):
        self.blocks.append(block)
        self.absence = None

    def interrupt(self, reason=None):
        self.blocks, self.absence = [], reason

    def holds(self, frames):
        return len(self.sound) > frames

    @property
    def gaps(self):
        return [block.frames for block in self.blocks if hasattr(block, "frames")]

    @property
    def sound(self):
        """Its first channel, with NaN for what was lost."""
        parts = [np.full(b.frames, np.nan) if hasattr(b, "frames") else b[:, 0] for b in list(self.blocks)]
        return np.concatenate([[], *parts])


@pytest.fixture(scope="session")
def intake():
    return Heard


@pytest.fixture(scope="session")
def capturing():
    @contextmanager
    def run(source):
        def capture():
            try:
                source.capture(heard, stop)
            except (ValueError, OSError) as error:
                heard.error = str(error)

        heard, stop = Heard(), threading.Event()
        (thread := threading.Thread(target=capture)).start()
        try:
            yield heard
        finally:
            stop.set()
            thread.join()

    return run


class Pulse:
    """A private PulseAudio. In a process with `env`, the PortAudio device `pulse` hears what is played into it."""

    def __init__(self, folder):
        self._socket, self._processes = Path(folder) / "socket", []
        self.env = os.environ | {"PULSE_SERVER": f"unix:{self._socket}", "PULSE_COOKIE": f"{folder}/cookie"}
        self._own_env = self.env | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), folder)
        self._own_env["DBUS_SESSION_BUS_ADDRESS"] = self._own_env["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={folder}/no"

    def start(self):
        self._socket.unlink(missing_ok=True)
        self.server = self._launch(
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"),
            *("--realtime=no", "--high-priority=no", "-L", "module-null-sink sink_name=chest rate=44100 norewinds=1"),
            *("-L", f"module-native-protocol-unix auth-anonymous=1 socket={self._socket}"),
        )
        until(lambda: subprocess.run(["pactl", "info"], env=self._own_env, capture_output=True).returncode == 0)

    def play(self, path, *options):
        return self._launch("paplay", "--latency-msec=200", *options, str(path))

    def add_sink(self, name):
        command = ["pactl", "load-module", "module-null-sink", f"sink_name={name}", "norewinds=1"]
        subprocess.run(command, env=self._own_env, capture_output=True, check=True)

    def stop(self):
        while self._processes:
            end(self._processes.pop())

    def _launch(self, *command):
        self._processes.append(subprocess.Popen(command, env=self._own_env, stderr=subprocess.DEVNULL))
        return self._processes[-1]


@pytest.fixture
def pulse(require):
    for program in ("pulseaudio", "pactl", "paplay"):
        require(program)
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are too long for a socket's name
        server = Pulse(folder)
        try:
            server.start()
            yield server
        finally:
            server.stop()


@pytest.fixture
def named(pulse, tmp_path):
    """An environment in which ALSA has an input for each of the sinks `chest` and `room`."""
    (tmp_path / ".asoundrc").write_text(
        "".join(f'pcm.usb_{name} {{ type pulse; device "{name}.monitor" }}\n' for name in ("room", "chest"))
    )
    pulse.add_sink("room")
    return pulse.env | {"HOME": str(tmp_path)}
