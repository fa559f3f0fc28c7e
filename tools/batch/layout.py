"""The names in a folder of results."""

import os
from pathlib import Path

SUMMARY = "summary.json"
EVENTS = "events.jsonl"
AUDIO = {name: f"{name}.wav" for name in ("clean", "heart", "lung")}


def source_of(path: Path) -> str:
    """How a summary names its input."""
    return os.path.realpath(path)
