import socket
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def launch():
    """Starts a program, or a Python file, and ends it after the test."""
    started = []

    def start(program, *args):
        command = [sys.executable, program] if str(program).endswith(".py") else [program]
        started.append(subprocess.Popen([*command, *map(str, args)], stdin=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def ports():
    """Two that are free."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]
