import gc
import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from numba import njit

from stethos.stream.processing import starting


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_compiling_starts_a_second_process_which_does_not_outlive_the_start():
    before = psutil.Process().children()
    with starting.loading_kernels():
        assert psutil.Process().children() == before
        njit(lambda: 1)()
        assert len(psutil.Process().children()) == len(before) + 1
    assert psutil.Process().children() == before and gc.isenabled()


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
@pytest.mark.posix
def test_nor_does_it_outlive_a_start_that_is_killed(tmp_path, wait_until):
    code = """
import os, numba, psutil
from stethos.stream.processing.starting import loading_kernels
with loading_kernels():
    numba.njit(lambda: 1)()
    print(psutil.Process().children()[0].pid, flush=True)
    os.kill(os.getpid(), 15)
"""
    env = os.environ | {name: str(tmp_path) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR")}
    second = int(subprocess.run([sys.executable, "-c", code], env=env, capture_output=True).stdout)
    with suppress(psutil.NoSuchProcess):
        wait_until(lambda: psutil.Process(second).status() == psutil.STATUS_ZOMBIE)
    assert len(list(tmp_path.rglob("*.kernel"))) < 3  # left to itself, it would have compiled them all


@pytest.mark.slow
def test_after_a_start_no_block_waits_for_the_compiler_and_nothing_heavy_is_loaded():
    code = """
import sys
from stethos.devices import SimulatedPatient
from stethos.stream import Processor
processor, patient = Processor(has_reference=True), SimulatedPatient(s3=True, wheeze=True, crackles=True, ambient=True)
processor.warm_up()
heavy = {"scipy.fft", "scipy.linalg", "scipy.signal", "scipy.special", "matplotlib"} & set(sys.modules)
kernels = [v for m in list(sys.modules.values()) if m.__name__.startswith("stethos") for v in vars(m).values()]
forms = lambda: sum(len(k.signatures) for k in kernels if type(k).__name__ == "CPUDispatcher")
loaded = forms()
for block in patient.render(20).samples.reshape(-1, 40, 2):
    processor.process(block)
processor.skip(5)
print(loaded > 15, forms() - loaded, *heavy)
"""
    subprocess.run([sys.executable, "-m", starting.__name__], check=True)
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True) for _ in range(2)]
    assert runs[1].stdout.split() == ["True", "0"]
