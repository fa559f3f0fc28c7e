"""The kernels' cache, in fresh processes. A file in the way stands for a read-only folder, which root could write."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [path for folder in ("dsp", "devices", "stream", "tools") for path in (ROOT / folder).rglob("*.py")]
CALLED = """
from stethos.dsp.jit.kernels import njit
STEP = {step}

@njit(cache=True)
def more(x):
    return x + {more}
"""
CALLER = """
import numpy as np
from called import STEP, more
from stethos.dsp.jit.kernels import njit

@njit(cache=True, fastmath={"contract", "reassoc", "nsz"})
def total(x):
    return more(np.empty(x).size) * STEP

print(total(3), "compiled" if total.stats.cache_misses else "loaded")
"""


@pytest.fixture
def start(tmp_path):
    for name in ("install", "home", "tmp"):
        (tmp_path / name).mkdir()
    (tmp_path / "install/called.py").write_text(CALLED.format(step=1, more=1))
    (tmp_path / "install/caller.py").write_text(CALLER)
    env = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp"), "PYTHONDONTWRITEBYTECODE": "1"}
    env["PYTHONPATH"] = str(tmp_path / "install")

    def run(numba_changed_by=""):
        (tmp_path / "install/sitecustomize.py").write_text(
            numba_changed_by
        )  # so that it holds in a trial's process too
        done = subprocess.run([sys.executable, "-c", "import caller"], env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


@pytest.mark.slow
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path):
    assert start() == "4 compiled"
    called, caller = sorted(tmp_path.rglob("*.kernel"))
    whole = caller.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:500] + bytes(500) + whole[1000:]):
        caller.write_bytes(damaged)
        called.write_bytes(b"")
        assert start() == "4 compiled"
    assert start() == "4 loaded"


@pytest.mark.posix
def test_with_no_install_or_home_to_write_to_a_private_folder_is_used_or_none(start, tmp_path):
    for name in ("install/__pycache__", "home/.cache", "home/Library"):
        (tmp_path / name).touch()
    assert [start(), start()] == ["4 compiled", "4 loaded"]
    (folder,) = (tmp_path / "tmp").iterdir()
    folder.chmod(0o777)
    assert start() == "4 compiled"


@pytest.mark.slow
def test_a_change_in_another_file_takes_effect(start, tmp_path):
    assert start() == "4 compiled"
    for step, more, expected in ((1, 2, "5 compiled"), (10, 2, "50 compiled")):
        (tmp_path / "install/called.py").write_text(CALLED.format(step=step, more=more))
        assert start() == expected
    assert len(list(tmp_path.rglob("*.kernel"))) == 2


LATER = "import os; os.environ['NUMBA_CACHE_DIR'] = os.environ['HOME']; import numba; numba.__version__ = '0.99.0'\n"
CHANGES = {
    "a class is moved": "import numba.core.ccallback; del numba.core.caching.NullCache",
    "a method is renamed": "from numba.core.codegen import CPUCodeLibrary as L; del L._optimize_final_module\n"
    "import inspect, textwrap, numba.core.codegen as c\n"
    "exec(textwrap.dedent(inspect.getsource(L.finalize)).replace('self._optimize_final_module()', ''), vars(c))\n"
    "L.finalize = c.finalize",
    "a later release has other arguments": LATER + "from numba.core.compiler import Compiler as C\n"
    "C.__init__ = (lambda init: lambda self, *a: init(self, *a) if type(self) is C else 1 / 0)(C.__init__)",
}


@pytest.mark.parametrize("change", CHANGES)
def test_stock_numba_takes_over_where_its_private_names_fail(start, tmp_path, change):
    assert [start(CHANGES[change]), start(CHANGES[change])] == ["4 compiled", "4 loaded"]
    assert list(tmp_path.rglob("*.nbi")) and not list(tmp_path.rglob("*.kernel"))


def test_a_later_release_that_passes_its_trial_keeps_our_cache(start, tmp_path):
    assert start(LATER) == "4 compiled" and list(tmp_path.rglob("*.kernel"))


@pytest.mark.slow
def test_stock_numba_gives_the_same_results(tmp_path):
    code = """
import pickle, sys
from stethos.devices import SimulatedPatient
from stethos.stream import process
results = process(SimulatedPatient(s3=True, hum=50, ambient=True).render(10).samples, 4000, reference_channel=2)
pickle.dump(results, sys.stdout.buffer)
"""
    stock = os.environ | {"STETHOS_STOCK_NUMBA": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    ours, theirs = (pickle.loads(subprocess.check_output([sys.executable, "-c", code], env=e)) for e in (None, stock))
    assert list(tmp_path.rglob("*.nbi")) and not list(tmp_path.rglob("*.kernel"))
    assert [event.type for event in theirs.events] == [event.type for event in ours.events] != []
    for name, samples in ours.audio.items():
        np.testing.assert_allclose(theirs.audio[name], samples, atol=2e-3)


def test_only_one_module_imports_the_inner_parts_of_numba():
    inner = re.compile(r"^\s*(from|import) numba\.(core|misc)\b(?! import event$)", re.M)  # `event` is documented
    assert [path.name for path in SOURCES if inner.search(path.read_text(encoding="utf-8"))] == ["internals.py"]


@pytest.mark.slow
def test_a_plain_numba_function_may_call_what_a_kernel_has_a_copy_of(tmp_path):
    code = """
import numba, numpy as np
from stethos.dsp.learned import int8
from stethos.dsp.learned.separator import Separator
from stethos.dsp.stage import Block

Separator().process(Block({"cancelled": np.ones(1000)}))
layer = numba.njit(lambda steps, scales, x, whole, out: int8.affine(steps, scales, x, whole, out, 0, -np.inf))
x, out = np.ones(2, np.float32), np.zeros(64, np.float32)
layer(*int8.quantised(-np.ones((3, 64), np.float32)), x, np.zeros(2, np.int16), out)
print(*set(out.round(3).tolist()))
"""
    env = os.environ | {name: str(tmp_path) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR")}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "-3.0")


def test_every_cached_kernel_uses_it():
    cached = {
        path: text
        for path in SOURCES
        if path.parent.name != "jit" and "cache=True" in (text := path.read_text(encoding="utf-8"))
    }
    assert cached
    assert not [path for path, text in cached.items() if re.search(r"from numba import .*jit|numba\.n?jit\(", text)]


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_bits_as_those_that_load(tmp_path):
    code = """
import hashlib
from stethos.devices import SimulatedPatient
from stethos.stream import process
results = process(SimulatedPatient(s3=True, hum=50, ambient=True).render(5).samples, 4000, reference_channel=2)
print(len(results.events), *(hashlib.sha256(x.tobytes()).hexdigest() for x in results.audio.values()))
"""
    env = os.environ | {name: str(tmp_path) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR")}
    first, second = (subprocess.run([sys.executable, "-c", code], env=env, capture_output=True) for _ in range(2))
    assert list(tmp_path.rglob("*.kernel")) and len(first.stdout.split()) == 5
    assert first.stdout == second.stdout
