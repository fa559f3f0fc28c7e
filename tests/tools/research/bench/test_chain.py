import re
import subprocess
import sys
from pathlib import Path

import pytest

from stethos.tools.research.bench import chain, networks
from stethos.tools.research.bench.release import environment_of

TOP = Path(__file__).resolve().parents[4]


@pytest.mark.slow
def test_the_chain_is_measured(capsys):
    chain.run(quick=True)
    report = capsys.readouterr().out
    assert 50 < float(re.search(r"run`, MB +(\d+)", report)[1]) < 1000
    assert 0 < float(re.search(r"% of a core +([\d.]+)", report)[1]) < 200
    assert [float(speed) > 1 for speed in re.findall(r"real time +(\d+)", report)] == [True] * 4


def test_a_child_imports_the_release(tmp_path):
    code = "import stethos.dsp.stage as stage; print(stage.__file__)"
    done = subprocess.run([sys.executable, "-c", code], env=environment_of(str(TOP), tmp_path), capture_output=True)
    assert Path(done.stdout.decode().strip()).is_relative_to(tmp_path)


@pytest.mark.parametrize("release", ["no-such-revision", "--output=x", str(TOP / "docs")])
def test_what_is_not_a_release_is_named(tmp_path, release):
    with pytest.raises(ValueError, match=re.escape(release)):
        environment_of(release, tmp_path)


def test_the_networks_are_set_against_both_limits(capsys):
    networks.run(quick=True)
    assert [int(share) > 0 for share in re.findall(r"(\d+)%", capsys.readouterr().out)] == [True] * 3
