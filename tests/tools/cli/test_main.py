import re
import subprocess
import sys
from pathlib import Path

import pytest

from stethos.tools.cli import app

PAGE = Path(__file__).parents[3] / "docs" / "commands.md"


def test_help_loads_nothing_heavy():
    code = "import sys, stethos.tools.cli; print(*sys.modules)"
    assert not {"numpy", "numba", "zmq"} & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_version_is_shown(stethos):
    assert re.fullmatch(r"stethos \d+\.\d+\.\d+\n", stethos("--version", check=True).stdout)


def test_a_name_is_piped_as_utf_8_even_on_windows(stethos):
    assert "Zoë 心音.wav" in stethos("report", "Zoë 心音.wav").stderr


def test_the_list_of_commands_cuts_no_description_short(stethos):
    listed = stethos("--help", check=True).stdout.partition("Commands:")[2].strip().splitlines()
    assert len(listed) >= len(app.registered_commands)
    assert [line for line in listed if line.endswith("...")] == []


def test_the_page_of_commands_names_each_and_the_options_of_those_it_describes(stethos):
    page = PAGE.read_text()
    assert all(f"`{command.callback.__name__.replace('_', '-')}`" in page for command in app.registered_commands)
    for name in re.findall(r"^## (\w+)$", page, re.M):
        options = re.findall(r"^  (--[\w-]+)", stethos(name, "--help", check=True).stdout, re.M)
        assert len(options) > 1 and [option for option in options if option not in page] == []


INTERRUPTED_KERNEL = """
import ctypes, numba, numpy, signal
from stethos.tools import cli

send = getattr(ctypes.CDLL(None), "raise")
send.argtypes = [ctypes.c_int]

@numba.njit
def kernel(number):
    send(number)
    return numpy.zeros(1), numpy.zeros(1)

@cli.app.command()
def interrupted():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    kernel(0)
    kernel(int(signal.SIGINT))

cli.main()
"""


@pytest.mark.posix
def test_ctrl_c_inside_a_kernel_gives_no_traceback():
    run = subprocess.run([sys.executable, "-c", INTERRUPTED_KERNEL, "interrupted"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "")
