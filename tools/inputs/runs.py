"""Opens a path as the run, or the stretch of one, that the options ask for."""

import math
from collections.abc import Callable
from pathlib import Path

from stethos.stream.recording.clock import Clock
from stethos.stream.run.opening import is_stored, store_of
from stethos.stream.run.results import ResultsStore
from stethos.stream.run.run import Run
from stethos.stream.run.spool import Spool, processed
from stethos.stream.run.store import RunStore
from stethos.stream.run.stored import RecordingStore
from stethos.tools.inputs.choices import NO_CHOICES, WHOLE, Choices, SpanOptions
from stethos.tools.inputs.span import span_of, start_s_of


def as_stored(path: Path, choices: Choices, stretch: SpanOptions = WHOLE, with_sound: bool = True) -> RunStore:
    """A sound file is processed. What has its events already keeps them."""
    if not is_stored(path):
        return _afresh(path, choices, stretch, with_sound)
    if choices != NO_CHOICES:
        raise ValueError(f"{path} is shown as it was stored; for other settings, run `stethos process` on it first")
    return store_of(path)


def fullest(path: Path, choices: Choices, warn: Callable[[str], None], stretch: SpanOptions = WHOLE) -> RunStore:
    """With `raw`, if that can be had. It is processed afresh if `choices` ask, or if it lacks findings."""
    if not is_stored(path):
        return _afresh(path, choices, stretch)
    store = store_of(path, with_raw=True)
    is_asked, lack = choices != NO_CHOICES, "was stored before Stethos listened to lungs" * store.about.lacks_hearing
    if isinstance(store, ResultsStore) and store.source and (is_asked or lack):
        warn(f"{path} holds results; they are made afresh from their source, {store.about.path}")
        was = store.processed
        channel = choices.channel or (store.source[1] + 1 if store.source[0].kind == "file" else None)
        rate, variable = choices.rate or was.rate, choices.variable or was.variable
        choices = choices._replace(preset=choices.preset or was.preset, channel=channel, rate=rate, variable=variable)
        choices = choices._replace(ecg_channel=was.ecg_channel if choices.ecg_channel is None else choices.ecg_channel)
        return _afresh(store.about.path, choices, stretch)
    if isinstance(store, RecordingStore):
        lack = "lacks its events" if (survey := store.archive.check()[0]).flaws and not survey.types else lack
        has_all_sound = store.outputs and not any(flaw.title.startswith("Sound") for flaw in store.flaws)
        if lack and has_all_sound and not is_asked:
            warn(f"{path} {lack}, so it is processed afresh")
        if is_asked or (lack and has_all_sound):
            return _afresh(store.archive.path, choices, stretch)
    if is_asked:
        raise ValueError(
            f"the sound that {path} was made of is gone or has changed; leave out the options that need it"
        )
    return store


def cropped(store: RunStore, stretch: SpanOptions) -> Run:
    run = Run(store)
    return run if stretch == WHOLE else run.crop(*_span(stretch, run.about.name, run.clock, run.duration_s))


def _span(stretch: SpanOptions, name: str, clock: Clock, duration_s: float) -> tuple[float, float]:
    if (stretch.since, stretch.until) != (None, None):
        start_s, end_s = span_of(stretch.since, stretch.until, name, clock, duration_s)
    else:
        start_s, end_s = start_s_of(stretch.start or "0", name, clock, duration_s), math.inf
    return start_s, start_s + stretch.duration if stretch.duration else end_s


def _afresh(path: Path, choices: Choices, stretch: SpanOptions, with_sound: bool = True) -> Spool:
    """A recording keeps its own preset and settings, unless others are given. What follows the stretch is left."""
    from stethos.stream.processing.settings import load_settings
    from stethos.stream.recording import Recording
    from stethos.tools.inputs.sources import open_sound, reference_of  # which knows every device

    sound = open_sound(path, choices.rate, choices.variable)
    recorded = sound if isinstance(sound, Recording) else None
    preset = choices.preset or (recorded.preset if recorded else "bedside")
    settings = recorded.settings if recorded and not choices.config else load_settings(choices.config)
    channels = choices.channel, reference_of(sound, choices.channel, choices.reference_channel, choices.ecg_channel)
    clock, duration_s = (recorded.archive.clock, recorded.archive.duration_s) if recorded else (Clock(), math.inf)
    until_s = _span(stretch, sound.name, clock, duration_s)[1]
    return processed(
        sound, preset, settings, *channels, (), None, choices.ecg_channel, until_s=until_s, with_sound=with_sound
    )
