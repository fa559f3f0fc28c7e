"""The arrays of real numbers in a MATLAB file, named as MATLAB would name them: `pcg`, `exam.fs`, `sounds{2}`."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from stethos.devices.formats.reader import Request

# Before version 7.3 a file can only be read whole. This many numbers are 400 MB, or 3 hours at 4000 Hz.
MOST_NUMBERS = 50_000_000
_DEEPEST = 8  # structs within structs


def load_variables(request: Request, is_hdf5: bool) -> dict[str, Any]:
    """Those of version 7.3 stay on disk, and are read as they are sliced."""
    h5py = request.library("h5py") if is_hdf5 else None
    try:
        if h5py:
            return dict(_datasets(h5py, h5py.File(request.path, "r", locking=False), ""))
        if (variables := _load(request)) is not None:
            return variables
    except Exception as error:  # damage raises all kinds, from zlib's to IndexError
        raise request.refusal(f"is a MATLAB file that cannot be read ({error}); save it again with -v7") from None
    raise request.refusal(
        f"holds over {MOST_NUMBERS // 10**6} million numbers, the limit for a MATLAB file that must be read whole; "
        "save it with -v7.3, or use audiowrite"
    )


def _load(request: Request) -> dict[str, Any] | None:
    from scipy.io import loadmat, whosmat

    with request.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        numbers = sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file))
        if max(numbers, request.path.stat().st_size // 8) > MOST_NUMBERS:
            return None
        found = loadmat(file)
    return {name: x for key, value in found.items() if not key.startswith("__") for name, x in _arrays(key, value)}


def _arrays(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or depth > _DEEPEST:
        return
    if value.dtype.kind in "iuf":
        yield name, value
    elif value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _arrays(f"{owner}.{field}", item[field], depth + 1)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{number}}}", item, depth + 1)


def _datasets(h5py: Any, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """HDF5 can point into other files, by links and by external or virtual storage. None of these is followed."""
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if prefix.count(".") < _DEEPEST:
                yield from _datasets(h5py, item, f"{prefix}{name}.")
        elif not (item.external or item.is_virtual or item.attrs.get("MATLAB_class") in (b"char", b"logical")):
            yield from [(prefix + name, item)] if item.dtype.kind in "iuf" else []
