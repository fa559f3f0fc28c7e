import json
import os
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient

if sys.platform != "win32":
    import pty

ANY_PORT = ("--bind", "tcp://127.0.0.1:*")


def sounds(headers):
    return [(header["type"], header["t"]) for header in headers]


@pytest.mark.slow
def test_a_real_recording_plays_in_real_time_and_gives_an_s3_for_most_beats(shared, spawn, tap, endpoint):
    path, heard = shared / "hls" / "heart-H0026.flac", tap(endpoint)
    run = spawn("run", path, "--bind", endpoint, "--wait-for-subscriber")
    first = heard.status()
    last = heard.status(state="ended")
    assert run.wait(10) == 0 and time.time() - first["time"] >= 15
    assert len(heard.audio("clean")) == soundfile.info(path).frames
    assert len(heard.headers("event/s3/")) > 19 / 2 and (last["s3"], last["simulated"]) == ("present", False)


def test_the_default_source_is_labelled_as_simulated_and_the_example_hears_it(spawn, endpoint):
    run = spawn(
        "run",
        "simulated:s3,heart-rate=90",
        "--bind",
        endpoint,
        "--wait-for-subscriber",
        "--duration",
        20,
        "--speed",
        10,
    )
    example = Path(__file__).parents[3] / "examples" / "subscriber.py"
    printed = subprocess.run([sys.executable, example, endpoint], capture_output=True, text=True, check=True).stdout
    assert printed.count("S3,") > 15
    lines = run.communicate()[0].splitlines()
    assert all("SIMULATED" in line for line in lines if "heart rate" in line)
    assert "20.0 s  bed-1  ended" in lines[-1] and "S3 present" in lines[-1]


def test_standard_input_loses_nothing_and_gives_what_process_gives(stethos, spawn, tap, endpoint, tmp_path):
    samples = (SimulatedPatient(s3=True).render(40).samples[:, 0] * 32767).astype("<i2")
    (tmp_path / "pcm").write_bytes(np.c_[np.zeros_like(samples), samples].tobytes())
    soundfile.write(tmp_path / "a.wav", samples, 4000)
    heard = tap(endpoint)
    with (tmp_path / "pcm").open("rb") as pcm:
        spawn("run", "-", "--rate", 4000, "--channel", 2, "--bind", endpoint, "--wait-for-subscriber", stdin=pcm)
    assert heard.status(state="ended")["lost_samples"] == 0
    stethos("process", tmp_path / "a.wav", "--out", tmp_path, check=True)
    np.testing.assert_allclose(heard.audio("heart"), soundfile.read(tmp_path / "a" / "heart.wav")[0], atol=1e-6)
    stored = map(json.loads, (tmp_path / "a" / "events.jsonl").read_text().splitlines())
    assert sounds(heard.headers("event/")) == sounds(stored)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.posix
def test_a_signal_flushes_and_stops_within_two_seconds(spawn, tap, endpoint, number):
    heard = tap(endpoint)
    run = spawn("run", "--bind", endpoint, "--wait-for-subscriber")
    heard.status(lambda status: status["t"] > 0.5)
    run.send_signal(number)
    assert run.wait(2) == 0 and not run.stderr.read()
    assert round(heard.status(state="ended")["t"] * 4000) == len(heard.audio("clean"))


