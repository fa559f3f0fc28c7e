"""One input's folder from `stethos process`."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from stethos.dsp.stage import OUTPUTS, RATE
from stethos.dsp.summary import NOT_OF_THE_WHOLE
from stethos.stream.recording import Recording
from stethos.stream.recording.check import intact_frames
from stethos.stream.recording.event_survey import EventSurvey
from stethos.stream.recording.flac import open_part
from stethos.stream.recording.flaw import Flaw
from stethos.stream.recording.layout import EVENTS
from stethos.stream.run.provenance import same_source
from stethos.stream.run.spool import Spool, flaw_of, resampled
from stethos.stream.run.store import About, Track, nothing, spans_of
from stethos.stream.run.stored import EventStore, about_recording, flaws_of_input

SUMMARY = "summary.json"

_GAP = RATE // 10  # so many zeros in `clean` are a gap
_SHORT_S, _LONGEST_S = 0.5, 1e7
_OWN_NAME = re.compile(r"[a-z][a-z0-9_]*")
_NO_SOURCE = "The source of these results is gone or has changed, so the raw sound is left out."


class Processed(msgspec.Struct):
    """What the folder says of itself."""

    source: str
    preset: str
    rate: int | None = None
    variable: str | None = None
    warnings: list[str] = []
    duration_s: float = 0.0
    v: int = 1
    outputs: list[str] = []  # of the user's own stages
    code: str = ""
    quality: str = ""
    hearing: str = "neither"
    ecg_channel: int | None = None


class ResultsStore(EventStore):
    """Results lack `raw`. With `with_raw` it is made of their `source`, which is None unless it is still that sound."""

    def __init__(self, folder: Path, with_raw: bool = False) -> None:
        self._folder, flaws = folder, list[Flaw]()
        try:
            processed = msgspec.json.decode((folder / SUMMARY).read_bytes(), type=Processed)
        except (OSError, ValueError, msgspec.MsgspecError, RecursionError):
            processed = Processed("", "")
            flaws.append(Flaw(f"{folder / SUMMARY} is missing or damaged", (), "process the sound again"))
        if processed.v != 1:
            raise ValueError(f"{folder} holds results of version {processed.v}; upgrade Stethos, which reads version 1")
        if not (folder / EVENTS).is_file():
            raise ValueError(f"{folder / EVENTS} is missing; process the sound again")
        names = dict.fromkeys([*OUTPUTS[1:], *(n for n in processed.outputs if _OWN_NAME.fullmatch(n) and n != "raw")])
        ends = {name: end for name in names if (end := self._end_s(name)) is not None}
        duration_s = max([min(processed.duration_s, _LONGEST_S), *(readable_s for readable_s, _ in ends.values())])
        last_sound_s = max((sounds_s for _, sounds_s in ends.values()), default=0.0)
        for name in names:
            readable_s, sounds_s = ends.get(name, (0.0, 0.0))
            # Results end in zeros where their input did, or was lost, and then all their outputs do.
            is_zeroed = sounds_s + 1 < last_sound_s and processed.preset == "bedside"
            if name not in ends or (name in OUTPUTS and (is_zeroed or duration_s - readable_s > _SHORT_S)):
                what, span = f"{folder / name}.wav is missing, damaged or cut short", (sounds_s, duration_s)
                flaws.append(Flaw(what, [span], "process the sound again", "Sound lost", (name,)))
        self.processed, self.outputs, source = processed, list(ends), Path(processed.source or folder.resolve())
        self.source = same_source(source, processed.rate, processed.variable, duration_s, self._stored)
        sound, name = self.source and self.source[0], source.name.encode(errors="replace").decode()
        about = About(name, source, rate=sound.rate if sound else None, notes=(_NO_SOURCE,) * (not sound))
        if isinstance(sound, Recording):
            about, self.clock = about_recording(sound.archive), sound.archive.clock
            flaws += [flaw for flaw in flaws_of_input(sound.archive) if _was_there(flaw, processed)]
        about = replace(about, source=name, preset=processed.preset, code=processed.code)
        was_heard = processed.quality in ("good", "noisy") or processed.hearing != "neither"
        super().__init__(folder / EVENTS, about, EventSurvey(folder / EVENTS, name, duration_s, (), int(was_heard)))
        self.duration_s = duration_s or self.duration_s
        self.outputs = ["raw"] * bool(sound and with_raw) + self.outputs
        if isinstance(sound, Recording):
            self.annotations = sound.annotations()
        known = tuple(flaw.what for flaw in flaws)
        others = (w for w in processed.warnings if NOT_OF_THE_WHOLE not in w and not w.startswith(known))
        self.flaws = [*flaws, *self.flaws, *(flaw_of(warning, self.spells, self.duration_s) for warning in others)]

    def read(self, output: str, first: int, count: int) -> Track:
        if output == "raw":
            return self._raw.read(output, first, count)
        samples, before = self._stored(output, first, count), min(first, _GAP)
        silent = self._stored("clean", first - before, before + count + _GAP) == 0
        for start, end in spans_of(silent) if silent.any() else ():
            if end - start >= _GAP and not (gap := samples[max(start - before, 0) : max(end - before, 0)]).any():
                gap[:] = np.nan
        return samples

    @cached_property
    def _raw(self) -> Spool:
        assert self.source
        return Spool(self.about, resampled(*self.source))

    def _stored(self, output: str, first: int, count: int) -> Track:
        samples = nothing(count)
        with open_part(self._folder / f"{output}.wav", RATE, 1) as part:
            if part:
                found = part.read(first, count)[:, 0]
                samples[: len(found)] = found
        return samples

    def _end_s(self, output: str) -> tuple[float, float] | None:
        with suppress(OSError), open_part(self._folder / f"{output}.wav", RATE, 1) as part:
            if part:
                readable, sounds = intact_frames(part)
                return readable / RATE, sounds / RATE
        return None


def _was_there(flaw: Flaw, processed: Processed) -> bool:
    """Sound that the recording has lost since is still in the results."""
    return flaw.title == "Input lost" or any(warning.startswith(flaw.what) for warning in processed.warnings)
