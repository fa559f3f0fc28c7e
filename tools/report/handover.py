"""What a report hands over: the episodes, each with a clip, and a table by the hour."""

from collections.abc import Iterable

import numpy as np

from stethos.dsp.findings import FINDINGS
from stethos.stream.recording.clock import lasting
from stethos.stream.run.episodes import EPISODIC, Episode
from stethos.stream.run.run import Run
from stethos.tools.export.handover import Hour, hours
from stethos.tools.report.clips import CLIP_S
from stethos.tools.report.markup import audio_tags, table, text

_MOST_ROWS, _MOST_CLIPS, _MOST_HOURS = 300, 48, 336
_NAMES = {name: FINDINGS[name].title for name in EPISODIC} | {"rhythm": "Irregular rhythm"}


def episodes_section(run: Run) -> str:
    if not (found := run.episodes()):
        unheard_s = run.spells.seconds("hearing", ("neither",), 0, run.duration_s)
        doubt = f" Nothing could be heard for {lasting(unheard_s)}." * (unheard_s >= 10)
        return (
            f'<section class="list"><h2>Episodes</h2><p>No finding was present in the time judged.{doubt}</p></section>'
        )
    longest = sorted(found, key=lambda episode: -episode.present_s)
    # Each finding's longest come first, so that a night of one cannot crowd out a minute of another.
    ranks = {one: n for name in EPISODIC for n, one in enumerate(one for one in longest if one.finding == name)}
    longest.sort(key=ranks.__getitem__)
    listed, clipped = set(longest[:_MOST_ROWS]), set(longest[:_MOST_CLIPS])
    rows = (_episode_row(run, episode, episode in clipped) for episode in found if episode in listed)
    caption = "A finding that is back within a minute is one episode. Each clip is of the peak."
    caption += f" Only {_MOST_CLIPS} of the longest have a clip." * (len(found) > _MOST_CLIPS)
    caption += f" {len(found) - _MOST_ROWS} shorter ones are only in the export." * (len(found) > _MOST_ROWS)
    listing = table(("Finding", "Start", "Length", "Peak", "Clip"), rows, "episodes")
    return f'<section class="list"><h2>Episodes</h2><p>{caption}</p>{listing}</section>'


def hours_section(run: Run) -> str:
    every = list(hours(run))
    titles = ("From", "Heart rate", "Breaths a minute", *_NAMES.values(), "S3 strength", "Coughs", "Unheard")
    caption = (
        "Each finding has the time for which it was there; ? means that it was judged for under a tenth of that hour."
    )
    caption += f" The first {len(every) - _MOST_HOURS} hours are only in the export." * (len(every) > _MOST_HOURS)
    listing = table(titles, (map(text, _hour_row(run, hour)) for hour in every[-_MOST_HOURS:]), "hours")
    return f'<section class="list"><h2>By the hour</h2><p>{caption}</p>{listing}</section>'


def _episode_row(run: Run, episode: Episode, has_clip: bool) -> Iterable[str]:
    length = lasting(episode.duration_s)
    if episode.duration_s - episode.present_s >= 1:
        length += f", present for {lasting(episode.present_s)}"
    peak = "?" if episode.peak is None else f"{episode.peak:z.0f} {episode.unit} at {run.clock.brief(episode.peak_s)}"
    output, start_s = FINDINGS[episode.finding].group, max(min(episode.peak_s - 2, run.duration_s - CLIP_S), 0)
    clip = ""
    if has_clip and output in run.outputs:
        sound = run.sound(output, start_s, min(start_s + CLIP_S, run.duration_s))
        clip = audio_tags({output: np.nan_to_num(sound)}, "flac")[output] if np.isfinite(sound).any() else "No sound"
    return *map(text, (_NAMES[episode.finding], _dated(run, episode.start_s), length, peak.replace(" %", "%"))), clip


def _hour_row(run: Run, hour: Hour) -> Iterable[str]:
    yield _dated(run, hour.start_s + 1e-3)
    yield from (
        f"{rate:.0f}" if rate else "?" for rate in (hour.findings.heart_rate_bpm, hour.findings.breaths_per_min)
    )
    for times in (hour.times[name] for name in _NAMES):
        is_judged = times["judged_s"] >= hour.duration_s / 10
        yield f"▲ {lasting(times['present_s'])}" if times["present_s"] else "0" if is_judged else "?"
    yield "" if hour.s3_strength_db is None else f"{hour.s3_strength_db:z.0f} dB"
    yield "?" if hour.coughs is None else str(hour.coughs)
    yield (lasting(hour.unheard_s) if hour.unheard_s else "0") + f", {lasting(hour.lost_s)} of it lost" * (
        hour.lost_s >= 1
    )


def _dated(run: Run, t: float) -> str:
    """With the day, where a time comes twice."""
    moment = run.duration_s > 86_400 and run.clock.is_dated and run.clock.local(t)
    return (f"{moment:%m-%d} " if moment else "") + run.clock.brief(t)
