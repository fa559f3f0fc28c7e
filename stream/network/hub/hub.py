"""The hub's sockets, and the thread that looks after them."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

import zmq

from stethos.stream.network import bundle
from stethos.stream.network.hub.memory import StatusMemory
from stethos.stream.network.hub.proxy import Proxy, local_socket, sieve
from stethos.stream.network.security import Security
from stethos.stream.network.sockets import Link, open_socket, waiting_frames
from stethos.stream.network.wire import DEFAULT_ENDPOINT

BEDS_ENDPOINT = "tcp://127.0.0.1:5557"

_LOOK_S = 0.1
_TEND_S = 0.5
_MOST_AT_ONCE = 5000


class Hub:
    """Serves subscribers at `endpoint`, from when it is made until it is closed.

    Beds connect to `beds`, if that is given, and the hub connects to each of `dial`. Each side has its own security.
    `tell` is called, on the hub's thread, with a bed's name and a few words whenever its condition changes.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        beds: str | None = BEDS_ENDPOINT,
        dial: Sequence[str] = (),
        security: Security | None = None,
        beds_security: Security | None = None,
        dial_security: Security | None = None,
        tell: Callable[[str, str], None] = lambda bed, words: None,
    ) -> None:
        self._memory, self._closing = StatusMemory(tell), threading.Event()
        self._links: list[Link] = []
        self._relays: list[Proxy] = []
        with ExitStack() as stack:
            back, self.endpoint = stack.enter_context(open_socket(zmq.XPUB, endpoint, security=security))
            if {endpoint, self.endpoint} & {a.replace("localhost", "127.0.0.1") for a in dial}:
                raise ValueError(f"the hub cannot both serve and connect to {endpoint}; choose another with --bind")
            if beds:
                front, beds = stack.enter_context(open_socket(zmq.XSUB, beds, security=beds_security))
            else:
                front = local_socket(stack, back.context, zmq.XSUB)
            self.beds = beds
            # Every subscription is passed on, so that a newcomer is seen; and so every cancellation must be too.
            back.set(zmq.XPUB_VERBOSER, 1)
            front.bind("inproc://beds")
            back.bind("inproc://subscribers")
            capture = local_socket(stack, back.context, zmq.PUB)
            capture.bind("inproc://capture")
            self._statuses, self._requests = (local_socket(stack, back.context, zmq.SUB) for _ in range(2))
            self._statuses.connect("inproc://subscribers")
            self._statuses.subscribe("status/")
            self._requests.connect("inproc://capture")
            self._requests.subscribe(b"\x01")  # how a subscription begins
            self._bundles = local_socket(stack, back.context, zmq.SUB)
            self._bundles.connect("inproc://capture")
            self._bundles.subscribe(bundle.TOPIC)
            self._takes_bundles = False
            inlet, outlet = sieve(stack, back.context, bundle.TOPIC)
            self._repeater = local_socket(stack, front.context, zmq.PUB)
            self._repeater.connect("inproc://beds")
            for address in dict.fromkeys(dial):
                self._links.append(link := Link(zmq.XSUB, address, dial_security))
                stack.callback(link.close)
                relay = local_socket(stack, front.context, zmq.XPUB)
                relay.connect("inproc://beds")
                self._relays.append(Proxy(stack, link.socket, relay, between=link.tend))
            keeper = threading.Thread(target=self._keep, name="hub", daemon=True)
            proxies = Proxy(stack, front, inlet, capture), Proxy(stack, outlet, back), *self._relays
            self._threads = [keeper, *(proxy.thread for proxy in proxies)]
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._closing.set)
            self.close = stack.pop_all().close

    @property
    def problems(self) -> list[str]:
        """For each dialled bed that is not connected, why."""
        return [problem for link in self._links if (problem := link.problem)]

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _keep(self) -> None:
        tend_at = 0.0
        while not self._closing.is_set():
            look_at = time.monotonic() + _LOOK_S
            while (left_s := look_at - time.monotonic()) > 0 and self._bundles.poll(1 + int(1000 * left_s)):
                for frames in bundle.unpack(self._bundles.recv_multipart()):
                    self._repeater.send_multipart(frames)
            now = time.monotonic()
            for _ in range(_MOST_AT_ONCE):
                if request := waiting_frames(self._requests):
                    self._memory.want(request[0][1:])
                if status := waiting_frames(self._statuses):
                    self._memory.hear(status, now)
                    if not self._takes_bundles and bundle.is_asking(status):
                        self._takes_bundles = True
                        self._statuses.subscribe(bundle.TOPIC)  # it reaches the beds, though the sieve gives it none
                elif not request:
                    break
            for frames in self._memory.repeats(now):
                self._repeater.send_multipart(frames)
            if now >= tend_at:
                tend_at = now + _TEND_S
                for relay in self._relays:
                    relay.interrupt()
