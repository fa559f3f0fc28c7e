"""Stores a live run in a folder, and reads it back. docs/stored-format.md describes the files."""

from stethos.stream.recording.archive import Archive
from stethos.stream.recording.layout import is_recording
from stethos.stream.recording.reader import Recording
from stethos.stream.recording.recorder import Recorder

__all__ = ["Archive", "Recorder", "Recording", "is_recording"]
