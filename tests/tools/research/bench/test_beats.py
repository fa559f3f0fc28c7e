import re

import pytest

from stethos.tools.research.bench import beats


@pytest.mark.extras("biosppy", "pyPCG")
def test_each_is_timed_and_finds_beats(capsys):
    beats.run(quick=True)
    rows = re.findall(r" (\d+) +(\d+) +([01]\.\d+)$", capsys.readouterr().out, re.MULTILINE)
    assert [(int(speed) > 0, failed, float(score) > 0.3) for speed, failed, score in rows] == [(True, "0", True)] * 4
    assert float(rows[0][2]) > 0.9 and float(rows[3][2]) > 0.8
