"""Files that would take far more memory than their size are read in little, or refused in little."""

import re
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from stethos.devices import AudioFile

CODE = """
import resource, sys
from stethos.devices import AudioFile
try:
    print("frames", sum(map(len, AudioFile(sys.argv[1], 4000).blocks(10**5))))
except ValueError as error:
    print(error)
print(open("/proc/self/status").read(), "children:", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def outcome(path):
    said = subprocess.check_output([sys.executable, "-c", CODE, path], text=True)
    assert max(int(kb) for kb in re.findall(r"(?:VmHWM|children):\s*(\d+)", said)) < 250_000
    return said.partition("\n")[0]


def long_rows(path, rows, repeats):
    row = ",".join([",".join(f"{x:.4f}" for x in 0.5 * np.sin(np.arange(1000) * np.pi / 50))] * repeats) + "\n"
    with path.open("w") as file:
        file.writelines([row] * rows)
    return path


@pytest.mark.slow
def test_a_few_very_long_rows_are_read(tmp_path):
    assert outcome(long_rows(tmp_path / "a.csv", 8, 810)) == "frames 810000"


@pytest.mark.parametrize(
    ("rows", "repeats", "words"), [(8, 1100, "60 million"), (500, 10, "too many rows and columns")]
)
def test_more_are_refused(tmp_path, rows, repeats, words):
    assert words in outcome(long_rows(tmp_path / "a.csv", rows, repeats))


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, sides, *inside):
    parts = element(6, struct.pack("<II", kind, 0)), element(5, struct.pack("<ii", *sides)), element(1, b"x"), *inside
    return element(14, b"".join(parts))


@pytest.mark.parametrize(
    "variable",
    [
        lambda: matrix(1, (1, 1), matrix(9, (1, 60_000_000), element(2, bytes(60_000_000)))),
        lambda: matrix(1, (1, 1), matrix(1, (20_000, 20_000))),
        lambda: matrix(2, (1, 90_000), element(5, struct.pack("<i", 2)), element(1, b"a\0" * 9000)),
        lambda: matrix(1, (1, 3), *[matrix(4, (1, 20_000_000), element(16, bytes(20_000_000)))] * 3),
    ],
    ids=["zeros in a cell", "empty cells", "many fields", "text"],
)
def test_a_small_matlab_file_that_holds_too_much_is_not_loaded(tmp_path, variable):
    packed = zlib.compress(variable(), 1)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (path := tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    assert "the limit" in outcome(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_what_lies_beside_the_sound_is_not_taken_for_too_much(tmp_path, chest, compressed):
    from scipy.sparse import eye

    beside = {"notes": np.array(["a", {"b": 1j}, []], object), "links": eye(10**5, format="csc"), "none": {}}
    savemat(path := tmp_path / "a.mat", beside | {"exam": {"pcg": chest, "fs": 4000}}, do_compression=compressed)
    assert AudioFile(path).frames == len(chest)


@pytest.mark.slow
def test_a_compressed_numpy_file_is_never_held_whole(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", np.zeros((2, 25_000_000)))
    assert outcome(path) == "frames 25000000"
