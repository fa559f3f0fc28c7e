"""How the kernels are compiled.

A first start waits for the compiler, and a live block for each call, so a kernel is plain loops over arrays that its
caller owns. It allocates nothing. That lets numba leave out reference counting, which is most of what it would compile.
"""

from collections.abc import Callable
from typing import Any

from numba.core.types.misc import unliteral

from stethos.dsp.compiled import njit

_PLAIN: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_ANY_ORDER = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise, and keeps NaN and infinity meaningful

kernel = njit(cache=True, **_PLAIN)
fast_kernel = njit(cache=True, fastmath=_ANY_ORDER, **_PLAIN)


def part(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that only kernels call."""
    made = njit(function, no_cpython_wrapper=True, **_PLAIN, **options)
    if typed := getattr(made, "get_call_template", None):  # or numba compiles it again for each constant argument
        made.get_call_template = lambda given, named: typed(tuple(map(unliteral, given)), named)
    return made


def fast_part(function: Callable[..., Any]) -> Any:
    return part(function, fastmath=_ANY_ORDER)
