"""The file that a report or an export goes to."""

import errno
import io
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

# An ending that says what a file holds. Those of drafts and of data in general say nothing, and nor does a date's.
_TELLING = re.compile(r"\.(?!(tmp|part|new|out|dat|data|lab|labels)$)(7z|[a-z][a-z0-9]{0,7})")


def check_ending(path: Path, endings: Sequence[str]) -> None:
    """Refuse a name that promises another format. `endings` suit the one that is written, and the first is usual."""
    if (ending := path.suffix.lower()) not in endings and _TELLING.fullmatch(ending):
        advice = "; for a PDF, print the report's page from a browser" * (ending == ".pdf")
        raise ValueError(f"{path} would not hold what its name says; end the name in {endings[0]}{advice}")


@contextmanager
def new_file(path: Path, force: bool, sources: Sequence[Path], endings: Sequence[str] = ()) -> Iterator[IO[bytes]]:
    """A file that only its owner can read. It appears whole, or not at all. `endings` suit its format."""
    ending, exists = path.suffix.lower(), os.path.lexists(path)
    if exists and not path.is_file():
        raise ValueError(f"{path} is not an ordinary file; give --out a file's name")
    if exists and any(
        source.exists() and (path.samefile(source) or ending in (".wav", ".json", ".jsonl", ".toml"))
        for source in sources
    ):
        raise ValueError(f"{path} may be an input, and is never replaced; choose another name with --out")
    if endings:
        check_ending(path, endings)
    if exists and not force:
        raise FileExistsError(f"{path} already exists; choose another name with --out, or replace it with --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=path.parent, prefix=".stethos-")
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}; choose another place with --out") from None
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
        Path(draft).replace(path)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(f"cannot write {path}: {error.strerror}; make room, or choose another place with --out") from None
    finally:
        Path(draft).unlink(missing_ok=True)


@contextmanager
def new_text_file(
    path: Path, force: bool, source: Path | Sequence[Path], endings: Sequence[str] = ()
) -> Iterator[IO[str]]:
    """The same, for UTF-8."""
    sources = [source] if isinstance(source, Path) else source
    with new_file(path, force, sources, endings) as file, io.TextIOWrapper(file, "utf-8", "replace", "") as text:
        yield text
