"""The file that a report or an export goes to."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def new_text_file(path: Path, force: bool, source: Path) -> Iterator[IO[str]]:
    """A UTF-8 file that only its owner can read. It appears whole, or not at all."""
    if os.path.lexists(path):
        if not path.is_file():
            raise ValueError(f"{path} is not an ordinary file; give --out a file's name")
        if source.exists() and (path.samefile(source) or path.suffix.lower() in (".wav", ".json", ".jsonl", ".toml")):
            raise ValueError(f"{path} may be an input, and is never replaced; choose another name with --out")
        if not force:
            raise FileExistsError(f"{path} already exists; choose another name with --out, or replace it with --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=path.parent, prefix=".stethos-")
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}; choose another place with --out") from None
    try:
        with os.fdopen(handle, "w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
