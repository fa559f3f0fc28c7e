"""Whether the kernels' inner loops were compiled to vector instructions on this processor."""

import re
from typing import Any, NamedTuple

from numba import njit

_LOOP = re.compile(r"^([\w.]+):(?:(?!^\s+br ).)*^\s+br [^\n]*label %\1(?![\w.])", re.M | re.S)  # one block that repeats
_PRODUCT = re.compile(r"\bf(?:mul|div)\b[a-z ]*<(\d+) x (float|double)>")


class VectorLoop(NamedTuple):
    products: int  # vector multiplications and divisions in one pass
    lanes: int
    precision: str


def busiest_loops(kernel: Any) -> list[VectorLoop | None]:
    """For each form in which a numba function has been called, its vector loop with the most products, if any."""
    # Code that numba loaded from its cache cannot be inspected, so it is compiled again with the same options.
    fresh = njit(**{key: value for key, value in kernel.targetoptions.items() if key != "nopython"})(kernel.py_func)
    busiest = []
    for signature in kernel.signatures:
        fresh.compile(signature)
        loops = filter(None, (_PRODUCT.findall(loop[0]) for loop in _LOOP.finditer(fresh.inspect_llvm(signature))))
        busiest.append(max((VectorLoop(len(found), int(found[0][0]), found[0][1]) for found in loops), default=None))
    return busiest
