"""Serves the page, sends it news over a WebSocket, and routes its other requests."""

import asyncio
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from aiohttp import web

from stethos.stream.network.security import Security
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.feed import Feed
from stethos.tools.dashboard.recall import Recall
from stethos.tools.dashboard.recordings import Recordings
from stethos.tools.dashboard.review import Review
from stethos.tools.dashboard.site import listen, page_files, serving
from stethos.tools.dashboard.table import findings_module
from stethos.tools.dashboard.viewer import Viewer
from stethos.tools.dashboard.ward import Ward
from stethos.tools.dashboard.writing import MOST_BYTES, Send, Writing

_TICK_S = 0.05
_READ_S = 0.2  # at most, between updates
_MOST_VIEWERS = 64


def serve(
    endpoints: Sequence[str],
    access: Access,
    port: int,
    stop: threading.Event,
    announce: Callable[[str], None],
    beds: Sequence[str] = (),
    security: Security | None = None,
    recordings: Sequence[Path] = (),
) -> None:
    """Serve until `stop` is set. `announce` gets the page's address once it can be opened."""
    found = Recordings(recordings, 2) if recordings else None
    serve_beds(Ward(beds), endpoints, access, port, stop, announce, security, None, found)


def serve_beds(
    ward: Ward | Review,
    endpoints: Sequence[str],
    access: Access,
    port: int,
    stop: threading.Event,
    announce: Callable[[str], None],
    security: Security | None = None,
    send: Send | None = None,
    recordings: Recordings | None = None,
    more_routes: Sequence[web.RouteDef] = (),
) -> None:
    """With `send`, pages may write."""
    with (
        closing(Feed(endpoints, security)) as feed,
        listen(access.host, port, "dashboard", "another with --port") as listener,
    ):
        asyncio.run(_Server(feed, ward, access, send).run(listener, stop, announce, recordings, more_routes))


class _Server:
    def __init__(self, feed: Feed, ward: Ward | Review, access: Access, send: Send | None) -> None:
        self._recall, self._writing = Recall(lambda: ward.beds), Writing(lambda: ward.beds, send)
        self._feed, self._ward, self._access = feed, ward, access
        self._viewers: set[Viewer] = set()

    async def run(
        self,
        listener: socket.socket,
        stop: threading.Event,
        announce: Callable[[str], None],
        recordings: Recordings | None,
        more_routes: Sequence[web.RouteDef],
    ) -> None:
        routes = [
            web.get("/live", self._live),
            web.get("/past", self._recall.past),
            web.get("/beat", self._recall.beat),
            web.get("/report", self._recall.report),
            web.get("/sites-report", self._recall.sites_report),
            web.post("/write", self._writing.write),
            *more_routes,
        ]
        page = page_files(__package__) | {"findings.js": findings_module()}
        async with serving(listener, self._access, routes, page, MOST_BYTES):
            finding = (
                asyncio.create_task(recordings.follow(self._ward))
                if recordings and isinstance(self._ward, Ward)
                else None
            )
            try:
                self._tick()
                announce(self._access.url(listener.getsockname()[1]))
                last = False
                while not last:
                    last = stop.is_set()  # one more turn, for a bed's last words
                    await asyncio.sleep(_TICK_S)
                    self._tick(last)
                await asyncio.sleep(_TICK_S)
            finally:
                if finding:
                    finding.cancel()
                for viewer in self._viewers:
                    viewer.cut_off()

    def _tick(self, is_last: bool = False) -> None:
        self._feed.follow(self._ward.topics({viewer.watched for viewer in self._viewers if viewer.watched}))
        self._ward.take(self._feed.drain(_READ_S))
        self._writing.store_ends()
        problems, updates = self._feed.problems, {}
        for viewer in self._viewers:
            if (view := (viewer.watched, viewer.is_new, viewer.span_s)) not in updates:
                updates[view] = self._ward.update(viewer.watched, viewer.is_new, problems, viewer.span_s)
            viewer.offer(updates[view], is_last)
        self._ward.sent()

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._viewers) >= _MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{_MOST_VIEWERS} pages are open already; start another dashboard.")
        self._viewers.add(viewer := Viewer(request))
        try:
            return await viewer.attend()
        finally:
            self._viewers.discard(viewer)
