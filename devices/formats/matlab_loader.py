"""A program that writes the arrays of a MATLAB file before version 7.3 to standard output, pickled.

It runs apart, because SciPy's reader crashes on some damaged files, which would end a whole batch.
"""

import math
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version


def load(path: Path, most_numbers: int, deepest: int) -> dict[str, Any] | None:
    """None if it holds too much."""
    with path.open("rb") as file:
        is_version_4 = matfile_version(file)[0] == 0  # which has neither structs nor compression
        if is_version_4 and sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file)) > most_numbers:
            return None
        found = {name: value for name, value in loadmat(file).items() if not name.startswith("__")}
    arrays = {name: x for key, value in found.items() for name, x in _arrays(key, value, deepest)}
    return arrays if sum(x.size for x in arrays.values()) <= most_numbers else None


def _arrays(name: str, value: Any, levels: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or levels < 0:
        return
    if value.dtype.kind in "iuf":
        yield name, np.asarray(value)
    elif value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _arrays(f"{owner}.{field}", item[field], levels - 1)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{number}}}", item, levels - 1)


if __name__ == "__main__":
    try:
        answer: object = load(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
    except Exception as error:  # damage raises all kinds, from zlib's to IndexError
        answer = str(error) or type(error).__name__
    pickle.dump(answer, sys.stdout.buffer, protocol=5)
