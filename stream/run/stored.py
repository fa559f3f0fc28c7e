"""Runs that are in files: a recording, and the events that any stored run has."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.recording import Archive
from stethos.stream.recording.check import mishaps_of, signal_flaws
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.event_survey import EventSurvey, with_hearing
from stethos.stream.recording.flaw import Flaw
from stethos.stream.recording.layout import EVENTS
from stethos.stream.run.store import About, RunStore, Track, nothing

_LIVE = "These are the findings that the run gave live."
_NOTES = {
    "full": (_LIVE,),
    "compact": (_LIVE, "Its outputs were made again from the input that it kept."),
    "none": (_LIVE, "It kept no sound."),
}
_HEART_ONLY = "The release that stored them judged neither the rhythm nor the lungs."


class EventStore(RunStore):
    """A file of events, with no sound."""

    def __init__(self, path: Path, about: About, survey: EventSurvey | None = None) -> None:
        survey = survey or EventSurvey(path, about.name, 0.0)
        self._file, self._withdrawals = EventFile(path), survey.withdrawals
        self.spells, self.annotations, self.flaws = survey.spells, survey.annotations, survey.flaws
        self.duration_s = survey.last_s
        self.about = replace(
            about,
            notes=about.notes + (_HEART_ONLY,) * survey.lacks_hearing,
            lacks_hearing=survey.lacks_hearing,
            names_disturbances=bool(survey.types & {"beat", "disturbance"}),
        )

    def read(self, output: str, first: int, count: int) -> Track:
        return nothing(count)

    def events(self, start_s: float, end_s: float) -> Iterable[Event]:
        stored: Iterable[Event] = self._file.between(start_s, end_s)
        stored = with_hearing(stored) if self.about.lacks_hearing else stored
        withdrawals = [event for event in self._withdrawals if start_s <= event.t < end_s]
        return heapq.merge(stored, withdrawals, key=lambda event: event.t) if withdrawals else stored


class RecordingStore(EventStore):
    """As it was when it was opened."""

    def __init__(self, archive: Archive) -> None:
        survey, losses = archive.check()
        about = replace(about_recording(archive), notes=_NOTES[archive.manifest.sound])
        super().__init__(archive.path / EVENTS, about, survey)
        self.archive, self.clock, self.outputs = archive, archive.clock, archive.outputs
        # Where an earlier release's index or last part is gone, only the events tell how long the run was.
        is_longer = not archive.progress and 1 < survey.last_s - archive.duration_s < 86_400
        self.duration_s = survey.last_s if is_longer else archive.duration_s
        self.flaws = [*losses, *mishaps_of(archive), *signal_flaws(archive.path)]
        if archive.is_open:
            self.flaws.append(Flaw(f"{archive.name} is still being recorded", (), "what came since is left out"))

    def read(self, output: str, first: int, count: int) -> Track:
        return self.archive.read(output, first / RATE, (first + count) / RATE)

    def is_rebuilt(self, output: str) -> bool:
        return self.archive.is_rebuilt(output)


def about_recording(archive: Archive) -> About:
    run = archive.manifest
    rate = run.source_rate or run.rate
    return About(archive.name, archive.path, run.source, run.preset, run.bed, run.code, run.simulated, rate)


def flaws_of_input(archive: Archive) -> list[Flaw]:
    """Those that stay when its sound is processed afresh."""
    survey, losses = archive.check()
    of_sound = [flaw._replace(hides_findings=bool(flaw.title)) for flaw in losses if flaw not in survey.flaws]
    return of_sound + mishaps_of(archive)
