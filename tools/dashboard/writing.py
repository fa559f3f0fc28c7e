"""What a page writes to a live run: a note, a site and its end, and a new patient. Only a bed's own page may."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated

import msgspec
from aiohttp import web

from stethos.stream.live.annotations import LONGEST_CODE
from stethos.stream.run.visits import SITES
from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.review import StoredBed

MOST_LETTERS = 500
MOST_BYTES = 8192  # of a request

_BURST, _EVERY_S = 10, 2.0  # so many at once, and then one in so long, over all pages


class Note(msgspec.Struct, tag="note", forbid_unknown_fields=True):
    run: str
    text: Annotated[str, msgspec.Meta(pattern=r"\S", max_length=MOST_LETTERS)]
    t: Annotated[float, msgspec.Meta(ge=0)] | None = None  # None is now


class SiteChoice(msgspec.Struct, tag="site", forbid_unknown_fields=True):
    run: str
    site: str


class SiteEnd(msgspec.Struct, tag="site_end", forbid_unknown_fields=True):
    run: str
    site: str | None = None  # None finishes the examination
    t: Annotated[float, msgspec.Meta(ge=0)] | None = None


class NewPatient(msgspec.Struct, tag="new_patient", forbid_unknown_fields=True):
    run: str | None = None  # None is whichever goes on, for a command that has no page
    code: Annotated[str, msgspec.Meta(max_length=LONGEST_CODE)] = ""
    bed: str | None = None  # which, of a ward's


Request = Note | SiteChoice | SiteEnd | NewPatient
Send = Callable[[Request], Awaitable[str]]  # takes one to the run, and gives its refusal, or else ""


def check_own_page(request: web.Request) -> None:
    """The guard has refused any other origin. A form of another site can send neither this type nor no origin."""
    if "Origin" not in request.headers or request.content_type != "application/json":
        raise web.HTTPForbidden(text="Only the dashboard's own page may write.")


class Writing:
    def __init__(self, beds: Callable[[], Mapping[str, Bed | StoredBed]], send: Send | None) -> None:
        self._beds, self._send = beds, send
        self._free_at = 0.0
        self._ending: asyncio.Future[str] | None = None

    def store_ends(self) -> None:
        """Tell the run where a site has had enough."""
        if not self._send or (self._ending and not self._ending.done()):
            return
        for bed in self._beds().values():
            if bed.examination and (visit := bed.examination.newly_ended()):
                self._ending = asyncio.ensure_future(self._send(SiteEnd(bed.run, visit.site, visit.end_s)))

    async def write(self, request: web.Request) -> web.Response:
        if not self._send:
            raise web.HTTPForbidden(text="This dashboard only reads. Use the page of `stethos run --dashboard`.")
        check_own_page(request)
        try:
            asked = msgspec.json.decode(await request.read(), type=Request)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            raise web.HTTPBadRequest(
                text=f"A note has 1 to {MOST_LETTERS} characters, and a code up to {LONGEST_CODE}."
            ) from None
        if getattr(asked, "site", None) not in (None, *SITES):
            raise web.HTTPBadRequest(text="There is no such site.")
        if getattr(asked, "bed", None) not in (None, *self._beds()):
            raise web.HTTPBadRequest(text="There is no such bed. Give its name as the dashboard shows it.")
        if asked.run is not None and not any(bed.run == asked.run for bed in self._beds().values()):
            raise web.HTTPGone(text="That run is gone: the bed has been started again.")
        now = time.monotonic()
        if self._free_at - now > (_BURST - 1) * _EVERY_S:
            raise web.HTTPTooManyRequests(text="Too many at once. Try again in a moment.")
        self._free_at = max(self._free_at, now) + _EVERY_S
        if refusal := await self._send(asked):
            raise web.HTTPConflict(text=f"{refusal[0].upper()}{refusal[1:]}.")
        return web.Response(status=204)
