"""Finds the inputs, and gives each a folder that no other input's results are in."""

import itertools
import os
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

from stethos.devices.file import AudioFile
from stethos.devices.formats.recognise import RECORD_SUFFIXES, TEXT_SUFFIXES
from stethos.tools.batch.layout import is_free_for
from stethos.tools.batch.search import search
from stethos.tools.display.console import warn

# Of inputs with one stem, these have the first claim to it, as they had before other formats were read.
_FIRST_CLAIM = (".wav", ".wave", ".rf64", ".w64", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".aifc")


def find_inputs(paths: Iterable[Path], fail: Callable[[Exception | str], None]) -> list[Path]:
    """As `search`, for commands that stop at any fault and have no --rate. A folder's other data does not stop them."""
    named = list(paths)
    return [
        path for path in search(named, lambda folder, error: fail(error), warn) if path in named or _is_usable(path)
    ]


def _is_usable(path: Path) -> bool:
    try:
        if path.suffix.lower() in (*RECORD_SUFFIXES, *TEXT_SUFFIXES):
            AudioFile(path)
    except (ValueError, OSError) as error:
        warn(f"passed over: {error}")
        return False
    return True


def assign_folders(inputs: list[Path], out: Path) -> list[Path]:
    """`out/stem`, or else `out/stem-2` and so on. An input that was processed before gets the same folder again."""
    stems = [_stem(path) for path in inputs]
    reserved, used = {_key(stem) for stem in stems}, set[str]()
    folders = [out] * len(inputs)
    for index in sorted(range(len(inputs)), key=lambda n: inputs[n].suffix.lower() not in ("", *_FIRST_CLAIM)):
        path, stem = inputs[index], stems[index]
        numbered = (name for n in itertools.count(2) if _key(name := f"{stem}-{n}") not in reserved)
        names = itertools.chain([stem], numbered)
        name = next(name for name in names if _key(name) not in used and is_free_for(path, out / name))
        used.add(_key(name))
        folders[index] = out / name
    return folders


def _stem(path: Path) -> str:
    stem = path.resolve().name if os.path.isdir(path) else path.stem  # noqa: PTH112
    return stem if stem.strip(".") else "sound"  # the stem of "...wav" is "..", which is another folder


def _key(name: str) -> str:
    """Names that macOS or Windows would take for the same."""
    return unicodedata.normalize("NFC", name).casefold().rstrip(". ")
