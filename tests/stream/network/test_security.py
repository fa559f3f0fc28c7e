import asyncio
import os
import struct
import time
from contextlib import nullcontext

import pytest
import zmq
import zmq.auth

from stethos.stream import Publisher, Security, StatusMessage, Subscriber
from stethos.stream.network.keys import make_keys, read_public, read_secret

ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def keys(tmp_path):
    return {name: make_keys(tmp_path / "keys", name) for name in ("bed", "nurse", "stranger")}


def client(keys, name):
    return Security(keys[name][1], server_key=keys["bed"][0])


def heard(publisher, subscriber):
    publisher.tend()
    publisher.send(StatusMessage(bed=publisher.bed, run=publisher.run, t=0, time=0, state="running"))
    return subscriber.receive(0.02)


def refused(publisher, subscriber):
    assert not heard(publisher, subscriber)
    return any("refuses" in problem for problem in subscriber.problems)


@pytest.mark.parametrize("host", ["127.0.0.1", "*"])
def test_only_a_listed_key_hears_anything(keys, wait_until, host):
    with Publisher(f"tcp://{host}:*", security=Security(keys["bed"][1], keys["nurse"][0])) as publisher:
        endpoint = publisher.endpoint.replace("0.0.0.0", "127.0.0.1")
        with (
            Subscriber(endpoint, security=client(keys, "nurse")) as nurse,
            Subscriber(endpoint, security=client(keys, "stranger")) as stranger,
            Subscriber(endpoint) as keyless,
        ):
            wait_until(lambda: heard(publisher, nurse))
            for outsider in (stranger, keyless):
                wait_until(lambda outsider=outsider: refused(publisher, outsider))
                assert not any(heard(publisher, outsider) for _ in range(20))


def test_a_folder_of_keys_takes_effect_without_a_restart(keys, tmp_path, wait_until):
    (listed := tmp_path / "listed").mkdir()
    keys["nurse"][0].rename(listed / "nurse.key")
    with Publisher(ANY_PORT, security=Security(keys["bed"][1], listed)) as publisher:
        with Subscriber(publisher.endpoint, security=client(keys, "stranger")) as newcomer:
            wait_until(lambda: refused(publisher, newcomer))
            (listed / "damaged.key").write_text("?")
            (listed / "nurse.key").unlink()
            keys["stranger"][0].rename(listed / "new.key")
            wait_until(lambda: heard(publisher, newcomer))
        time.sleep(1.1)
        with Subscriber(publisher.endpoint, security=client(keys, "nurse")) as leaver:
            wait_until(lambda: refused(publisher, leaver))


@pytest.mark.parametrize("endpoint", ["tcp://*:*", "tcp://0.0.0.0:*", "tcp://[::]:*", "tcp://0:*"])
def test_binding_beyond_loopback_needs_keys(endpoint):
    with pytest.raises(ValueError, match=r"--key and --allow.*--insecure"):
        Publisher(endpoint)


def test_insecure_is_an_explicit_way_round(wait_until):
    with (
        Publisher("tcp://*:*", security=Security(insecure=True)) as publisher,
        Subscriber(publisher.endpoint.replace("0.0.0.0", "127.0.0.1")) as subscriber,
    ):
        assert wait_until(lambda: heard(publisher, subscriber)).state == "running"


@pytest.mark.parametrize("host", ["hub.invalid", "127.0.0.1.invalid", "localhost.invalid", "127.0.0.1:0;hub.invalid"])
def test_sound_is_not_sent_to_another_computer_in_the_clear(host):
    with zmq.Context() as context, context.socket(zmq.XPUB) as unconnected:
        with pytest.raises(ValueError, match="--key and --server-key"):
            Security().join(unconnected, f"tcp://{host}:5557")
        Security().join(unconnected, "tcp://localhost:5557")


