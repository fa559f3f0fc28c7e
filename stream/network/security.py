"""Who may hear a patient: this computer, the holders of listed keys, or by explicit choice anyone."""

import ipaddress
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from stethos.stream.network.keys import public_files, read_public, read_secret

__all__ = ["Security"]

_File = str | os.PathLike[str]
_DOMAIN = b"stethos"
_ZAP = "inproc://zeromq.zap.01"  # where libzmq asks whether to admit a client
_REREAD_S = 1.0


def is_loopback(host: str) -> bool:
    """Names other than localhost are never looked up, since the answer could change."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return False


def _is_local(endpoint: str) -> bool:
    scheme, _, address = endpoint.partition("://")
    return scheme == "ipc" or is_loopback(address.rpartition(":")[0])


class Security:
    """By default, sound stays on this computer. Keys, where given, are required on every address.

    `key` is this side's secret key file. A side that binds also takes `allow`, the public key files of its clients,
    or folders of them. A side that connects takes `server_key`, the other side's public key file.
    `insecure` permits any address with no keys.
    """

    def __init__(
        self,
        key: _File | None = None,
        allow: _File | Sequence[_File] = (),
        server_key: _File | None = None,
        insecure: bool = False,
    ) -> None:
        listed = [allow] if isinstance(allow, str | os.PathLike) else allow
        if (listed or server_key) and not key:
            raise ValueError("--allow and --server-key need this side's own secret key too; give it with --key")
        self._pair = read_secret(Path(key)) if key else None
        self._server_key = read_public(Path(server_key)) if server_key else None
        self._allowed = _Allowed([Path(path) for path in listed]) if listed else None
        self._insecure = insecure

    @contextmanager
    def serve(self, socket: "zmq.Socket[bytes]", endpoint: str) -> Iterator[None]:
        """Guard a socket, which has a context of its own, from before it binds until it closes."""
        if not self._pair:
            self._check_plain(endpoint, "--key and --allow")
            yield
            return
        if not self._allowed:
            raise ValueError("a key alone would let every client in; list the clients' public keys with --allow")
        with _doorkeeper(socket.context, self._allowed):
            try:
                socket.set(zmq.CURVE_SERVER, 1)
                socket.set(zmq.CURVE_SECRETKEY, self._pair[1])
                socket.set(zmq.ZAP_DOMAIN, _DOMAIN)
                yield
            finally:
                socket.close()  # first: with no doorkeeper, libzmq accepts every key

    def join(self, socket: "zmq.Socket[bytes]", endpoint: str) -> None:
        """Prepare a socket to connect. One that only receives gives nothing away, so it may go anywhere."""
        if not self._pair:
            if socket.type in (zmq.PUB, zmq.XPUB):
                self._check_plain(endpoint, "--key and --server-key")
            return
        if not self._server_key:
            raise ValueError(f"connecting with a key also needs the public key of {endpoint}; give --server-key")
        socket.set(zmq.CURVE_SERVERKEY, self._server_key)
        socket.set(zmq.CURVE_PUBLICKEY, self._pair[0])
        socket.set(zmq.CURVE_SECRETKEY, self._pair[1])

    def _check_plain(self, endpoint: str, options: str) -> None:
        if not (self._insecure or _is_local(endpoint)):
            raise ValueError(
                f"{endpoint} is not a loopback address, so others could hear the patient; encrypt with {options} "
                "(`stethos keys` makes keys), or accept that with --insecure"
            )


class _Allowed:
    """The listed keys. They are read again as clients come, so a bed can be added without a restart."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths, self._read_at = paths, time.monotonic()
        self._keys = {read_public(file) for path in paths for file in public_files(path)}
        if not self._keys:
            raise ValueError(f"{paths[0]} holds no .key files; copy each client's public key into it")

    def __contains__(self, key: bytes) -> bool:
        if time.monotonic() - self._read_at > _REREAD_S:
            self._keys = set()
            for path in self._paths:
                with suppress(OSError):
                    self._add(public_files(path))
            self._read_at = time.monotonic()
        return key in self._keys

    def _add(self, files: list[Path]) -> None:
        for file in files:
            with suppress(OSError, ValueError):  # a damaged file shuts out its own client only
                self._keys.add(read_public(file))


@contextmanager
def _doorkeeper(context: "zmq.Context[zmq.Socket[bytes]]", allowed: _Allowed) -> Iterator[None]:
    """Answers libzmq's questions, by ZeroMQ RFC 27. pyzmq's own needs an event loop that Windows does not give it."""

    def answer() -> None:
        while len(request := desk.recv_multipart()) > 1:
            version, number, _, _, _, mechanism, *keys = request
            admitted = mechanism == b"CURVE" and z85.encode(keys[0]) in allowed
            desk.send_multipart([version, number, b"200" if admitted else b"400", b"", b"", b""])

    with context.socket(zmq.REP) as desk, context.socket(zmq.REQ) as bell:
        for socket in (desk, bell):
            socket.set(zmq.LINGER, 0)
        desk.bind(_ZAP)
        bell.connect(_ZAP)
        (thread := threading.Thread(target=answer, name="doorkeeper", daemon=True)).start()
        try:
            yield
        finally:
            bell.send(b"")
            thread.join()
