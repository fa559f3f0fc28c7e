"""Flow control for one page, which acknowledges each update. No queue can then grow between us and it."""

import math
from collections import deque
from itertools import islice
from typing import Any

from stethos.tools.dashboard.sounds import Fields
from stethos.tools.dashboard.update import Track, Update, packed

_NEAR_S = 0.03  # a round trip so short shows a local network, which can take exact sound
_BEHIND_S = 0.6  # that an update may be unanswered, beyond the round trip
_FIRST_RETRY_S, _BACKOFF, _FORGIVEN_S = 2.0, 4, 60.0  # of exact sound, after the page fell behind
_COMPACT_S = 0.14  # between compact updates
_OLDEST_SOUND_S = 0.45
_MOST_LINES = 40  # of the log, in one compact update; the older ones follow
_MOST_SOUNDS = 1000
_KEYS = {"beds": "name", "log": "id", "trends": "bed", "beats": "bed"}


class Pacer:
    """While the page is behind, news is merged and sound is dropped, so that what it gets next is fresh."""

    def __init__(self) -> None:
        self._unanswered: deque[float] = deque()  # when each was sent
        self._round_trip_s: float | None = None  # the quickest
        self._is_compact, self._was_near = True, False
        self._retry_s, self._retry_at = _FIRST_RETRY_S, -math.inf
        self._sent_at = -math.inf
        self._is_whole = False
        self._run: str | None = None  # of the bed that is watched
        self._items: dict[str, dict[Any, Any]] = {kind: {} for kind in _KEYS}
        self._tracks: deque[tuple[float, Track]] = deque()
        self._sounds: deque[Fields] = deque(maxlen=_MOST_SOUNDS)

    def answered(self, now: float) -> None:
        if self._unanswered:
            trip_s = now - self._unanswered.popleft()
            self._round_trip_s = min(trip_s, math.inf if self._round_trip_s is None else self._round_trip_s)
            self._was_near = trip_s < _NEAR_S

    def next(self, update: Update, now: float, is_last: bool = False) -> bytes | None:
        """What to send now, if anything."""
        self._merge(update, now)
        if self._round_trip_s is None and not is_last:  # until it is known, the page cannot tell if news is fresh
            if self._unanswered:
                return None
            self._unanswered.append(now)
            return packed(update.news | {kind: [] for kind in (*_KEYS, "sounds")} | {"whole": False})
        if self._unanswered and now - self._unanswered[0] > _BEHIND_S + (self._round_trip_s or 0) and not is_last:
            if not self._is_compact:
                self._retry_s = _FIRST_RETRY_S if now - self._retry_at > _FORGIVEN_S else _BACKOFF * self._retry_s
                self._is_compact, self._retry_at = True, now + self._retry_s
            self._was_near = False
            return None
        self._is_compact &= not (self._was_near and now >= self._retry_at)
        if self._is_compact and now - self._sent_at < _COMPACT_S and not is_last:
            return None
        news = update.news | {"whole": self._is_whole, "round_trip_s": self._round_trip_s}
        for kind, items in self._items.items():
            keys = list(islice(reversed(items), _MOST_LINES) if kind == "log" and self._is_compact else items)
            news[kind] = [items.pop(key) for key in keys]
        news["sounds"] = list(self._sounds)
        self._sounds.clear()
        tracks = [track for _, track in self._tracks]
        self._tracks.clear()
        self._is_whole, self._sent_at = False, now
        self._unanswered.append(now)
        return packed(news, tracks, self._is_compact)

    def _merge(self, update: Update, now: float) -> None:
        news = update.news
        if news["whole"]:
            self._is_whole, self._items = True, {kind: {} for kind in _KEYS}
            self._tracks.clear()
            self._sounds.clear()
        for bed in news.get("beds", ()):
            if bed["name"] == news.get("watched") and self._run != (run := bed.get("run")):
                self._run, self._items = run, self._items | {"log": {}, "trends": {}, "beats": {}}  # another patient's
                self._tracks.clear()
                self._sounds.clear()
        for kind, key in _KEYS.items():
            self._items[kind] |= {item[key]: item for item in news.get(kind, ())}
        self._sounds.extend(news.get("sounds", ()))
        while self._tracks and now - self._tracks[0][0] > _OLDEST_SOUND_S:
            self._tracks.popleft()
        self._tracks.extend((now, track) for track in update.tracks)
