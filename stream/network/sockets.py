"""ZeroMQ sockets with bounded queues, and errors that name the remedy."""

import errno
import itertools
import os
import socket as system
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq
import zmq.backend

from stethos.stream.network.descriptors import make_room
from stethos.stream.network.security import Security
from stethos.stream.network.wire import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]

_OPTIONS = {
    # Messages queued for each peer: 5 to 15 s of one bed. Beyond that, a slow subscriber misses some.
    zmq.SNDHWM: 2000,  # never changed later: libzmq can crash if that is done while a peer leaves
    zmq.RCVHWM: 2000,
    zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
    zmq.LINGER: 0,
    # Finds a peer whose cable was pulled. ZeroMQ's own heartbeats would also cut off one that is only slow.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 2,
    zmq.TCP_KEEPALIVE_CNT: 3,
}
# A cut connection is given up before anything in it is 2 s old, and each try at a new one is short.
_RETRANSMIT_MS = 1500
_WINDOWS_TCP_MAXRT = 5  # the option's number in ws2ipdef.h
_LINK_OPTIONS = {
    zmq.TCP_KEEPALIVE_IDLE: 1,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 2,
    zmq.CONNECT_TIMEOUT: 2000,
    zmq.HANDSHAKE_IVL: 0,  # its running out would pass for a refusal, and the keepalives find a cut all the same
}
# A bed's queue goes with its connection. The system finds a cut network. A busy hub's system still answers, so such a
# hub is left to the heartbeats, which wait as long as they can for a hung one to be told of within 5 s.
_SENDING_OPTIONS = {zmq.IMMEDIATE: 1, zmq.HEARTBEAT_IVL: 500, zmq.HEARTBEAT_TIMEOUT: 3200}
# A bed's system takes a buffer that stays full for a cut, so a hub's must hold what a bed sends while it is busy.
_HUB_BUFFER_BYTES = 1 << 20
_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_DIALLING = zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_CONNECTED | zmq.EVENT_CLOSED
_REDIAL_S = 0.5
_MOST_SOCKETS = 10_000  # of a context; a hub has three in each for every bed that it dials
_SHORT_FOLDERS = "/tmp", "/var/tmp"
_MORE, _AT_ONCE = int(zmq.SNDMORE), int(zmq.NOBLOCK)

_send: Callable[..., Any] = zmq.backend.Socket.send
_receive: Callable[..., Any] = zmq.backend.Socket.recv
_numbers = itertools.count()


class _Receiving(zmq.Context[Socket]):
    """Shared by the links that receive: a context takes two threads and five descriptors, and a hub may have 100."""

    _instance = None


@contextmanager
def open_socket(
    kind: int, endpoint: str, bind: bool = True, security: Security | None = None, least_queued: int = 0
) -> Iterator[tuple[Socket, str]]:
    """A socket with a context of its own, and its endpoint, with a port of `*` filled in."""
    security = security or Security()
    with _new_socket(kind, endpoint) as socket, ExitStack() as guard:
        socket.set(zmq.SNDHWM, max(_OPTIONS[zmq.SNDHWM], least_queued))
        if bind:
            guard.enter_context(security.serve(socket, endpoint))
            endpoint = _bind(socket, endpoint)
        else:
            security.join(socket, endpoint)
            _connect(socket, endpoint)
        yield socket, endpoint


def send_frames(socket: Socket, topic: bytes | zmq.Frame, header: bytes, payload: bytes) -> None:
    """As `send_multipart`, whose checks and enums cost several times as much as the sending."""
    _send(socket, topic, _MORE)
    _send(socket, header, _MORE)
    _send(socket, payload, 0)


def waiting_frames(socket: Socket) -> list[bytes] | None:
    """The next message, if one has come. It is `recv_multipart` at a fraction of the cost."""
    try:
        frame = _receive(socket, _AT_ONCE, False)
    except zmq.Again:
        return None
    frames = [frame.bytes]
    while frame.more:
        frame = _receive(socket, 0, False)
        frames.append(frame.bytes)
    return frames


@contextmanager
def private_endpoint() -> Iterator[str]:
    """One to bind to, for another process of this user's. It is a loopback port only where no file can serve."""
    with ExitStack() as stack:
        for parent in (None, *_SHORT_FOLDERS) if zmq.has("ipc") else ():
            with suppress(OSError):
                path = f"{stack.enter_context(tempfile.TemporaryDirectory(prefix='stethos', dir=parent))}/bed"
                if path.isascii() and _fits(path):
                    endpoint = f"ipc://{path}"
                    break
        else:
            endpoint = "tcp://127.0.0.1:*"
        yield endpoint


