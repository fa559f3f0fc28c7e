"""Finds each bed's recording by its `run`, and takes from it what the dashboard did not hear itself."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary, WeakSet

from stethos.stream.recording.layout import MANIFEST, read_manifest
from stethos.tools.dashboard.bed import OWN_LINES, Bed
from stethos.tools.dashboard.child import earlier_course, earlier_log, in_child
from stethos.tools.dashboard.ward import Ward

_LOOK_S = 0.25
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 30.0
_MISSED_S = 2.0  # less is only the time that it takes to connect


class Recordings:
    """They are in `folders`, or up to `depth` levels below."""

    def __init__(self, folders: Sequence[Path], depth: int) -> None:
        self._folders, self._patterns = folders, ["*/" * level + MANIFEST for level in range(depth + 1)]
        self._runs: dict[tuple[Path, int], tuple[str, str]] = {}  # the bed and the run of each folder
        self._retries = WeakKeyDictionary[Bed, tuple[float, float]]()  # when to look again, and the wait before that
        self._with_course, self._with_log = WeakSet[Bed](), WeakSet[Bed]()

    async def follow(self, ward: Ward) -> None:
        """For ever. A bed that is open on some page comes first."""
        while True:
            await self._find([bed for bed in ward.beds.values() if bed.status and not bed.archive])
            beds = sorted(ward.beds.values(), key=lambda bed: not bed.is_open)
            unlisted = (bed for bed in beds if bed.archive and bed.is_open and bed not in self._with_log)
            with suppress(ValueError):  # the page then has what was heard live, and says from when
                if bed := next(unlisted, None):
                    await self._take_log(bed)
                if bed := next((bed for bed in beds if bed.archive and bed not in self._with_course), None):
                    await self._take_course(bed)
            await asyncio.sleep(_LOOK_S)

    async def _find(self, beds: list[Bed]) -> None:
        now = time.monotonic()
        if not (due := [bed for bed in beds if self._retries.get(bed, (0.0, 0.0))[0] <= now]):
            return
        from stethos.stream.recording import Archive  # with the readers of sound files

        folders = await asyncio.to_thread(self._search)
        for bed in due:
            wait_s = min(2 * self._retries.get(bed, (0.0, _FIRST_RETRY_S / 2))[1], _LONGEST_RETRY_S)
            self._retries[bed] = now + wait_s, wait_s
            if folder := folders.get((bed.name, bed.run)):
                with suppress(OSError, ValueError):
                    bed.archive, bed.changed = await asyncio.to_thread(Archive, folder), True

    def _search(self) -> dict[tuple[str, str], Path]:
        """A folder's name may be used again, so only a manifest that has not changed is taken as known."""
        runs = {}
        for top, pattern in ((top, pattern) for top in self._folders for pattern in self._patterns):
            with suppress(OSError):
                for path in top.glob(pattern):
                    with suppress(OSError, ValueError):
                        key = path.parent, path.stat().st_mtime_ns
                        runs[key] = self._runs.get(key) or ((about := read_manifest(path.parent)).bed, about.run)
        self._runs = runs
        return {run: folder for (folder, _), run in runs.items()}

    async def _take_course(self, bed: Bed) -> None:
        self._with_course.add(bed)
        until_s, line = bed.heard_from_s or 0, bed.history.line
        if bed.archive and until_s > _MISSED_S and (anchors := line.anchors):
            earlier = await in_child(earlier_course, bed.archive.path, until_s, anchors[0].shift)
            bed.memory.spells.begin_with(earlier.spells, until_s)
            if line.anchors is anchors:  # or another run has begun meanwhile
                line.begin_with(earlier.anchors, until_s)
                bed.history.begin_with(earlier.trends)
                bed.moved = True

    async def _take_log(self, bed: Bed) -> None:
        self._with_log.add(bed)
        until_s = bed.log.start_s(bed.heard_from_s or 0)
        bed.log.lengthen(OWN_LINES)
        if bed.archive and until_s > _MISSED_S:
            bed.log.begin_with(await in_child(earlier_log, bed.archive.path, until_s, OWN_LINES))
            bed.changed = True
