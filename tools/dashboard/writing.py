"""The page's only ways to write: a note, and the site of the chest piece. Only a bed's own dashboard has them."""

import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated

import msgspec
from aiohttp import web

from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.examination import SITES
from stethos.tools.dashboard.review import StoredBed

MOST_LETTERS = 500
MOST_BYTES = 8192  # of a request

_BURST, _EVERY_S = 10, 2.0  # so many at once, and then one in so long, over all pages


class Note(msgspec.Struct, tag="note", forbid_unknown_fields=True):
    run: str
    text: Annotated[str, msgspec.Meta(pattern=r"\S", max_length=MOST_LETTERS)]
    t: Annotated[float, msgspec.Meta(ge=0)] | None = None  # None is now


class Site(msgspec.Struct, tag="site", forbid_unknown_fields=True):
    run: str
    site: str


Send = Callable[[Note | Site], Awaitable[str]]  # takes one to the run, and gives its refusal, or else ""


class Writing:
    def __init__(self, beds: Callable[[], Mapping[str, Bed | StoredBed]], send: Send | None) -> None:
        self._beds, self._send = beds, send
        self._free_at = 0.0

    async def write(self, request: web.Request) -> web.Response:
        if not self._send:
            raise web.HTTPForbidden(text="This dashboard only reads. Use the page of `stethos run --dashboard`.")
        # The guard has refused any other origin. A form of another site can send neither this type nor no origin.
        if "Origin" not in request.headers or request.content_type != "application/json":
            raise web.HTTPForbidden(text="Only the dashboard's own page may write.")
        try:
            asked = msgspec.json.decode(await request.read(), type=Note | Site)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            raise web.HTTPBadRequest(text=f"A note must have 1 to {MOST_LETTERS} characters.") from None
        if isinstance(asked, Site) and asked.site not in SITES:
            raise web.HTTPBadRequest(text="There is no such site.")
        if not any(bed.run == asked.run for bed in self._beds().values()):
            raise web.HTTPGone(text="That run is gone: the bed has been started again.")
        now = time.monotonic()
        if self._free_at - now > (_BURST - 1) * _EVERY_S:
            raise web.HTTPTooManyRequests(text="Too many at once. Try again in a moment.")
        self._free_at = max(self._free_at, now) + _EVERY_S
        if refusal := await self._send(asked):
            raise web.HTTPConflict(text=f"{refusal[0].upper()}{refusal[1:]}.")
        return web.Response(status=204)
