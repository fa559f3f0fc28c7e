"""`stethos process` beside another run, and when it is killed, crashes or runs out of disk."""

import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.tools.batch.job import Job, Result
from stethos.tools.batch.scratch import scratch_in
from stethos.tools.batch.table import row_of, write_table

if sys.platform != "win32":
    import resource

SOUND = SimulatedPatient().render(6).samples[:, 0]
# What the stage does depends on the sound's length, which is all that it sees of a file.
STAGE = """
import os, signal, time

class Stage:
    delay_s, outputs = 0.0, ("louder",)
    def reset(self): pass
    def process(self, block):
        raw = block.signals["raw"]
        block.signals["louder"] = 2 * raw
        if len(raw) == 4001:
            os.kill(os.getpid(), signal.SIGSEGV)
        if len(raw) == 4002:
            open(f"waiting-{os.getpid()}", "w").close()
            while not os.path.exists("go"):
                time.sleep(0.01)
"""
CRASHES, WAITS = 4001, 4002
OWN = ("--stage", "own.py:Stage")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(STAGE)
    monkeypatch.chdir(tmp_path)


def write(name, length=8000):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    soundfile.write(path, np.resize(SOUND, length), 4000)


def table():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def names(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


def waiting(wait_until, count):
    wait_until(lambda: len([*Path().glob("waiting-*")]) == count, 150)
    return [psutil.Process(int(path.name[8:])) for path in Path().glob("waiting-*")]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_runs_into_one_folder_keep_their_patients_apart(spawn, wait_until):
    for ward in "ab":
        write(f"{ward}/exam.flac", WAITS)
        write(f"{ward}/other.flac")
    runs = [spawn("process", ward, "--out", "out", *OWN) for ward in "ab"]
    waiting(wait_until, 2)  # both have chosen out/exam by now
    Path("go").touch()
    assert [run.wait(60) for run in runs] == [0, 0] and len(table()) == 4
    for name, row in table().items():
        assert json.loads(Path("out", row["results"], "summary.json").read_text())["source"] == os.path.realpath(name)
    assert names() == ["beats.csv", "exam", "exam-2", "other", "other-2", "summary.csv"]


def row(name):
    return row_of(Path(name), Job(Path(name), Path(Path(name).stem), Path(), "bedside", None, None, None), Result())


def test_tables_written_at_once_lose_no_row():
    Path("out").mkdir()
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda n: write_table(Path("out"), [row(f"p{n}.wav")], make=True), range(40)))
    assert len(table()) == 40 and names() == ["beats.csv", "summary.csv"]


def test_a_row_never_leads_to_results_that_took_the_name_of_its_own():
    Path("out/exam").mkdir(parents=True)
    write_table(Path("out"), [row("a/exam.wav")], make=True)
    Path("out/exam/summary.json").write_text(json.dumps({"source": os.path.realpath("b/exam.wav")}))
    write_table(Path("out"), [row("b/exam.wav")], make=True)
    results = {Path(name).as_posix(): found["results"] for name, found in table().items()}
    assert results == {"a/exam.wav": "", "b/exam.wav": "exam/"}


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_crash_costs_only_its_own_file(stethos, jobs):
    for name in "abcd":
        write(f"in/{name}.wav", CRASHES if name == "b" else 8000)
    done = stethos("process", "in", "--out", "out", "--jobs", jobs, *OWN)
    cause = "Segmentation fault" if os.name == "posix" else "exit status 11"
    assert done.returncode == 1 and "b.wav crashed" in done.stderr and cause in done.stderr
    assert [found["status"] for found in table().values()] == ["ok", "failed", "ok", "ok"]
    assert names() == ["a", "beats.csv", "c", "d", "summary.csv"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_run_leaves_no_worker_and_no_sound(spawn, wait_until, jobs):
    for name in "ab":
        write(f"in/{name}.wav", WAITS)
    run = spawn("process", "in", "--out", "out", "--jobs", jobs, *OWN)
    workers = waiting(wait_until, jobs)
    assert names()
    run.kill()
    wait_until(lambda: all(map(has_ended, workers)), 10)
    assert "Traceback" not in run.stderr.read() and names() == []


def test_what_a_power_cut_left_is_cleared_but_not_a_living_runs():
    with scratch_in(Path("out")) as living:
        Path("out/.unfinished-old/draft").mkdir(parents=True)
        write("out/.unfinished-old/draft/clean.wav")
        Path("out/.unfinished-table").touch()
        with scratch_in(Path("out")) as new:
            assert names() == sorted([living.name, new.name])
    assert names() == []


@pytest.mark.slow
def test_a_failure_to_process_again_keeps_the_good_row_unless_the_file_has_changed(stethos):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    for name in "ab":
        write(f"in/{name}.wav", 300_000)
    stethos("process", "in", "--out", "out", check=True)
    before = table()
    write("in/b.wav", 310_000)
    done = stethos("process", "in", "--out", "out", preexec_fn=small_disk)
    assert done.returncode == 1 and "free space" in done.stderr and "results of in/a.wav are kept" in done.stderr
    assert table()["in/a.wav"] == before["in/a.wav"] and table()["in/b.wav"]["status"] == "failed"


@pytest.mark.posix
def test_sigterm_during_the_first_compilation_is_quiet(spawn, wait_until):
    write("a.wav")
    Path("slow.py").write_text(
        "import numba\nfrom own import Stage as Base\n"
        "class Stage(Base):\n def process(self, block):\n  open('compiling', 'w').close()\n"
        "  while True: numba.njit(lambda x: x.sum())(block.signals['raw'])\n"
    )
    run = spawn("process", "a.wav", "--out", "out", "--stage", "slow.py:Stage")
    wait_until(Path("compiling").exists, 150)
    run.send_signal(signal.SIGTERM)
    assert run.wait(10) != 0 and "Traceback" not in run.stderr.read() and names() == []


def test_a_ctrl_c_that_the_compiler_swallows_still_ends_any_command():
    code = """
import ctypes, signal, time
from stethos.tools import cli

@cli.app.command()
def compiling():
    ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))()  # as LLVM calls numba
    time.sleep(1)
    print("went on")

signal.signal(signal.SIGINT, signal.default_int_handler)
cli.main()
"""
    done = subprocess.run([sys.executable, "-c", code, "compiling"], capture_output=True, text=True)
    assert done.returncode and "Traceback" not in done.stderr and not done.stdout


def test_a_stages_output_is_written_and_is_neither_an_input_nor_left_stale(stethos):
    write("a.wav")
    stethos("process", "a.wav", "--out", "out", *OWN, check=True)
    np.testing.assert_array_equal(soundfile.read("out/a/louder.wav")[0], 2 * soundfile.read("a.wav")[0])
    assert "louder" not in stethos("process", ".", "--out", "out", check=True).stdout
    assert "louder.wav" not in names("out/a")


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--out", "table.csv"), "names a folder"), (("--out", "out", "--stage", "gone.py:Stage"), "no file gone.py")],
)
def test_a_wrong_option_is_refused_before_anything_is_made(stethos, options, words):
    write("a.wav")
    done = stethos("process", "a.wav", *options)
    assert done.returncode == 1 and words in done.stderr and names(".") == ["a.wav", "own.py"]
