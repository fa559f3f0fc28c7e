"""Serves the page, sends it news over a WebSocket, and routes its other requests."""

import asyncio
import errno
import logging
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from importlib.resources import files

from aiohttp import web
from aiohttp.http import HttpProcessingError

from stethos.stream.network.security import Security
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.feed import Feed
from stethos.tools.dashboard.recall import Recall
from stethos.tools.dashboard.review import Review
from stethos.tools.dashboard.table import findings_module
from stethos.tools.dashboard.viewer import Viewer
from stethos.tools.dashboard.ward import Ward
from stethos.tools.dashboard.writing import MOST_BYTES, Send, Writing

_TICK_S = 0.05
_READ_S = 0.2  # at most, between updates
_MOST_VIEWERS = 64
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger(__name__)
# aiohttp answers a malformed request by itself, and then logs a traceback that would bury the terminal.
_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | OSError)))


def serve(
    endpoints: Sequence[str],
    access: Access,
    port: int,
    stop: threading.Event,
    announce: Callable[[str], None],
    beds: Sequence[str] = (),
    security: Security | None = None,
) -> None:
    """Serve until `stop` is set. `announce` gets the page's address once it can be opened."""
    serve_beds(Ward(beds), endpoints, access, port, stop, announce, security)


def serve_beds(
    ward: Ward | Review,
    endpoints: Sequence[str],
    access: Access,
    port: int,
    stop: threading.Event,
    announce: Callable[[str], None],
    security: Security | None = None,
    send: Send | None = None,
) -> None:
    """With `send`, pages may write."""
    with closing(Feed(endpoints, security)) as feed, _listen(access.host, port) as listener:
        asyncio.run(_Server(feed, ward, access, send).run(listener, stop, announce))


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise OSError(f"the dashboard's port {port} is in use; choose another with --port") from None
        raise OSError(
            f"cannot serve the dashboard ({error.strerror}); give an address of this computer and a port above 1023"
        ) from None


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


class _Server:
    def __init__(self, feed: Feed, ward: Ward | Review, access: Access, send: Send | None) -> None:
        self._recall, self._writing = Recall(lambda: ward.beds), Writing(lambda: ward.beds, send)
        self._feed, self._ward, self._access = feed, ward, access
        self._viewers: set[Viewer] = set()
        page = files(__package__).joinpath("page").iterdir()
        self._files = {file.name: file.read_bytes() for file in page if file.name.rpartition(".")[2] in _TYPES}
        self._files["findings.js"] = findings_module()

    async def run(self, listener: socket.socket, stop: threading.Event, announce: Callable[[str], None]) -> None:
        app = web.Application(middlewares=[self._access.guard], client_max_size=MOST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/live", self._live)
        app.router.add_get("/past", self._recall.past)
        app.router.add_get("/report", self._recall.report)
        app.router.add_get("/sites-report", self._recall.sites_report)
        app.router.add_post("/write", self._writing.write)
        app.router.add_get("/{name:.*}", self._file)
        runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener, ssl_context=self._access.tls).start()
            self._tick()
            announce(self._access.url(listener.getsockname()[1]))
            last = False
            while not last:
                last = stop.is_set()  # one more turn, for a bed's last words
                await asyncio.sleep(_TICK_S)
                self._tick()
            await asyncio.sleep(_TICK_S)
        finally:
            for viewer in self._viewers:
                viewer.cut_off()
            await runner.cleanup()

    def _tick(self) -> None:
        self._feed.follow(self._ward.topics({viewer.watched for viewer in self._viewers if viewer.watched}))
        self._ward.take(self._feed.drain(_READ_S))
        problems, updates = self._feed.problems, {}
        for viewer in self._viewers:
            if (view := (viewer.watched, viewer.is_new, viewer.span_s)) not in updates:
                updates[view] = self._ward.update(viewer.watched, viewer.is_new, problems, viewer.span_s)
            viewer.offer(updates[view])
        self._ward.sent()

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._viewers) >= _MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{_MOST_VIEWERS} pages are open already; start another dashboard.")
        self._viewers.add(viewer := Viewer(request))
        try:
            return await viewer.attend()
        finally:
            self._viewers.discard(viewer)