def test_half_a_set_of_keys_is_refused(keys, endpoint):
    with pytest.raises(ValueError, match="would let every client in"):
        Publisher(ANY_PORT, security=Security(keys["bed"][1], insecure=True))
    with pytest.raises(ValueError, match="--key"):
        Security(allow=keys["nurse"][0])
    with pytest.raises(ValueError, match="--server-key"):
        Subscriber(endpoint, security=Security(keys["nurse"][1]))


def test_wrong_key_files_are_named(keys, tmp_path):
    public, secret = keys["bed"]
    with pytest.raises(ValueError, match=r"bed\.key holds no secret key"):
        Security(public)
    with pytest.raises(OSError, match=r"cannot read the key .*gone"):
        Security(secret, tmp_path / "gone")
    with pytest.raises(ValueError, match=r"holds no \.key files"):
        Security(secret, tmp_path)


@pytest.mark.posix
def test_a_key_that_others_can_read_is_refused(keys):
    (secret := keys["bed"][1]).chmod(0o644)
    with pytest.raises(PermissionError, match="chmod 600"):
        Security(secret)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_saved_by_a_windows_editor_still_works(keys, encoding):
    public = keys["bed"][0]
    key = read_public(public)
    public.write_bytes(public.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_public(public) == key


@pytest.mark.posix
def test_the_command_makes_private_standard_keys_and_never_replaces_them(stethos, tmp_path):
    stethos("keys", "hub", "bed 1", "--out", tmp_path / "k", check=True, preexec_fn=lambda: os.umask(0))
    made = {path: path.read_bytes() for path in (tmp_path / "k").iterdir()}
    assert len(made) == 4
    assert not any(path.stat().st_mode & 0o077 for path in [*made, tmp_path / "k"])
    public, secret = zmq.auth.load_certificate(tmp_path / "k/hub.key_secret")
    assert (zmq.curve_public(secret), None) == (public, None) == zmq.auth.load_certificate(tmp_path / "k/hub.key")
    assert "already exists" in stethos("keys", "hub", "--out", tmp_path / "k").stderr
    assert "name must be" in stethos("keys", "../out", "--out", tmp_path / "k").stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.key*")} == made


def test_keys_work_where_the_event_loop_cannot_watch_a_socket_as_on_windows(keys, wait_until, monkeypatch):
    monkeypatch.setattr(asyncio, "new_event_loop", asyncio.BaseEventLoop)
    with (
        Publisher(ANY_PORT, security=Security(keys["bed"][1], keys["nurse"][0])) as publisher,
        Subscriber(publisher.endpoint, security=client(keys, "nurse")) as nurse,
    ):
        assert wait_until(lambda: heard(publisher, nurse)).state == "running"


@pytest.mark.parametrize(
    ("group_may", "reader", "accepted"),
    [(0, 0, True), (0, 1, False), (4, 0, False)],
    ids=["us", "another user", "a group"],
)
@pytest.mark.posix
def test_a_key_may_be_opened_to_us_alone_by_an_acl_as_systemd_does(tmp_path, require, group_may, reader, accepted):
    _, secret = make_keys(tmp_path, "bed")
    expected, nobody = read_secret(secret), 2**32 - 1
    entries = [(1, 4, nobody), (2, 4, os.geteuid() + reader), (4, group_may, nobody), (16, 4, nobody), (32, 0, nobody)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(secret, "system.posix_acl_access", acl)
    except (OSError, AttributeError):
        require("a file system with POSIX access control lists")
    assert secret.stat().st_mode & 0o777 == 0o440
    with nullcontext() if accepted else pytest.raises(PermissionError):
        assert read_secret(secret) == expected


@pytest.mark.posix
def test_a_services_own_credential_is_taken_unless_anyone_can_read_it(tmp_path, monkeypatch):
    _, secret = make_keys(tmp_path, "bed")
    expected = read_secret(secret)
    for folder, mode, accepted in ((tmp_path, 0o440, True), (tmp_path, 0o444, False), (tmp_path / "x", 0o440, False)):
        monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(folder))
        secret.chmod(mode)
        with nullcontext() if accepted else pytest.raises(PermissionError):
            assert read_secret(secret) == expected
