"""`stethos run` as a service runs it."""

import json
import os
import re
import signal
import socket
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream.recording import Archive

ANY_PORT = ("--bind", "tcp://127.0.0.1:*")
FAST = (*ANY_PORT, "--speed", "inf")
STAGE = """
import os, time
from stethos.dsp.events import Event, change_event

class Double:
    outputs = ("double",)

    def reset(self):
        pass

    def process(self, block):
        while os.path.exists("hang"):
            time.sleep(0.05)
        block.signals["double"] = 2 * block.signals["raw"]
        block.events.append(change_event("mood", 0.0, "calm"))
"""


def test_each_start_has_a_dated_folder_and_the_quiet_log_a_dated_line_for_each_change(stethos, tmp_path):
    (tmp_path / "mine.py").write_text(STAGE)
    args = "run", "simulated:s3", *FAST, "--duration", 60, "--quiet", "--record-under", "all", "--stage", "mine:Double"
    lines = stethos(*args, cwd=tmp_path, check=True).stdout.splitlines()
    stethos(*args, "--compact", "--keep-gb", 0.002, cwd=tmp_path, check=True)
    lines = [line for line in lines if "kernels" not in line]
    assert all(abs(datetime.fromisoformat(line.split()[0]).timestamp() - time.time()) < 900 for line in lines)
    changes = [line.split("  ")[-1] for line in lines]
    assert {"running (SIMULATED)", "S3 present", "signal good", "mood calm"} <= set(changes)
    assert changes[-1] == "ended (SIMULATED)" and len(changes) < 20 and changes.count("S3 present") == 1
    first, second = sorted((tmp_path / "all").iterdir())
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d{6}-bed-1", first.name) and Archive(first).outputs[-1] == "double"
    assert not list(first.glob("*.wav")) and any(event.type == "s3" for event in Archive(first).events())
    assert np.isfinite(Archive(second).track("input", 0, 240_000)).all()


@pytest.mark.slow
def test_the_watchdog_is_fed_by_the_processing_thread_and_a_stage_is_recorded(spawn, tmp_path):
    (tmp_path / "mine.py").write_text(STAGE)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0stethos-test-{os.getpid()}")
        env = os.environ | {"NOTIFY_SOCKET": f"@stethos-test-{os.getpid()}"}
        run = spawn("run", *ANY_PORT, "--stage", "mine:Double", "--record", "kept", env=env, cwd=tmp_path)
        systemd.settimeout(150)
        for _ in range(3):
            assert systemd.recv(999) == b"READY=1\nWATCHDOG=1\nSTATUS=running"
        (tmp_path / "hang").touch()
        systemd.settimeout(2)
        with pytest.raises(TimeoutError):
            for _ in range(10):
                systemd.recv(999)
        (tmp_path / "hang").unlink()
        systemd.settimeout(30)
        run.terminate()
        while not systemd.recv(999).startswith(b"STOPPING=1"):
            pass
    assert run.wait(10) == 0
    archive = Archive(tmp_path / "kept")
    np.testing.assert_array_equal(archive.read("double", 0, 0.2), 2 * archive.read("raw", 0, 0.2))
    assert np.isfinite(archive.read("double", 0, 0.2)).all()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stage_that_hangs_is_in_the_log_and_a_signal_still_ends_the_run(spawn, tmp_path, number):
    (tmp_path / "mine.py").write_text(STAGE)
    (tmp_path / "hang").touch()
    run = spawn("run", *ANY_PORT, "--stage", "mine:Double", "--record", "kept", "--quiet", cwd=tmp_path)
    assert any("Double is holding up the sound, at line 1" in line for line in run.stdout)
    assert re.search(r"core file size\s+0 ", Path(f"/proc/{run.pid}/limits").read_text())
    run.send_signal(number)
    assert run.wait(10) == 0 and not run.stderr.read() and not Archive(tmp_path / "kept").warnings


@pytest.mark.posix
def test_a_bed_waits_for_its_serial_port_and_says_so(spawn, tap, endpoint, tmp_path, wait_until):
    port, heard = tmp_path / "port", tap(endpoint)
    run = spawn("run", f"serial:{port}", "--rate", 4000, "--wait-for-device", "--quiet", "--bind", endpoint)
    waiting = heard.status(state="disconnected")
    assert "waiting for the stethoscope" in waiting["warnings"][0] and "no such port" in waiting["warnings"][0]
    ours, theirs = os.openpty()
    port.symlink_to(os.ttyname(theirs))
    assert heard.status(state="running")["run"] == waiting["run"]
    run.send_signal(signal.SIGTERM)
    printed = run.communicate()[0]
    assert run.returncode == 0 and printed.count("warning: waiting for") == printed.count("over: waiting for") == 1
    os.close(ours)
    os.close(theirs)


@pytest.mark.posix
def test_a_waiting_bed_stops_on_a_signal(spawn, tap, endpoint):
    heard, run = tap(endpoint), spawn("run", "device:no such thing", "--wait-for-device", "--bind", endpoint)
    assert "no audio input matches" in heard.status(state="disconnected")["warnings"][0]
    run.terminate()
    heard.status(state="ended")
    assert run.wait(10) == 0 and run.stderr.read().count("waiting for the stethoscope") == 1


@pytest.mark.slow
def test_start_begins_within_a_file_and_at_a_recordings_time_of_day(stethos, tmp_path):
    samples = SimulatedPatient().render(70).samples
    soundfile.write(tmp_path / "a.wav", samples, 4000, "FLOAT")
    stethos("run", "a.wav", "--start", "1:02.5", *FAST, "--record", "night", cwd=tmp_path, check=True)
    np.testing.assert_array_equal(Archive(tmp_path / "night").read("raw", 0, 7.5), samples[250_000:, 0])

    night = datetime(2026, 3, 1, 3, 10).timestamp()
    (tmp_path / "night" / "index.jsonl").write_text(json.dumps({"frame": 0, "time": night, "part": 1}) + "\n")
    stethos("run", "night", "--start", "2026-03-01T03:10:02", *FAST, "--record", "copy", cwd=tmp_path, check=True)
    copy = Archive(tmp_path / "copy")
    np.testing.assert_array_equal(copy.read("raw", 0, 5.5), samples[258_000:, 0])
    assert copy.time_of(3) == pytest.approx(night + 5, abs=0.001)
    for source, start, words in [
        ("a.wav", "70", "lasts 70.0 s"),
        ("night", "2026-03-02", "runs from 2026-03-01T03:10"),
    ]:
        assert words in stethos("run", source, "--start", start, *FAST, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("--record a --record-under b", "only one of"),
        ("--record a --keep-days 3", "add --record-under"),
        ("--record-under a --keep-gb nan", "more than 0"),
        ("--compact", "add --record DIR"),
        ("--start soon", "takes seconds"),
        ("--wait-for-device", "is for device:NAME"),
    ],
)
def test_a_wrong_option_is_one_line_and_leaves_nothing_behind(stethos, tmp_path, args, words):
    done = stethos("run", *args.split(), *ANY_PORT, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and words in done.stderr
    assert not list(tmp_path.iterdir())
