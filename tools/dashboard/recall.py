"""The routes by which a page reads the past: a stretch of it, a report of one, and a report of an examination."""

import asyncio
import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from aiohttp import web

from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.past.stretch import LONGEST_S, Stretch
from stethos.tools.dashboard.reports import Excerpt, make_report
from stethos.tools.dashboard.review import StoredBed
from stethos.tools.dashboard.update import packed

_MOST_WAITING = 8
_LATEST_S = 1e9


class Recall:
    """A request names the bed and its run, so that it can never be answered with the next patient's sound."""

    def __init__(self, beds: Callable[[], Mapping[str, Bed | StoredBed]]) -> None:
        self._beds = beds
        self._reader = ThreadPoolExecutor(1, "past")  # a slow disk must not hold up the live view
        self._waiting, self._reporting = 0, asyncio.Lock()

    async def past(self, request: web.Request) -> web.Response:
        bed = self._bed(request)
        stretch = await self._stretch(bed, request)
        news = {"sounds": stretch.sounds(), "moments": stretch.moments(bed.past.changes)}
        tracks = [(bed.name, name, stretch.first, samples) for name, samples in stretch.audio.items()]
        sound = request.query.get("sound")  # a page on a slow link asks for it `compact`, or for `none`
        body = packed(news, [] if sound == "none" else tracks, compact=sound == "compact")
        response = web.Response(body=body, content_type="application/octet-stream")
        if sound:
            response.enable_compression()
        return response

    async def report(self, request: web.Request) -> web.Response:
        bed = self._bed(request)
        stretch = await self._stretch(bed, request)
        if all(np.isnan(samples).all() for samples in stretch.audio.values()):
            raise web.HTTPGone(text="No sound is kept of this stretch.")
        name = ", ".join([bed.name, *bed.past.sites(stretch.start_s, stretch.end_s)])
        return await self._report(bed, [(name, stretch)], of_sites=False)

    async def sites_report(self, request: web.Request) -> web.Response:
        bed = self._bed(request)
        if not (stretches := bed.examination.stretches() if bed.examination else []):
            raise web.HTTPConflict(text="No site has been listened to yet.")
        return await self._report(bed, stretches, of_sites=True)

    def _bed(self, request: web.Request) -> Bed | StoredBed:
        bed = self._beds().get(request.query.get("bed", ""))
        if not bed or bed.run != request.query.get("run"):
            raise web.HTTPGone(text="That run is gone: the bed has been started again.")
        return bed

    async def _stretch(self, bed: Bed | StoredBed, request: web.Request) -> Stretch:
        try:
            start, end = float(request.query["from"]), float(request.query["to"])
        except (KeyError, ValueError):
            start = end = math.nan
        if not 0 <= start < end <= min(start + LONGEST_S, _LATEST_S):
            raise web.HTTPBadRequest(text=f"Give from and to in seconds of the run, at most {LONGEST_S:g} apart.")
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPServiceUnavailable(text="The disk is slow to answer. Try again.")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._reader, bed.past.fetching(start, end))
        except (OSError, ValueError) as error:
            raise web.HTTPGone(text=f"The stored sound cannot be read: {error}") from None
        finally:
            self._waiting -= 1

    async def _report(self, bed: Bed | StoredBed, named: list[tuple[str, Stretch]], of_sites: bool) -> web.Response:
        if self._reporting.locked():
            raise web.HTTPTooManyRequests(text="Another report is being made. Try again in a moment.")
        async with self._reporting:
            try:
                page = await make_report([_excerpt(bed, name, stretch) for name, stretch in named], of_sites)
            except ValueError as error:
                raise web.HTTPInternalServerError(text=f"No report: {error}") from None
        return web.Response(body=page, content_type="text/html", headers={"Content-Disposition": "attachment"})


def _excerpt(bed: Bed | StoredBed, name: str, stretch: Stretch) -> Excerpt:
    view, time = bed.view(), bed.time_of(stretch.start_s)
    return Excerpt(name, stretch, time, bed.name, view.get("preset", ""), view.get("simulated", False))
