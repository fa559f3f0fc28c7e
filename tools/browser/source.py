"""Serves the capture page, and takes the sound that it posts."""

import time
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from stethos.devices.raw import pcm
from stethos.devices.raw.jitter import JitterBuffer
from stethos.devices.source import STALL_S, Frames, Intake
from stethos.devices.wifi.port import parse_address
from stethos.dsp.stage import RATE
from stethos.stream.network.security import is_loopback

if TYPE_CHECKING:
    from aiohttp import web

PORT = 8557

_LOOK_S = 0.1
_TURN_S = 2 * STALL_S  # of silence, after which another page may send
_MOST_BYTES = 4 * RATE  # two seconds; the page drops what is older than one
_NEVER = 2**53  # frames, after which the page's count would wrap
_CLIPPING, _CLIPPING_S = "the browser's input is clipping; turn the stethoscope or the input down", 3.0


class BrowserInput:
    """Listens at `address`, which is `HOST:PORT`, either, or neither. Only the holder of `url` can send.

    A browser captures only on a page that is local or encrypted, so off loopback there is always HTTPS, with a
    `certificate` that is by default self-signed. `name` is the host in `url`; on loopback it is that of an HTTPS proxy.
    """

    name, kind = "browser", "device"
    can_wait = False
    speed = 1.0
    rate, channels = RATE, 1

    def __init__(self, address: str = "", name: str | None = None, certificate: Path | None = None) -> None:
        from stethos.tools.browser.address import own_address, self_signed
        from stethos.tools.dashboard.access import Access
        from stethos.tools.dashboard.site import listen

        has_port = address.rpartition(":")[2].isdecimal()
        host, port = parse_address("browser", address if has_port else f"{address}:{PORT}")
        self.is_local, self.is_self_signed = is_loopback(host) and not name, not (certificate or is_loopback(host))
        known_as = name or (own_address() if host in ("0.0.0.0", "::") else host)
        if self.is_self_signed:
            with self_signed(known_as) as made:
                self._access = Access(host, [known_as], certificate=made)
        else:
            self._access = Access(host, [known_as], certificate=certificate)
        self._listener = listen(host, port, "capture page", "another, as in browser:8558")
        self.url = self._access.url(self._listener.getsockname()[1])
        if name and is_loopback(host):
            self.url = f"https://{name}/?{self.url.partition('?')[2]}"
        self.warnings: list[str] = []
        self._sender: str | None = None
        self._heard_at = self._clipped_at = -_TURN_S

    def capture(self, intake: Intake, stop: Event) -> None:
        import asyncio  # here, as every run loads this file and asyncio takes 3 MB

        with self._listener:
            asyncio.run(self._serve(intake, stop))

    async def _serve(self, intake: Intake, stop: Event) -> None:
        import asyncio

        from aiohttp import web

        from stethos.tools.dashboard.site import page_files, serving

        self._intake = intake
        self._begin(None)
        intake.interrupt("waiting for a browser: open the address that was printed, and press Start")
        routes, files = [web.post("/sound", self._take)], page_files(__package__)
        files["icon.svg"] = page_files("stethos.tools.dashboard")["icon.svg"]
        async with serving(self._listener, self._access, routes, files, _MOST_BYTES):
            while not stop.is_set():
                await asyncio.sleep(_LOOK_S)
                self._buffer.release(now := time.monotonic())
                self.warnings[:] = [_CLIPPING] * (now - self._clipped_at < _CLIPPING_S)

    def _begin(self, sender: str | None) -> None:
        self._sender = sender
        self._next: int | None = None  # the sample that should come
        self._buffer = JitterBuffer[Frames](self._intake, RATE, lambda samples, after_loss: samples)

    async def _take(self, request: "web.Request") -> "web.Response":
        """The body is s16le. The query has the page's own name, the first sample's number, and whether it clipped."""
        from aiohttp import web

        sender, first, data = request.query.get("sender"), request.query.get("first", ""), await request.read()
        if not (sender and first.isdecimal() and len(first) < 16 and data and len(data) % 2 == 0):
            raise web.HTTPBadRequest(text="That is not sound from the capture page.")
        now = time.monotonic()
        if sender != self._sender:
            if now - self._heard_at < _TURN_S:
                raise web.HTTPConflict(text="Another page is sending to this bed. Stop that one first.")
            self._begin(sender)
            self._intake.interrupt()
        if (lost := 0 if self._next is None else int(first) - self._next) >= 0:  # or else a later post overtook it
            samples = pcm.decode(data, "s16le").reshape(-1, 1)
            is_possible = lost / RATE < now - self._heard_at + STALL_S  # if not, the clock tells
            self._buffer.add(samples, len(samples), lost * is_possible, _NEVER, now)
            self._next, self._heard_at = int(first) + len(samples), now
            self._clipped_at = now if "clipped" in request.query else self._clipped_at
        return web.Response(status=204)
