"""The routes by which a page reads the past: a stretch of it, its average beat, and reports."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from aiohttp import web

from stethos.dsp.stage import RATE
from stethos.stream.recording.flaw import Span
from stethos.stream.run.memory import MemoryStore, snapshot
from stethos.stream.run.run import Run
from stethos.stream.run.store import LONGEST_SOUND_S
from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.child import examination_page, in_child, stretch_page
from stethos.tools.dashboard.examination import sites_in
from stethos.tools.dashboard.review import StoredBed
from stethos.tools.dashboard.sounds import beat_view, drawn
from stethos.tools.dashboard.update import packed

_Result = TypeVar("_Result")
_LONGEST_S = 60.0
_MOST_WAITING = 8
_LATEST_S = 1e9


class Recall:
    """A request names the bed and its run, so that it can never be answered with the next patient's sound."""

    def __init__(self, beds: Callable[[], Mapping[str, Bed | StoredBed]]) -> None:
        self._beds = beds
        self._reader = ThreadPoolExecutor(1, "past")  # a slow disk must not hold up the live view
        self._waiting, self._reporting = 0, asyncio.Lock()

    async def past(self, request: web.Request) -> web.Response:
        bed, (start_s, end_s) = self._bed(request), _span(request)
        store = bed.store
        sound = request.query.get("sound")  # a page on a slow link asks for it `compact`, or for `none`

        def read() -> bytes:
            run, times = Run(store), [*range(int(start_s), int(end_s) + 1), end_s]
            moments = (
                msgspec.structs.asdict(found) | {"t": t} for t, found in zip(times, run.course(times), strict=True)
            )
            news: dict[str, Any] = {
                "sounds": drawn(run.events(start_s - LONGEST_SOUND_S, end_s)),
                "moments": list(moments),
            }
            losses = ((flaw.title, a, b) for flaw in run.flaws if flaw.title for a, b in flaw.spans)
            news["losses"] = [loss for loss in losses if loss[1] < end_s and loss[2] > start_s]
            news["sites"] = sites_in(store, start_s, end_s)
            outputs = [name for name in bed.outputs if name in run.outputs and sound != "none"]
            tracks = [(bed.name, name, round(start_s * RATE), run.sound(name, start_s, end_s)) for name in outputs]
            return packed(news, tracks, compact=sound == "compact")

        response = web.Response(body=await self._reading(read), content_type="application/octet-stream")
        if sound:
            response.enable_compression()
        return response

    async def beat(self, request: web.Request) -> web.Response:
        run, end_s = Run(self._bed(request).store), _span(request)[1]
        return web.json_response(await self._reading(lambda: beat_view(run, end_s)))

    async def report(self, request: web.Request) -> web.Response:
        bed, span = self._bed(request), _span(request)
        copy = await self._copy(bed, [span], request)
        if all(np.isnan(Run(copy).sound(name, *span)).all() for name in copy.outputs):
            raise web.HTTPGone(text="No sound is kept of this stretch.")
        copy.about = replace(copy.about, name=", ".join([bed.name, *(site for site, *_ in sites_in(copy, *span))]))
        return await self._report(stretch_page, copy, *span)

    async def sites_report(self, request: web.Request) -> web.Response:
        bed = self._bed(request)
        if not (visits := bed.examination.visits if bed.examination else []):
            raise web.HTTPConflict(text="No site has been listened to yet.")
        copy = await self._copy(bed, [(visit.start_s, visit.end_s) for visit in visits], request)
        return await self._report(examination_page, copy)

    def _bed(self, request: web.Request) -> Bed | StoredBed:
        bed = self._beds().get(request.query.get("bed", ""))
        if not bed or bed.run != request.query.get("run"):
            raise web.HTTPGone(text="That run is gone: the bed has been started again.")
        return bed

    async def _reading(self, read: Callable[[], _Result]) -> _Result:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="The disk is slow to answer. Try again.")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._reader, read)
        except (OSError, ValueError) as error:
            raise web.HTTPGone(text=f"The stored sound cannot be read: {error}") from None
        finally:
            self._waiting -= 1

    async def _copy(self, bed: Bed | StoredBed, spans: Sequence[Span], request: web.Request) -> MemoryStore:
        """With the page's clock and time zone, so that a report's times are those on the screen."""
        store, clock = bed.store, bed.clock_at(t for span in spans for t in span)
        copy = await self._reading(lambda: snapshot(store, spans))
        copy.clock, copy.about = replace(clock, zone=_zone(request)), replace(copy.about, name=bed.name)
        return copy

    async def _report(self, make: Callable[..., bytes], *args: object) -> web.Response:
        if self._reporting.locked():
            raise web.HTTPTooManyRequests(text="Another report is being made. Try again in a moment.")
        async with self._reporting:
            try:
                page = await in_child(make, *args)
            except ValueError as error:
                raise web.HTTPInternalServerError(text=f"No report: {error}") from None
        return web.Response(body=page, content_type="text/html", headers={"Content-Disposition": "attachment"})


def _span(request: web.Request) -> Span:
    try:
        start, end = float(request.query["from"]), float(request.query["to"])
    except (KeyError, ValueError):
        start = end = math.nan
    if not 0 <= start < end <= min(start + _LONGEST_S, _LATEST_S):
        raise web.HTTPBadRequest(text=f"Give from and to in seconds of the run, at most {_LONGEST_S:g} apart.")
    return start, end


def _zone(request: web.Request) -> tzinfo | None:
    """The browser's, by its name or, where this computer lacks that, by its minutes east of Greenwich."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(request.query["zone"])
    with suppress(KeyError, ValueError, OverflowError):
        return timezone(timedelta(minutes=int(request.query["east"])))
    return None
