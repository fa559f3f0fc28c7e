import socket
import tempfile
from pathlib import Path

import pytest

from stethos.stream import Publisher, Subscriber


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are too long for a socket's name
        yield Path(name)


def test_a_port_in_use_is_named_with_the_remedy():
    with Publisher("tcp://localhost:*") as first, pytest.raises(OSError, match=f"{first.endpoint} is in use.*--bind"):
        Publisher(first.endpoint)


def test_an_ipc_name_replaces_a_dead_socket_but_no_live_one_and_no_document(folder):
    (folder / "notes").write_text("keep")
    with pytest.raises(OSError, match="in use"):
        Publisher(f"ipc://{folder}/notes")
    assert (folder / "notes").read_text() == "keep"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(f"{folder}/bed")
    with Publisher(f"ipc://{folder}/bed"), pytest.raises(OSError, match="in use"):
        Publisher(f"ipc://{folder}/bed")


def test_an_ipc_name_in_a_missing_folder_is_explained(folder):
    with pytest.raises(OSError, match="a folder that exists"):
        Publisher(f"ipc://{folder}/missing/bed")


@pytest.mark.parametrize("kind", [Publisher, Subscriber])
@pytest.mark.parametrize(
    "endpoint", ["5556", "127.0.0.1:5556", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "tcp://127.0.0.1:55x6", "ipc://"]
)
def test_what_is_no_endpoint_is_refused_with_an_example(kind, endpoint):
    with pytest.raises(ValueError, match="write one as tcp://"):
        kind(endpoint)
