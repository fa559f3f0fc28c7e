"""One open page."""

import asyncio
import time
from contextlib import suppress

import msgspec
from aiohttp import WSMsgType, web

from stethos.tools.dashboard.history import BIN_S
from stethos.tools.dashboard.pacer import Pacer
from stethos.tools.dashboard.update import Update

_MOST_UPDATES, _MOST_BYTES = 100, 8 << 20  # waiting for it; the first is about five seconds' worth


class _Request(msgspec.Struct):
    watch: str | None
    span_s: int = min(BIN_S)  # of the trends

    def __post_init__(self) -> None:
        if self.span_s not in BIN_S:
            raise ValueError("no trend has that span")


class Viewer:
    """It holds up no one else. A `paced` one answers each update with an empty message, and gets what it can take.

    Any other that does not keep up is cut off, and starts afresh when it reconnects.
    """

    def __init__(self, request: web.Request) -> None:
        self.watched: str | None = None
        self.span_s, self.is_new = min(BIN_S), True
        self._request = request
        self._pacer = Pacer() if "paced" in request.query else None
        self._socket = web.WebSocketResponse(max_msg_size=4096, compress=bool(self._pacer), heartbeat=20, timeout=1)
        self._waiting: asyncio.Queue[bytes] = asyncio.Queue()
        self._waiting_bytes = 0

    async def attend(self) -> web.WebSocketResponse:
        """Serve the page until it goes."""
        await self._socket.prepare(self._request)
        sending = asyncio.create_task(self._send())
        try:
            async for message in self._socket:
                if self._pacer and not message.data:
                    self._pacer.answered(time.monotonic())
                elif message.type is WSMsgType.TEXT:
                    with suppress(msgspec.MsgspecError, RecursionError):
                        asked = msgspec.json.decode(message.data, type=_Request)
                        self.watched, self.span_s, self.is_new = asked.watch, asked.span_s, True
                await asyncio.sleep(0.01)  # a page answers 20 times a second at most, so a flood can wait
        finally:
            sending.cancel()
        return self._socket

    def offer(self, news: Update, is_last: bool) -> None:
        self.is_new = False
        if not (update := self._pacer.next(news, time.monotonic(), is_last) if self._pacer else news.exact):
            return
        if self._waiting.qsize() >= _MOST_UPDATES or self._waiting_bytes > _MOST_BYTES:
            self.cut_off()
        else:
            self._waiting.put_nowait(update)
            self._waiting_bytes += len(update)

    def cut_off(self) -> None:
        if transport := self._request.transport:
            transport.abort()  # a polite close would wait for it to read

    async def _send(self) -> None:
        with suppress(ConnectionError):
            while True:
                update = await self._waiting.get()
                await self._socket.send_bytes(update)
                self._waiting_bytes -= len(update)
