"""Tells what kind of run a path holds."""

from pathlib import Path

from stethos.devices.file import AudioFile
from stethos.stream.recording import Archive, is_recording
from stethos.stream.recording.layout import EVENTS
from stethos.stream.run.results import SUMMARY, ResultsStore
from stethos.stream.run.spool import processed
from stethos.stream.run.store import About, RunStore
from stethos.stream.run.stored import EventStore, RecordingStore


def is_stored(path: Path) -> bool:
    """Whether it has its events already."""
    return path.is_dir() or path.suffix.lower() == ".jsonl"


def store_of(path: Path, with_raw: bool = False) -> RunStore:
    """With `with_raw`, results get that output from their source, which takes a while."""
    if not is_stored(path):
        return processed(AudioFile(path), "bedside")
    folder = path if path.is_dir() else path.parent
    if path in (folder, folder / EVENTS):
        if is_recording(folder):
            return RecordingStore(Archive(folder))
        if (folder / SUMMARY).is_file() or (path == folder and (folder / EVENTS).is_file()):
            return ResultsStore(folder, with_raw)
    if path == folder:
        raise ValueError(f"{path} is neither a recording nor one input's results; name one of those, or a sound file")
    path.open("rb").close()  # for the system's own words, if it cannot be read
    return EventStore(path, About(path.name, path, path.name))
