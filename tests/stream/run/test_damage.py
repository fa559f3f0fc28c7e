"""A recording that has lost something says what and when, to every command, and blames no patient."""

import json
import os
import shutil

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import SimulatedPatient
from stethos.stream import Processor, Run, Settings
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.recording import Recorder, Recording
from stethos.tools.batch.search import search
from stethos.tools.report.opening import warnings_of
from stethos.tools.report.study import Study


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    """A minute in three parts, with a murmur in its second half."""
    folder, processor = tmp_path_factory.mktemp("intact"), Processor()
    sound = np.vstack([SimulatedPatient(murmur=murmur).render(30).samples for murmur in (False, True)])
    recorders = [Recorder(folder / kind, 20, kind) for kind in ("full", "compact")]
    for recorder in recorders:
        recorder.open(RunInfo("bed", "run", "a test", False, 4000, False, "bedside", Settings()))
    for n, block in enumerate([*np.split(sound, 60), sound[:0]]):
        step = Step(block, processor.process(block) if len(block) else processor.flush(), n, 1e9 + n)
        for recorder in recorders:
            recorder.write(step)
    for recorder in recorders:
        recorder.close()
        recorder._thread.join()
    return folder


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def zero(path, share=0.5):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share)].ljust(len(data), b"\0"))


def keep_lines(path, kept):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(kept(lines)))


def copy_of(intact, tmp_path, kind="full", is_old=False):
    run = shutil.copytree(intact / kind, tmp_path / "run")
    if is_old:  # which did not say how long it was
        (run / "progress.json").unlink()
    return run


@pytest.mark.parametrize("kind", ["full", "compact"])
def test_one_that_is_whole_has_no_warning(intact, kind):
    run = Run(intact / kind)
    assert run.warnings == [] and (run.findings(25).murmur, run.findings(55).murmur) == ("absent", "present")


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: keep_lines(path, lambda lines: lines[:90]),
        lambda path: keep_lines(path, lambda lines: lines[:90] + lines[-40:]),
        lambda path: keep_lines(path, lambda lines: [b"?\n" if b'"present"' in line else line for line in lines]),
        lambda path: zero(path, 0.3),
        lambda path: path.write_text(""),
        lambda path: path.unlink(),
    ],
    ids=["its end", "its middle", "one verdict", "zeros", "empty", "missing"],
)
def test_no_verdict_is_carried_over_events_that_are_lost(intact, tmp_path, damage, is_old):
    damage((folder := copy_of(intact, tmp_path, is_old=is_old)) / "events.jsonl")
    study = Study(Run(folder).crop(45, 60))
    assert study.findings.murmur == Run(folder).findings(55).murmur == "unknown"
    assert "findings there are unknown" in " ".join(warnings := warnings_of(study)) and "patient" not in str(warnings)
    assert Recording(folder).warnings == Run(folder).warnings


@settings(max_examples=25)
@given(st.floats(0, 1))
def test_wherever_the_events_are_cut_nothing_is_said_that_was_not(intact, tmp_path_factory, share):
    folder = copy_of(intact, tmp_path_factory.mktemp("cut"), "compact")
    os.truncate(path := folder / "events.jsonl", int(share * path.stat().st_size))
    for cut, whole in zip(*(Run(one).course(range(60)) for one in (folder, intact / "compact")), strict=True):
        assert cut.murmur in (whole.murmur, "unknown") and cut.hearing in (whole.hearing, "neither")


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("kind", ["full", "compact"])
@pytest.mark.parametrize("damage", [halve, lambda path: zero(path, 0), lambda path: path.write_text(""), os.unlink])
def test_the_parts_of_a_lost_index_are_found(intact, tmp_path, damage, kind, is_old):
    damage((folder := copy_of(intact, tmp_path, kind, is_old)) / "index.jsonl")
    run, whole = Run(folder), Run(intact / kind)
    np.testing.assert_array_equal(run.sound("raw"), whole.sound("raw"))
    assert run.findings() == whole.findings() and "index.jsonl has lost the places" in " ".join(run.warnings)
    assert is_old or run.time_of(30) == whole.time_of(30)
    assert search([tmp_path], pytest.fail, pytest.fail) == [folder]


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(
    ("name", "damage", "output"),
    [
        *((f"{name}-000{n}.wav", halve, name) for name, n in (("heart", 2), ("raw", 3))),
        *((f"{name}-0002.wav", zero, name) for name in ("raw", "lung")),
        ("input-0002.wav", halve, None),
        ("input-0003.wav", zero, None),
        ("input-0002.flac", halve, "raw"),
    ],
)
def test_a_damaged_part_is_named_only_where_it_is(intact, tmp_path, name, damage, output, is_old):
    damage((folder := copy_of(intact, tmp_path, "compact" if "flac" in name else "full", is_old)) / name)
    run, end_s = Run(folder), 20 * int(name[-7:].partition(".")[0][-1])
    ((start_s, until_s),) = run.flaws[0].spans
    assert (start_s, until_s) == (pytest.approx(end_s - 10, abs=2), end_s) and len(run.warnings) == 1
    assert not run.crop(0, end_s - 13).warnings and run.crop(end_s - 5, end_s).warnings
    assert not output or (
        np.isnan(run.sound(output, end_s - 7, end_s)).all() and np.isfinite(run.sound(output, 0, 25)).all()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [["export", "--out", "a.edf"], ["export", "--hours"], ["report"], ["process", "--out", "out"], ["compare", "run"]],
)
def test_every_command_says_so(stethos, intact, tmp_path, command):
    halve(copy_of(intact, tmp_path) / "clean-0002.wav")
    assert "damaged sound files" in stethos(command[0], "run", *command[1:], cwd=tmp_path, check=True).stderr


def test_a_gap_has_its_time_of_day_and_is_not_the_patients_fault(night, time_zone):
    time_zone("UTC")
    with (night / "index.jsonl").open("a") as index:
        index.write(json.dumps({"frame": 4000 * 1500, "time": 1_797_812_400, "since": 4000 * 900}) + "\n")
    with (night / "events.jsonl").open("a") as events:
        events.write(
            '{"type":"hearing_verdict","t":900,"value":"neither"}\n{"type":"quality","t":900,"quality":"no_heart_sound"}\n'
        )
    (warning,) = warnings_of(Study(Run(night).crop(850)))
    assert warning.endswith("input was lost (10 min from 00:10:00); check the stethoscope's connection")


def test_a_stretch_has_only_the_signals_warnings_of_its_own_time(night):
    lines = [
        {"t": 10, "warning": "hum; move it"},
        {"t": 10, "warning": "hum; move it", "until": 30},
        {"t": 500, "warning": "gain"},
    ]
    (night / "warnings.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    said = [[warning.partition(" (")[0] for warning in Run(night).crop(t, t + 9).warnings] for t in (15, 100, 600)]
    assert said == [["hum"], [], ["gain"]]


def test_a_stretch_of_a_sound_does_not_repeat_the_clipping_of_another(tmp_path):
    sound = SimulatedPatient().render(30).samples[:, 0]
    soundfile.write(tmp_path / "a.wav", np.clip(sound * np.where(np.arange(120_000) < 32_000, 30, 1), -1, 1), 4000)
    run = Run(tmp_path / "a.wav")
    assert "clipped" in str(run.crop(2, 8).warnings) and "clipped" not in str(run.crop(22).warnings)