class Link:
    """A connecting socket that knows whether it is connected, and never gives up. Call `tend` often.

    libzmq dials again after a lost connection, but not after an oversized message or a refused key.
    """

    def __init__(self, kind: int, endpoint: str, security: Security | None = None, buffer_bytes: int = -1) -> None:
        self.endpoint, self.connected, self.refused = endpoint, False, False
        self._dropped_at: float | None = None
        self._reached = self._just_lost = False  # the peer's system has answered; no new try has failed yet
        sending = kind in (zmq.PUB, zmq.XPUB)  # then closing its own context waits for its last messages
        with ExitStack() as stack:
            self.socket = stack.enter_context(_new_socket(kind, endpoint, None if sending else _Receiving.instance()))
            for option, value in (_LINK_OPTIONS | (_SENDING_OPTIONS if sending else {})).items():
                self.socket.set(option, value)
            if _limits_retransmission():
                self.socket.set(zmq.TCP_MAXRT, _RETRANSMIT_MS)
            self.socket.set(zmq.SNDBUF, buffer_bytes)
            (security or Security()).join(self.socket, endpoint)
            events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSALS | _DIALLING
            self._monitor = stack.enter_context(self.socket.get_monitor_socket(events, f"inproc://{next(_numbers)}"))
            stack.callback(self.socket.disable_monitor)
            _connect(self.socket, endpoint)
            self.close = stack.pop_all().close

    def tend(self) -> None:
        self._just_lost = False
        while frames := waiting_frames(self._monitor):
            # The first frame begins with the event. pyzmq's own reader would load asyncio, which takes 3 MB.
            event = int.from_bytes(frames[0][:2], sys.byteorder)
            self._just_lost = self.connected or (self._just_lost and event == zmq.EVENT_CONNECT_RETRIED)
            self._reached = event == zmq.EVENT_CONNECTED
            self.connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.refused = not self.connected and (self.refused or bool(event & _REFUSALS))
            self._dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        # Not while messages wait to be read: disconnecting would discard them.
        if self._dropped_at and time.monotonic() - self._dropped_at > _REDIAL_S and not self.socket.poll(0):
            self.redial()

    def redial(self) -> None:
        """Drop the connection and whatever is queued for it, and make another."""
        self._dropped_at = None
        self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)

    @property
    def problem(self) -> str | None:
        if self.connected:
            return None
        if self.refused:
            return f"{self.endpoint} refuses the connection; check that it is Stethos, and the keys on both sides"
        if self._reached:
            return f"{self.endpoint} can be reached, but is too busy to answer or has hung; check its computer's load"
        if self._just_lost:
            return f"the connection to {self.endpoint} was lost, and is being made again"
        return f"nothing answers at {self.endpoint}; check that it is running, its address and the network"


@contextmanager
def _new_socket(kind: int, endpoint: str, shared: "zmq.Context[Socket] | None" = None) -> Iterator[Socket]:
    scheme, _, address = endpoint.partition("://")
    port = address.rpartition(":")[2]
    # libzmq would take port 70000 as 4464, and 55x6 as 55.
    good_port = ":" in address and (port == "*" or (port.isascii() and port.isdecimal() and int(port) < 65536))
    if not ((scheme == "tcp" and good_port) or (scheme == "ipc" and address)):
        raise ValueError(f"{endpoint!r} is not an endpoint; write one as tcp://127.0.0.1:5556 or ipc://PATH")
    if scheme == "ipc" and not _fits(address):
        raise ValueError(f"{endpoint} is too long; a socket's path may have {zmq.IPC_PATH_MAX_LEN} bytes")
    make_room()
    with ExitStack() as stack:
        context = shared or stack.enter_context(zmq.Context())
        context.set(zmq.MAX_SOCKETS, min(_MOST_SOCKETS, int(context.get(zmq.SOCKET_LIMIT))))
        socket = stack.enter_context(context.socket(kind))
        for option, value in _OPTIONS.items():
            socket.set(option, value)
        if kind == zmq.XSUB:
            socket.set(zmq.RCVBUF, _HUB_BUFFER_BYTES)
        socket.set(zmq.IPV6, address.startswith("["))
        yield socket


def _limits_retransmission() -> bool:
    """Wine cannot, and libzmq drops every connection on which an option fails."""
    try:
        if sys.platform == "win32":
            with system.socket() as probe:
                probe.setsockopt(system.IPPROTO_TCP, _WINDOWS_TCP_MAXRT, 1)
    except OSError:
        return False
    return True


def _fits(path: str) -> bool:
    return not zmq.IPC_PATH_MAX_LEN or len(os.fsencode(path)) <= zmq.IPC_PATH_MAX_LEN


def _bind(socket: Socket, endpoint: str) -> str:
    in_use = f"{endpoint} is in use; stop the program that holds it, or choose another with --bind"
    if endpoint.startswith("ipc://") and _taken(Path(endpoint.removeprefix("ipc://"))):
        raise OSError(in_use)
    try:
        socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))  # libzmq binds to no host name
    except zmq.ZMQError as error:
        if error.errno in (zmq.EADDRINUSE, errno.EADDRINUSE):
            raise OSError(in_use) from None
        raise OSError(
            f"cannot bind to {endpoint}: {zmq.strerror(error.errno or 0)}; give a numeric address of this computer "
            "and a port above 1023, or a path in a folder that exists"
        ) from None
    return socket.get_string(zmq.LAST_ENDPOINT)


def _taken(path: Path) -> bool:
    """libzmq deletes whatever has the name, be it another bed's socket or a document."""
    if not path.is_socket():
        return path.exists()
    with system.socket(system.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def _connect(socket: Socket, endpoint: str) -> None:
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        reason = zmq.strerror(error.errno or 0)
        raise ValueError(f"cannot connect to {endpoint}: {reason}; give a host and a port, without *") from None
