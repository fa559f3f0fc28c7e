"""A program written against any earlier release keeps working."""

import json
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
surface = SimpleNamespace(**runpy.run_path(HERE / "surface.py"))
MOVED = {
    "stream.processing": "batch presets processor settings",
    "stream.network": "continuity hub hub.hub keys publisher roster security sockets subscriber wire",
    "stream.live": "capture clock health outlet pipeline ring sink",
    "tools.research": "bench.ward classify.study evaluate.claims train tune.search",
}


@pytest.fixture(params=[".", "5c19636", "a9ff631"], ids=["33be35c", "5c19636", "a9ff631"])
def released(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


def breaks(old, new):
    """The parameters that a call written for `old` could trip over."""
    found = [name for name in new if not name.endswith("=") and name.lstrip("*") not in {o.lstrip("*") for o in old}]
    for place, name in enumerate(old):
        now = [n.lstrip("*") for n in new] if name.startswith("*") else new[place : place + 1]
        if not {name.lstrip("*"), name.lstrip("*") + "="} & set(now):
            found.append(name)
    return found


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a", "b=", "*c="], False),
        (["a=", "b=", "c=", "d="], False),
        (["a", "d=", "b=", "*c="], True),
        (["a", "*b=", "*c="], True),
        (["a", "b", "*c="], True),
        (["a", "b="], True),
        (["a", "b=", "*c=", "*d"], True),
    ],
)
def test_the_comparison_knows_a_break(new, broken):
    assert bool(breaks(["a", "b=", "*c="], new)) == broken


def test_each_name_is_there_and_takes_what_it_took(released):
    now = {path: surface.parameters(surface.resolve(path)) for path in released if ":" in path}
    assert {path: found for path, new in now.items() if (found := breaks(released[path], new))} == {}


@pytest.mark.parametrize("package", ["stethos.devices", "stethos.dsp", "stethos.stream"])
def test_each_public_name_is_still_listed(released, package):
    names = {path.partition(":")[2].partition(".")[0] for path in released if path.startswith(f"{package}:")}
    assert names and names <= set(import_module(package).__all__)


def test_each_command_takes_what_it_took(released):
    commands = surface.commands()
    for name in (key.removeprefix("stethos ") for key in released if ":" not in key):
        old, new = released[f"stethos {name}"], commands[name]
        assert {word for word in new if word.endswith("!")} <= set(old), name
        old, new = ([word.rstrip("!") for word in words] for words in (old, new))
        assert set(old) <= set(new), name
        before, after = ([word for word in words if word.startswith("<")] for words in (old, new))
        assert after[: len(before)] == before, name


@pytest.mark.parametrize("package", MOVED)
def test_an_old_path_gives_the_very_same_module(package):
    for name in MOVED[package].split():
        old = import_module(f"stethos.{package.partition('.')[0]}.{name}")
        assert old is import_module(f"stethos.{package}.{name}") and old.__spec__.name == f"stethos.{package}.{name}"


def test_old_paths_work_in_a_new_process_and_a_wrong_one_is_not_found():
    code = "import stethos.tools.train.corpus; from stethos.stream import wire; import stethos.stream.hub.no"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stderr.endswith("No module named 'stethos.stream.hub.no'\n")


@pytest.mark.parametrize("name", ["evaluate.claims", pytest.param("train.ablation", marks=pytest.mark.extras("torch"))])
def test_the_programs_that_the_manual_named_still_run(name, tmp_path):
    run = subprocess.run([sys.executable, "-m", f"stethos.tools.{name}", tmp_path], capture_output=True, text=True)
    assert "has no recordings.csv" in run.stderr


def test_the_ward_benchmark_still_runs_by_its_old_path():
    run = subprocess.run([sys.executable, "-m", "stethos.tools.bench.ward", "many"], capture_output=True, text=True)
    assert run.stderr.strip() == import_module("stethos.tools.bench.ward").__doc__.strip()
