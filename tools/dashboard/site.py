"""Serves a folder of files and some routes, under one guard and one set of headers."""

import errno
import logging
import socket
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.http import HttpProcessingError

from stethos.tools.dashboard.access import Access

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


def listen(host: str, port: int, page: str, remedy: str) -> socket.socket:
    """`remedy` says what to choose if the port is taken."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise OSError(f"the {page}'s port {port} is in use; choose {remedy}") from None
        raise OSError(
            f"cannot serve the {page} ({error.strerror}); give an address of this computer and a port above 1023"
        ) from None


def page_files(package: str) -> dict[str, bytes]:
    page = files(package).joinpath("page").iterdir()
    return {file.name: file.read_bytes() for file in page if file.name.rpartition(".")[2] in _TYPES}


@asynccontextmanager
async def serving(
    listener: socket.socket, access: Access, routes: Sequence[web.RouteDef], page: Mapping[str, bytes], most_bytes: int
) -> AsyncIterator[None]:
    async def file(request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in page:
            raise web.HTTPNotFound
        response = web.Response(body=page[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")
        response.enable_compression()
        return response

    app = web.Application(middlewares=[access.guard], client_max_size=most_bytes)
    app.on_response_prepare.append(_add_headers)
    app.add_routes([*routes, web.get("/{name:.*}", file)])
    runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener, ssl_context=access.tls).start()
        yield
    finally:
        await runner.cleanup()


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
