"""A cache of compiled kernels on disk, which can neither stop a run nor give old code.

numba's own raises where nothing is writable, trusts a damaged file, and misses a change in a kernel that is called
from another file.
"""

import hashlib
import inspect
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np

_SEAL_BYTES = hashlib.sha256().digest_size


class _Recipe(NamedTuple):
    source_digest: bytes | None
    function: Any
    options: dict[str, Any]


def mark(made: Any, function: Callable[..., Any], options: dict[str, Any]) -> bool:
    """Note what a kernel is made of, now, since its file may change during a run. False if it has no file."""
    made.recipe = _Recipe(_digest_of(inspect.getfile(function)), function, options)
    return made.recipe.source_digest is not None


class Store:
    """A marked kernel's files: one for each `form`, sealed by a hash of its content and of all that went into it."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def read(self, form: Any) -> bytes | None:
        for stored in _contents(self._paths(form)):
            if stored[:_SEAL_BYTES] == self._seal(content := stored[_SEAL_BYTES:]):
                return content
        return None

    def write(self, form: Any, content: bytes) -> None:
        _write_first(self._paths(form), self._seal(content) + content)

    def _paths(self, form: Any) -> Iterator[Path]:
        function = self._kernel.recipe.function
        source = Path(inspect.getfile(function))
        form = form, sys.implementation.cache_tag, function.__qualname__, _enclosed(function)
        return _places(source, f"{source.stem}.{function.__name__}-{_short_hash(form)}.kernel")

    def _seal(self, content: bytes) -> bytes:
        made_of = _tools(), getattr(numba.config, "BOUNDSCHECK", None), _ingredients(self._kernel, set())
        return hashlib.sha256(repr(made_of).encode() + content).digest()


def remembered(question: Callable[[], bool]) -> bool:
    """The answer, which is asked for only once with these versions of the compiler."""
    paths = list(_places(Path(__file__), f"trial-{_short_hash((_tools(), sys.implementation.cache_tag))}"))
    if (answer := next((text for text in _contents(paths) if text in (b"yes", b"no")), None)) is None:
        _write_first(paths, answer := b"yes" if question() else b"no")
    return answer == b"yes"


def _tools() -> tuple[Any, ...]:
    return _OWN_DIGESTS, numba.__version__, llvmlite.__version__, np.__version__


def _places(source: Path, name: str) -> Iterator[Path]:
    """Each is read, so an install that was started once before it became read-only never compiles again."""
    apart = f"{source.parent.name}-{_short_hash(source.parent)}"
    chosen = getattr(numba.config, "CACHE_DIR", "")
    yield Path(chosen, apart, name) if chosen else source.parent / "__pycache__" / name
    if (users := _users_folder()).is_absolute():  # it is not, with no home
        yield users / apart / name
    if temporary := _private_temporary_folder():
        yield temporary / apart / name


def _users_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""), "stethos", "Cache")
    usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(usual), "stethos")  # noqa: PTH111 - it never raises


def _contents(paths: Iterable[Path]) -> Iterator[bytes]:
    for path in paths:
        with suppress(OSError):
            yield path.read_bytes()


def _write_first(paths: Iterable[Path], content: bytes) -> None:
    for path in paths:
        draft = path.with_suffix(f".{secrets.token_hex(4)}")  # several beds may start at once
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


def _ingredients(value: Any, seen: set[int]) -> Any:
    """What of `value` is compiled in, in a form whose `repr` is the same in every process."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, set):
        return sorted(value)
    if isinstance(value, tuple | list):
        return [_ingredients(item, seen) for item in value]
    if isinstance(value, int | float | complex | str | np.generic):
        return value
    if not isinstance(recipe := getattr(value, "recipe", None), _Recipe) or id(value) in seen:
        return None
    seen.add(id(value))
    function = recipe.function
    named = [function.__globals__.get(name) for name in _names(function.__code__)]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return recipe.source_digest, _ingredients([sorted(recipe.options.items()), named, enclosed], seen)


def _enclosed(function: Any) -> Any:
    return _ingredients([cell.cell_contents for cell in function.__closure__ or ()], set())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _digest_of(file: str | Path) -> bytes | None:
    try:
        return hashlib.sha256(Path(file).read_bytes()).digest()
    except OSError:
        return None


_OWN_DIGESTS = [_digest_of(file) for file in (__file__, Path(__file__).with_name("internals.py"))]


def _short_hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def _private_temporary_folder() -> Path | None:
    """A stored kernel is code, so a folder that anyone else could have written to is not used."""
    with suppress(OSError):
        if sys.platform == "win32":  # where each user has a temporary folder of their own
            return Path(tempfile.gettempdir(), "stethos-kernels")
        folder = Path(tempfile.gettempdir(), f"stethos-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if (found := folder.lstat()).st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None
