"""The names in a folder of results."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SUMMARY = "summary.json"
EVENTS = "events.jsonl"
AUDIO = {name: f"{name}.wav" for name in ("clean", "heart", "lung")}
UNFINISHED = ".unfinished-"  # begins the name of whatever is not yet whole
LOCK = ".stethos-lock"  # in the folder that --out names, while a run changes what is there


@contextmanager
def draft_of(path: Path) -> Iterator[int]:
    """The descriptor of a file that only its owner can read. The caller closes it, and it then replaces `path`."""
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=UNFINISHED)
    try:
        yield handle
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def source_of(path: Path) -> str:
    """How a summary names its input."""
    return os.path.realpath(path)


def owner_of(folder: Path) -> str | None:
    """The source whose results are in a folder, if any."""
    try:
        return str(json.loads((folder / SUMMARY).read_bytes())["source"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def own_outputs(folder: Path) -> list[str]:
    """The files in a folder of results that hold the outputs of a user's stages."""
    try:
        names = [f"{name}.wav" for name in json.loads((folder / SUMMARY).read_bytes())["outputs"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [name for name in names if Path(name).name == name]


def is_free_for(path: Path, folder: Path) -> bool:
    """Whether the results of `path` may go into `folder`, which they may not if that holds any other's."""
    if owner := owner_of(folder):
        return owner == source_of(path)
    taken = [folder / name for name in (SUMMARY, EVENTS, *AUDIO.values())]
    return not any(map(os.path.lexists, taken)) and (os.path.isdir(folder) or not os.path.lexists(folder))  # noqa: PTH112
