"""The arrays of real numbers in NumPy's .npy and .npz files. Nothing is unpickled, and nothing is held whole."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from stethos.devices.formats.reader import NotSoundError, Request

MAGIC = b"\x93NUMPY"
_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, TokenError, SyntaxError, TypeError)
_MOST_ARRAYS = 1000
_WIDEST_RECORD = 512  # bytes
_LONGEST_HEADER = 10_000  # bytes, as NumPy has it


def is_npz(head: bytes) -> bool:
    """Whether a zip file's first member is an array."""
    return head.startswith(b"PK\3\4") and head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")


def load_arrays(request: Request, is_archive: bool) -> dict[str, Any]:
    """By name. The fields of a structured array are `name.field`, and a lone array is called `data`."""
    try:
        members = _members(request.path) if is_archive else {"data": lambda: request.path.open("rb")}
        arrays = {name: _Stored(opener, keeps_open=is_archive) for name, opener in members.items()}
        if not is_archive and arrays["data"].trim_to(request.path.stat().st_size):
            request.warn("was cut short; using the sound that it holds")
    except _DAMAGE as error:
        raise request.refusal(f"is a NumPy file that cannot be read ({error}); save it again") from None
    found = {name: x for key, stored in arrays.items() for name, x in _numbers(key, stored)}
    if not found and any(stored.dtype.hasobject for stored in arrays.values()):
        raise NotSoundError(
            f"{request.path} holds pickled objects, which could run code and are never loaded; "
            "save plain arrays, as in numpy.savez(name, pcg=samples, fs=4000)"
        )
    return found


def _members(path: Path) -> dict[str, Callable[[], IO[bytes]]]:
    archive = zipfile.ZipFile(path)
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if len(members) > _MOST_ARRAYS:
        raise ValueError(f"it has over {_MOST_ARRAYS} arrays, which is the limit")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it is not compressed as NumPy does it")  # the others inflate without bound in one read
    return {member.filename.removesuffix(".npy"): partial(archive.open, member) for member in members}


def _numbers(name: str, stored: "_Stored") -> Iterator[tuple[str, "_Array"]]:
    dtype = stored.dtype
    if dtype.hasobject or dtype.itemsize > _WIDEST_RECORD or len(stored.shape) != 2:
        return
    if dtype.kind in "iuf":
        yield name, _Array(stored, None)
    yield from ((f"{name}.{f}", _Array(stored, f)) for f in dtype.names or () if dtype[f].kind in "iuf")


class _Stored:
    """A matrix as it lies in the file, row after row. A vector is a column."""

    def __init__(self, opener: Callable[[], IO[bytes]], keeps_open: bool) -> None:
        self._opener, self._keeps_open = opener, keeps_open
        self._files: dict[int, IO[bytes]] = {}
        with opener() as file:
            is_first = npy.read_magic(file) == (1, 0)
            if int.from_bytes(file.read(2 if is_first else 4), "little") > _LONGEST_HEADER:
                raise ValueError("its header is too long")
            file.seek(len(MAGIC) + 2)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, is_fortran, self.dtype = read_header(file)
            self._start = file.tell()
        if min(shape, default=0) < 0:
            raise ValueError("its shape is negative")
        sides = [side for side in (shape[::-1] if is_fortran else shape) if side != 1]
        self.shape = (*sides, *[1] * (2 - len(sides)))

    def trim_to(self, file_size: int) -> bool:
        """Leave out the moments that a file lacks, and say whether there were any."""
        if self.dtype.hasobject or len(self.shape) != 2 or self.shape[0] < self.shape[1]:
            return False
        rows = min((file_size - self._start) // max(self.shape[1] * self.dtype.itemsize, 1), self.shape[0])
        is_short, self.shape = rows < self.shape[0], (rows, self.shape[1])
        return is_short

    def read(self, first: int, count: int, cursor: int) -> np.ndarray:
        """A compressed file seeks back by starting again, so each row that is read side by side has its own cursor."""
        try:
            file = self._files.get(cursor) or self._opener()
            try:
                file.seek(self._start + first * self.dtype.itemsize)
                return np.frombuffer(file.read(count * self.dtype.itemsize), self.dtype, count)
            finally:
                if self._keeps_open:
                    self._files[cursor] = file
                else:
                    file.close()
        except _DAMAGE as error:
            raise OSError(str(error)) from None


class _Array:
    """Takes the slices `[first:end]` and `[:, first:end]`, as a dataset of HDF5 does."""

    def __init__(self, stored: _Stored, field: str | None) -> None:
        self._stored, self._field = stored, field
        self.shape, self.size = stored.shape, math.prod(stored.shape)

    def __getitem__(self, key: slice | tuple[slice, slice]) -> np.ndarray:
        rows, columns = self.shape
        if isinstance(key, slice):
            span = range(rows)[key]
            part = self._stored.read(span.start * columns, len(span) * columns, 0).reshape(-1, columns)
        else:
            span = range(columns)[key[1]]
            part = np.stack([self._stored.read(row * columns + span.start, len(span), row) for row in range(rows)])
        return part[self._field] if self._field else part
