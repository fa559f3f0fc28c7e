"""The shipped weights and rules, on a small fixed sample of real recordings. A change may not make them worse.

floors.json holds what they scored, less a margin for other processors' rounding. Raise a floor when the figure rises.
The sample is of the fold `validate` of `train`, so that `check` stays unseen.
"""

import json
from pathlib import Path

import pytest

from stethos.tools.research.accuracy import score
from stethos.tools.research.accuracy.cases import spread
from stethos.tools.research.folds import read_folds

FLOORS = json.loads(Path(__file__).with_name("floors.json").read_text())


@pytest.fixture(scope="module")
def samples(shared):
    """For `gallops`, and for the rest. Nobody in `validate` has an S3 to lend, so those come from `fit`."""
    fit, _, held = read_folds(shared)
    sources = sorted({r.source for r in held})
    return (
        [one for one in held if one.s3 == "no"] + [one for one in fit if one.s3 == "yes"],
        [one for source in sources for one in spread([r for r in held if r.source == source], 24)],
    )


@pytest.mark.slow
@pytest.mark.timeout(400)  # the ward is four hours of sound
@pytest.mark.parametrize("section", FLOORS)
def test_no_figure_falls(samples, section):
    scored = score(samples[section != "gallops"], sections=[section])
    found = {figure.name: figure.overall.value for _, figures in scored for figure in figures}
    for name, limits in FLOORS[section].items():
        assert limits.get("at_least", -1e9) <= found[name] <= limits.get("at_most", 1e9), name
