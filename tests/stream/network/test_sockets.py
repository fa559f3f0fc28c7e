import socket
import tempfile
from pathlib import Path

import pytest

from stethos.stream import Publisher, Subscriber
from stethos.stream.network.sockets import private_endpoint


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are too long for a socket's name
        yield Path(name)


def test_a_port_in_use_is_named_with_the_remedy():
    with Publisher("tcp://localhost:*") as first, pytest.raises(OSError, match=f"{first.endpoint} is in use.*--bind"):
        Publisher(first.endpoint)


@pytest.mark.posix
def test_an_ipc_name_replaces_a_dead_socket_but_no_live_one_and_no_document(folder):
    (folder / "notes").write_text("keep")
    with pytest.raises(OSError, match="in use"):
        Publisher(f"ipc://{folder}/notes")
    assert (folder / "notes").read_text() == "keep"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(f"{folder}/bed")
    with Publisher(f"ipc://{folder}/bed"), pytest.raises(OSError, match="in use"):
        Publisher(f"ipc://{folder}/bed")


@pytest.mark.posix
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


@pytest.mark.posix
def test_a_path_that_is_too_long_for_a_socket_is_explained():
    with pytest.raises(ValueError, match="too long"):
        Publisher(f"ipc:///{'a' * 200}")


@pytest.mark.parametrize("name", ["short", "long" * 25, "\udce9"], ids=["short", "long", "not UTF-8"])
@pytest.mark.posix
def test_a_private_endpoint_works_whatever_the_temporary_folder_is_called(folder, monkeypatch, name):
    (folder / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / name))
    with private_endpoint() as endpoint, Publisher(endpoint):
        path = Path(endpoint.removeprefix("ipc://"))
        assert path.is_socket() and not path.parent.stat().st_mode & 0o077
    assert not path.parent.exists()
