"""The decorators that compile kernels with numba, through its private names where they work and stock `njit` otherwise.

A first start waits for the compiler, and a live block for each call, so a kernel is plain loops over arrays that its
caller owns. It allocates nothing. Code that does allocate takes `njit`.
"""

import os
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import ModuleType
from typing import Any

import numba

from stethos.dsp.jit.cache import Store, mark, remembered

_NEWEST_TESTED = (0, 68)  # a later numba has its private names tried out once, in a process that may crash
_TRIAL_S = 120
_PLAIN: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_ANY_ORDER = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise, and keeps NaN and infinity meaningful


def njit(function: Callable[..., Any] | None = None, *, cache: bool = False, **options: Any) -> Any:
    """As `numba.njit`, without explicit signatures."""
    return _compiled(function, options, cache) if function else partial(njit, cache=cache, **options)


def kernel(function: Callable[..., Any]) -> Any:
    return _compiled(function, _PLAIN, cache=True, is_lean=True)


def fast_kernel(function: Callable[..., Any]) -> Any:
    return _compiled(function, _PLAIN | {"fastmath": _ANY_ORDER}, cache=True, is_lean=True)


def part(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that only kernels call."""
    return _compiled(function, _PLAIN | options, cache=False, is_lean=True, is_part=True)


def fast_part(function: Callable[..., Any]) -> Any:
    return part(function, fastmath=_ANY_ORDER)


def _compiled(
    function: Callable[..., Any], options: dict[str, Any], cache: bool, is_lean: bool = False, is_part: bool = False
) -> Any:
    if internals := _internals():
        with suppress(Exception):
            made = internals.dispatcher_of(function, options, is_lean, is_part)
            if made is not function and mark(made, function, options | {"lean": is_lean}) and cache:
                internals.use_store(made, Store(made), is_lean)
            return made
    try:
        return numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # there is nowhere to write numba's own cache
        return numba.njit(**options)(function)


@cache
def _internals() -> ModuleType | None:
    if os.environ.get("STETHOS_STOCK_NUMBA"):
        return None
    try:
        from stethos.dsp.jit import internals

        is_tested = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= _NEWEST_TESTED
        return internals if is_tested or remembered(partial(_succeeds, internals.__name__)) else None
    except Exception:
        return None


def _succeeds(module: str) -> bool:
    command = [sys.executable, "-P", "-m", module]
    return not subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TRIAL_S).returncode
