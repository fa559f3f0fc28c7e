"""`njit` for every kernel, with a cache on disk that can neither stop a run nor give old code.

numba's own cache raises where nothing is writable, trusts a damaged file, and misses a change in a kernel that is
called from another file. This is the only module that uses numba's private calls.
"""

import hashlib
import inspect
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType
from typing import Any

import numba.core.config
import numpy as np
from llvmlite.binding import Linkage
from numba.core.caching import NullCache
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

_SEAL_BYTES = hashlib.sha256().digest_size
_config: Any = numba.core.config  # its names are made as it loads


def njit(function: Callable[..., Any] | None = None, *, cache: bool = False, **options: Any) -> Any:
    """As `numba.njit`, without explicit signatures."""
    if function is None:
        return partial(njit, cache=cache, **options)
    kernel = numba.njit(pipeline_class=_SelfContained, **options)(function)
    if kernel is not function:  # as it is under NUMBA_DISABLE_JIT
        kernel.source_digest = _digest_of(inspect.getfile(function))  # now, since the file may change during a run
        if cache and kernel.source_digest:
            kernel._cache = _Cache(kernel)
    return kernel


class _SelfContained(Compiler):
    """Makes a kernel call its own copy of each function that it uses.

    Otherwise it calls whichever copy the process had first. The copies are optimised apart and may add in different
    orders, so a run that compiles would not give the same bits as the runs that load.

    The copies are private, so they leave no name behind. The loader would give even an internal one's address to the
    next caller of that name, and the optimiser has changed the arguments that it takes.
    """

    def compile_extra(self, function: Any) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_own_copies() -> None:
            for linked in library._final_module.functions:
                if linked.linkage == Linkage.linkonce_odr:
                    linked.linkage = Linkage.private
            optimise()

        library._optimize_final_module = optimise_own_copies
        return super().compile_extra(function)


class _Cache(NullCache):
    """One file for each signature and processor, sealed by a hash of its content and of all that went into it."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._source = kernel, Path(inspect.getfile(kernel.py_func))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for path in self._paths(sig, target_context.codegen()):
            try:
                stored = path.read_bytes()
            except OSError:
                continue
            if stored[:_SEAL_BYTES] == self._seal(content := stored[_SEAL_BYTES:]):
                if self._kernel.targetoptions.get("_nrt", True):  # compiling numba's allocator takes memory
                    rtsys.initialize(target_context)  # all that stored code needs of the compiler
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        if result.library.has_dynamic_globals or result.lifted:
            return  # it holds addresses of this process
        content = dumps(result._reduce())
        for path in self._paths(sig, result.codegen):
            draft = path.with_suffix(f".{secrets.token_hex(4)}")  # several beds may start at once
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(self._seal(content) + content)
                draft.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    draft.unlink()

    def _paths(self, sig: Any, codegen: Any) -> Iterator[Path]:
        """Each is read, so an install that was started once before it became read-only never compiles again."""
        function = self._kernel.py_func
        form = sig, codegen.magic_tuple(), sys.implementation.cache_tag, function.__qualname__, _enclosed(function)
        name = f"{self._source.stem}.{function.__name__}-{_short_hash(form)}.kernel"
        apart = f"{self._source.parent.name}-{_short_hash(self._source.parent)}"
        if _config.CACHE_DIR:
            yield Path(_config.CACHE_DIR, apart, name)
        else:
            yield self._source.parent / "__pycache__" / name
        if (users := Path(AppDirs("stethos", False).user_cache_dir)).is_absolute():  # it is not, with no home
            yield users / apart / name
        if temporary := _private_temporary_folder():
            yield temporary / apart / name

    def _seal(self, content: bytes) -> bytes:
        made_of = _OWN_DIGEST, numba.__version__, np.__version__, _config.BOUNDSCHECK, _ingredients(self._kernel, set())
        return hashlib.sha256(repr(made_of).encode() + content).digest()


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
    if not hasattr(value, "source_digest") or id(value) in seen:
        return None
    seen.add(id(value))
    function = value.py_func
    named = [function.__globals__.get(name) for name in _names(function.__code__)]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return value.source_digest, _ingredients([sorted(value.targetoptions.items()), named, enclosed], seen)


def _enclosed(function: Any) -> Any:
    return _ingredients([cell.cell_contents for cell in function.__closure__ or ()], set())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _digest_of(file: str) -> bytes | None:
    try:
        return hashlib.sha256(Path(file).read_bytes()).digest()
    except OSError:
        return None


_OWN_DIGEST = _digest_of(__file__)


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