@pytest.mark.posix
def test_a_terminal_shows_a_panel_with_names_as_text(spawn):
    screen, terminal = pty.openpty()
    options = {"stdout": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    run = spawn("run", "--duration", 6, "--speed", 6, "--bed", "[/bold]4", *ANY_PORT, **options)
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", buffering=0) as file, pytest.raises(OSError):  # when the other end closes
        while True:
            shown += file.read(4096)
    assert run.wait() == 0
    for words in ("Stethos: [/bold]4", "SIMULATED", "level", "bpm", "S3", "delay", "load", "lost samples", "ended"):
        assert words in shown.decode()


def test_a_run_ends_quietly_with_the_reader_of_its_lines(spawn, tap, endpoint):
    heard = tap(endpoint)
    run = spawn("run", "--bind", endpoint, "--wait-for-subscriber")
    heard.status()
    run.stdout.close()
    heard.status(state="ended")
    assert run.wait(10) == 1 and not run.stderr.read()


def test_the_main_job_imports_no_heavy_extra_and_stays_under_300_mb(stethos):
    args = ["run", "--duration", "60", "--speed", "inf", *ANY_PORT]
    stethos(*args, check=True)  # compiling takes more
    code = (
        "import atexit, psutil, sys; from stethos.tools.cli import main;"
        "atexit.register(lambda: print(psutil.Process().memory_info().rss, *sys.modules)); main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True, check=True)
    size, *modules = done.stdout.splitlines()[-1].split()
    assert not {"torch", "dask", "matplotlib", "aiohttp", "sounddevice"} & set(modules)
    assert int(size) < 300e6


@pytest.mark.slow
def test_a_recording_replays_with_its_own_preset_and_reference(spawn, tap, tmp_path):
    runs, common = [], (*ANY_PORT, "--wait-for-subscriber", "--speed", 20)
    recording = ("simulated:s3,ambient", "--reference-channel", 2, "--preset", "rls", "--duration", 12, "--record")
    for args in ((*recording, tmp_path / "night"), (tmp_path / "night",)):
        run = spawn("run", *args, *common)
        runs.append(tap(next(line.split()[-1] for line in run.stdout if "Publishing" in line)))
        assert runs[-1].status(state="ended", simulated=True)["preset"] == "rls"
        assert run.wait(10) == 0
    assert sounds(runs[0].headers("event/")) == sounds(runs[1].headers("event/")) != []
    np.testing.assert_allclose(runs[0].audio("clean"), runs[1].audio("clean"), atol=1e-6)


@pytest.mark.slow
def test_with_keys_only_a_listed_watcher_hears_the_bed(stethos, spawn, endpoint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stethos("keys", "bed", "nurse", "visitor", "--out", ".", check=True)
    run = spawn("run", "--bind", endpoint, "--key", "bed.key_secret", "--allow", "nurse.key")
    next(line for line in run.stdout if "running" in line)
    nurse, visitor = (
        spawn("watch", endpoint, "--key", f"{name}.key_secret", "--server-key", "bed.key")
        for name in ("nurse", "visitor")
    )
    assert "bed-1" in nurse.stdout.readline() and "refuses" in visitor.stderr.readline()
    visitor.terminate()
    assert visitor.stdout.read() == ""


def test_the_dashboard_is_served_at_the_address_printed_and_stops_with_the_run(spawn, tmp_path):
    (long := tmp_path / ("x" * 100)).mkdir()  # too long for the name of a socket
    run = spawn("run", "--dashboard", "--dashboard-port", 0, *ANY_PORT, env=os.environ | {"TMPDIR": str(long)})
    address = next(line.split()[1] for line in run.stdout if line.startswith("Dashboard"))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
        assert b"Stethos" in page.read()
    run.terminate()
    assert run.wait(2) == (0 if os.name == "posix" else 1)  # on Windows that is a kill


@pytest.mark.slow
@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["gone.wav"], "cannot read gone.wav"),
        (["."], "is a folder"),
        (["-"], "--rate"),
        (["-", "--rate", 400_000], "192000"),
        (["-", "--rate", 4000, "--loop"], "cannot be looped"),
        (["--rate", 4000], "describe standard input"),
        (["simulated:s5"], "choose from heart-rate, s3"),
        (["simulated:heart-rate=fast"], "must be a number"),
        (["--speed", 0], "0.01 or more"),
        (["--duration", "nan"], "more than 0"),
        (["--preset", "best"], "choose from bedside"),
        (["--reference-channel", 2], "no channel 2"),
        (["--bed", "a\nb"], "printable"),
        (["--hub", "tcp://127.0.0.1:1"], "only one of"),
        (["--listen", "liver"], "choose from raw"),
    ],
    ids=lambda value: " ".join(map(str, value)) if isinstance(value, list) else "",
)
def test_a_wrong_option_is_one_line_that_says_what_to_do(stethos, tmp_path, args, words):
    done = stethos("run", *args, *ANY_PORT, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.startswith("error: ") and done.stderr.count("\n") == 1
    assert words in done.stderr
