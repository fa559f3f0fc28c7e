"""The arrays of real numbers in a MATLAB file, named as MATLAB would name them: `pcg`, `exam.fs`, `sounds{2}`."""

import math
import pickle
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

from stethos.devices.formats.matlab_size import MOST_ARRAYS, holds_too_much
from stethos.devices.formats.reader import Request

# Before version 7.3 a file can only be read whole. This many numbers are 400 MB, or 3 hours at 4000 Hz.
MOST_NUMBERS = 50_000_000
_DEEPEST = 8  # structs within structs
_LARGEST_CHUNK = 64 << 20  # bytes; HDF5 inflates a chunk whole


def load_variables(request: Request, is_hdf5: bool) -> dict[str, Any]:
    """Those of version 7.3 stay on disk, and are read as they are sliced."""
    h5py = request.library("h5py") if is_hdf5 else None
    try:
        if h5py:
            return dict(_datasets(h5py, h5py.File(request.path, "r", locking=False), "", set()))
        if (variables := _load(request.path)) is not None:
            return variables
    except Exception as error:  # damage to HDF5 raises all kinds
        raise request.refusal(f"is a MATLAB file that cannot be read ({error}); save it again with -v7") from None
    raise request.refusal(
        f"holds over {MOST_NUMBERS // 10**6} million numbers or {MOST_ARRAYS:,} arrays, the limit for a MATLAB file "
        "that must be read whole; save it with -v7.3, or use audiowrite"
    )


def _load(path: Path) -> dict[str, Any] | None:
    with path.open("rb") as file:
        is_version_5 = 0 not in file.read(4)
        file.seek(0)
        if is_version_5 and holds_too_much(file, MOST_NUMBERS):
            return None
    loader = Path(__file__).with_name("matlab_loader.py")
    command = [sys.executable, "-P", str(loader), str(path), str(MOST_NUMBERS), str(_DEEPEST)]
    with subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL) as child:
        assert child.stdout
        try:
            answer = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            answer = "SciPy's reader crashed on it"
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _datasets(h5py: Any, group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """HDF5 can point into other files, by links and by external or virtual storage. None of these is followed."""
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if prefix.count(".") < _DEEPEST and item.id not in seen:  # groups can hold each other
                seen.add(item.id)
                yield from _datasets(h5py, item, f"{prefix}{name}.", seen)
        elif not (item.external or item.is_virtual or item.attrs.get("MATLAB_class") in (b"char", b"logical")):
            if math.prod(item.chunks or ()) * item.dtype.itemsize > _LARGEST_CHUNK:
                raise ValueError(f"{name} is stored in chunks of over {_LARGEST_CHUNK >> 20} MiB, which is the limit")
            yield from [(prefix + name, item)] if item.dtype.kind in "iuf" and item.size else []
