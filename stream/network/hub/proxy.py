"""ZeroMQ's own proxy, on a thread."""

import threading
from collections.abc import Callable
from contextlib import ExitStack

import zmq

from stethos.stream.network.sockets import Socket


def local_socket(stack: ExitStack, context: "zmq.Context[Socket]", kind: int) -> Socket:
    """A socket for use within this process, which `stack` closes."""
    socket = stack.enter_context(context.socket(kind))
    socket.set(zmq.LINGER, 0)
    socket.set_hwm(10_000)  # holds a status of every bed
    return socket


def sieve(stack: ExitStack, context: "zmq.Context[Socket]", prefix: bytes) -> tuple[Socket, Socket]:
    """An inlet, and an outlet that gives all but the messages with `prefix`. Subscriptions pass back, each one.

    The outlet is a PAIR, which only inproc permits here, since an XSUB would keep back repeated cancellations.
    """
    inlet, outlet = local_socket(stack, context, zmq.XPUB), local_socket(stack, context, zmq.PAIR)
    inlet.set(zmq.XPUB_MANUAL, 1)
    inlet.set(zmq.INVERT_MATCHING, 1)
    inlet.bind("inproc://sieve")
    outlet.connect("inproc://sieve")
    outlet.send(b"\x01" + prefix)
    inlet.recv()  # a manual subscription is for whoever was heard last
    inlet.subscribe(prefix)
    return inlet, outlet


class Proxy:
    """Messages pass between the two sockets in C, without the GIL. The sockets are its own until `stack` closes.

    `interrupt` makes it call `between` on its own thread, which is the only safe way to touch them.
    """

    def __init__(
        self,
        stack: ExitStack,
        beds: Socket,
        subscribers: Socket,
        capture: Socket | None = None,
        between: Callable[[], None] = lambda: None,
    ) -> None:
        self._steering, steered = (local_socket(stack, subscribers.context, zmq.PAIR) for _ in range(2))
        steered.bind(f"inproc://steer-{id(self)}")
        self._steering.connect(f"inproc://steer-{id(self)}")
        self._closing = False

        def run() -> None:
            while not self._closing:
                zmq.proxy_steerable(beds, subscribers, capture, steered)
                between()

        self.thread = threading.Thread(target=run, name="proxy", daemon=True)
        self.thread.start()
        stack.callback(self._close)

    def interrupt(self) -> None:
        self._steering.send(b"TERMINATE")

    def _close(self) -> None:
        self._closing = True
        self.interrupt()
        self.thread.join()
