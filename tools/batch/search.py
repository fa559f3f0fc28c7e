"""Finds the inputs. Every file of a folder that may be sound is taken, or named."""

import os
from collections.abc import Callable, Iterable, Iterator
from operator import call
from pathlib import Path
from typing import Any

from stethos.devices.file import AudioFile
from stethos.devices.formats.reader import NotSoundError
from stethos.devices.formats.recognise import (
    FOREIGN,
    RECORD_SUFFIXES,
    REMEDIES,
    SOUND_SUFFIXES,
    TEXT_SUFFIXES,
    has_signature,
)
from stethos.devices.formats.text.survey import may_be_sound
from stethos.devices.formats.wfdb_header import named_files
from stethos.stream.recording import is_recording
from stethos.tools.batch.beats import is_beat_table
from stethos.tools.batch.layout import AUDIO, EVENTS, SUMMARY, own_outputs, source_of

# Documents, pictures, programs, and the annotations of WFDB, Praat and ELAN.
_NEVER_SOUND = (
    *(".md", ".rst", ".pdf", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".html", ".htm", ".tex", ".bib"),
    *(".png", ".jpg", ".jpeg", ".gif", ".bmp", ".svg", ".tif", ".tiff", ".heic", ".webp", ".fig"),
    *(".json", ".jsonl", ".toml", ".yaml", ".yml", ".xml", ".ini", ".cfg", ".db", ".md5", ".sha256", ".lnk"),
    *(".py", ".pyc", ".ipynb", ".m", ".r", ".sh", ".bat", ".c", ".h", ".cpp", ".ino", ".js", ".css"),
    *(".atr", ".qrs", ".ann", ".lab", ".textgrid", ".eaf"),
)
_NOTES = ("readme", "license", "licence", "copying", "records", "annotators", "makefile")  # with no suffix


def search(
    paths: Iterable[Path],
    fail: Callable[[Path, Exception | str], None],
    warn: Callable[[str], None],
    apart: Callable[..., Any] = call,
) -> list[Path]:
    """Each file named, and the sound files and recordings anywhere in each folder, once.

    Where a library must open a file, and so might crash, the call is made through `apart`.
    """
    found: dict[str, Path] = {}
    for path in paths:
        inside = list(_search(path, fail, warn, apart)) if os.path.isdir(path) else [path]  # noqa: PTH112 - it never raises
        if not inside:
            fail(path, f"{path} holds no sound files, such as .wav, .flac, .mp3, .m4a, .mat, .edf or samples in a .csv")
        for item in inside:
            found.setdefault(source_of(item), item)
    return list(found.values())


def _search(
    top: Path, fail: Callable[[Path, Exception], None], warn: Callable[[str], None], apart: Callable[..., Any]
) -> Iterator[Path]:
    for place, folders, files in os.walk(top, onerror=lambda error: fail(Path(error.filename), error)):
        if is_recording(Path(place)):
            folders.clear()
            yield Path(place)
            continue
        # Hidden names include the ._ files that macOS leaves beside each sound file.
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in folders:
            if (link := Path(place, name)).is_symlink() and not link.resolve().is_relative_to(top.resolve()):
                warn(f"{link} is a link to a folder, and is passed over; name it to have it searched")
        outputs = [*AUDIO.values(), *own_outputs(Path(place))] if SUMMARY in files and EVENTS in files else []
        skipped = {*outputs, *_record_parts(place, files)}
        has_sounds = any(name.lower().endswith(SOUND_SUFFIXES) for name in files)
        for path in (Path(place, name) for name in sorted(files) if not name.startswith(".") and name not in skipped):
            if _is_input(path, warn) and not (has_sounds and _holds_only_labels(path, warn, apart)):
                yield path


def _record_parts(place: str, files: list[str]) -> Iterator[str]:
    """A WFDB record is one input: its header, or else the sound file that the header describes."""
    present = set(files)
    for header in (name for name in files if name.endswith(".hea")):
        parts = named_files(Path(place, header))
        sounds = [name for name in parts if name in present and name.lower().endswith(SOUND_SUFFIXES)]
        yield from (name for name in parts if name not in sounds and name != header)
        if sounds:
            yield header


def _holds_only_labels(path: Path, warn: Callable[[str], None], apart: Callable[..., Any]) -> bool:
    """Some collections keep their labels in MATLAB or NumPy files. Only loading one tells."""
    try:
        if path.suffix.lower() in (".mat", ".npy", ".npz"):
            apart(_open, path)
    except NotSoundError as error:
        warn(f"passed over: {error}")
        return True
    except (ValueError, OSError):
        pass  # it is an input, and its turn will say what is wrong
    return False


def _open(path: Path) -> None:
    AudioFile(path)


def _is_input(path: Path, warn: Callable[[str], None]) -> bool:
    suffix = path.suffix.lower()
    if suffix in (*SOUND_SUFFIXES, *RECORD_SUFFIXES, *FOREIGN):
        return True
    if suffix in _NEVER_SOUND or path.name.lower() in _NOTES:
        return False
    try:
        if path.is_file() and has_signature(path):
            return True
        if suffix in TEXT_SUFFIXES:
            return path.is_file() and not is_beat_table(path) and may_be_sound(path, warn)
    except Exception:
        return True  # opening it will say what is wrong
    remedy = REMEDIES.get(suffix, "is of no known kind; if it holds sound, give its name")
    warn(f"passed over: {path} {remedy}")
    return False
