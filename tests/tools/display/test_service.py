"""The systemd units: systemd finds no fault in them, and their commands run."""

import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

UNITS = sorted((Path(__file__).parents[3] / "examples" / "systemd").glob("*.service"))


def test_systemd_verifies_them(require, tmp_path):
    for unit in UNITS:
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/stethos/bin/stethos", sys.executable))
    names = [str(tmp_path / unit.name.replace("@", "@bed-1")) for unit in UNITS]
    done = subprocess.run([require("systemd-analyze"), "verify", *names], capture_output=True, text=True)
    assert len(names) == 3 and done.returncode == 0 and "stethos" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bed@", "--hub ipc://%S/hub --compact --keep-days 30 --keep-gb 20"),
        ("hub", "--bind tcp://127.0.0.1:* --beds ipc://%S/beds"),
        ("dashboard", "ipc://%S/hub --port 0"),
    ],
)
def test_each_command_starts_says_so_and_stops_cleanly(spawn, name, options):
    text = next(unit for unit in UNITS if name in unit.name).read_text()
    command = re.search(r"^ExecStart=\S+ (.*)", text, re.MULTILINE)[1].replace("$OPTIONS", options)
    with tempfile.TemporaryDirectory() as state, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        Path(state, "stethos-dashboard").mkdir()
        for word, value in {"${SOURCE}": f"serial:{state}/port --rate 4000", "%S": state, "%i": "bed-1"}.items():
            command = command.replace(word, value)
        systemd.bind(f"{state}/notify")
        systemd.settimeout(150)
        service = spawn(*shlex.split(command), env=os.environ | {"NOTIFY_SOCKET": f"{state}/notify"})
        if "Type=notify" in text:
            assert systemd.recv(999).startswith(b"READY=1")
        else:
            assert "http://" in service.stdout.readline()
        service.terminate()
        assert service.wait(10) == 0


def test_they_wait_for_the_clock_dump_no_core_and_may_write_where_the_manual_records():
    for unit in UNITS:
        assert re.search(r"^After=.* time-sync.target", text := unit.read_text(), re.M) and "\nLimitCORE=0\n" in text
    manual = (UNITS[0].parents[2] / "docs" / "unattended.md").read_text()
    (folder,) = set(re.findall(r"--record-under (/[\w/]+)", manual))
    assert f"\nReadWritePaths=-{folder}\n" in UNITS[0].read_text()
