"""The routes by which the page of a stored run reads, makes and undoes marks."""

import asyncio
import errno
import os
from pathlib import Path

import msgspec
from aiohttp import web

from stethos.stream.run.run import Run
from stethos.tools.dashboard.marks_file import WHOLE_S, Mark, Marks, marks_path, read_marks, write_marks
from stethos.tools.dashboard.review import StoredBed
from stethos.tools.dashboard.writing import check_own_page
from stethos.tools.display.console import printable
from stethos.tools.inputs.choices import Choices

_READ_ONLY = "is read-only; copy the sound to a folder that you can write to, and review it there"


class _Change(msgspec.Struct, forbid_unknown_fields=True):
    run: str
    mark: Mark
    undo: bool = False


class Marking:
    """The file is read afresh for each request, so that two reviews of one sound keep each other's marks."""

    def __init__(self, bed: StoredBed, reviewed: Path, choices: Choices) -> None:
        run, self._run, self._lock = Run(bed.store), bed.run, asyncio.Lock()
        self.path, options = marks_path(reviewed), {name: getattr(choices, name) for name in Marks.OPTIONS}
        self._blank = Marks(duration_s=round(run.duration_s, 3), **options)
        self._whole = msgspec.structs.asdict(run.findings()) if run.duration_s <= WHOLE_S else None

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/marks", self._get), web.post("/marks", self._post)]

    async def _get(self, request: web.Request) -> web.Response:
        self._check_run(request.query.get("run"))
        try:
            marks, folder = (await asyncio.to_thread(self._read)).marks, self.path.parent
            return self._answer(marks, "" if os.access(folder, os.W_OK) else f"The folder {folder} {_READ_ONLY}.")
        except (ValueError, OSError) as error:
            return self._answer([], self._problem(error))

    async def _post(self, request: web.Request) -> web.Response:
        check_own_page(request)
        try:
            change = msgspec.json.decode(await request.read(), type=_Change)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            raise web.HTTPBadRequest(text="That is no mark.") from None
        self._check_run(change.run)
        if (change.mark.start_s or 0) > self._blank.duration_s:
            raise web.HTTPBadRequest(text="That mark lies after the end of the sound.")
        try:
            async with self._lock:
                return self._answer(await asyncio.to_thread(self._store, change), "")
        except (ValueError, OSError) as error:
            raise web.HTTPConflict(text=f"That was not stored. {self._problem(error)}") from None

    def _check_run(self, run: str | None) -> None:
        if run != self._run:
            raise web.HTTPGone(text="That run is gone: the review has been started again.")

    def _read(self) -> Marks:
        try:
            found = read_marks(self.path)
        except FileNotFoundError:
            return self._blank
        if not found.are_of(self._blank.duration_s):
            raise ValueError(f"holds the marks of another sound, of {found.duration_s:.1f} s; move it away")
        if other := [name for name in Marks.OPTIONS if getattr(found, name) != getattr(self._blank, name)]:
            value = getattr(found, other[0])
            was = f"without --{other[0]}" if value is None else f"with --{other[0]} {value}"
            raise ValueError(f"holds marks that were made {was}; review the sound in that way, or move the file away")
        return found

    def _store(self, change: _Change) -> list[Mark]:
        others = [mark for mark in self._read().marks if mark.subject != change.mark.subject]
        marks = others if change.undo else [*others, change.mark]
        write_marks(self.path, msgspec.structs.replace(self._blank, marks=marks))
        return marks

    def _problem(self, error: ValueError | OSError) -> str:
        if not isinstance(error, OSError):
            return printable(f"{self.path} {error}.")
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS) and error.filename != str(self.path):
            return printable(f"The folder {self.path.parent} {_READ_ONLY}.")
        return printable(f"{self.path} cannot be used: {error.strerror}. Check the disk, and who may use the file.")

    def _answer(self, marks: list[Mark], problem: str) -> web.Response:
        told = {"marks": marks, "whole": self._whole, "file": printable(self.path.name), "problem": printable(problem)}
        return web.Response(body=msgspec.json.encode(told), content_type="application/json")
