"""A user's stage adds outputs, events and findings, and none of its faults reaches ours."""

import asyncio
import sys

import numpy as np
import pytest
from msgspec.structs import asdict, replace

from stethos.devices import SimulatedPatient
from stethos.dsp import Event, change_event
from stethos.dsp.learned import layers
from stethos.stream import EventMessage, Processor, build_stages, load_stage, process
from stethos.stream.network.wire import decode, encode

SOUND = SimulatedPatient(s3=True).render(6).samples[:, 0]
OURS = ("raw", "clean", "heart", "lung")


class Doubler:
    """Doubles `heart`, and counts the S1s. From `fault_s` on, it also does `fault`."""

    outputs = ("doubled",)
    delay_s = 0.0

    def __init__(self, fault=None, fault_s=3):
        self.fault, self.fault_s, self.blocks = fault, fault_s, 0

    def reset(self):
        self.count = self.heard = 0

    def process(self, block):
        self.blocks += 1
        block.signals["doubled"] = 2 * block.signals["heart"]
        for s1 in [event for event in block.events if event.type == "s1"]:
            self.count += 1
            block.events.append(Event("tick", s1.t, np.float32(0.5), extra={"n": np.int64(self.count), "x": np.nan}))
            block.events += [change_event("ticks", s1.t, self.count), change_event("ticking", s1.t, "present")]
        if self.fault and self.heard >= self.fault_s * 4000:
            self.fault(block)
        self.heard += len(block.signals["raw"])


def through(processor):
    return [*map(processor.process, np.split(SOUND, 12)), processor.flush()]


def events_of(outputs, *types):
    return [event for output in outputs for event in output.events if event.type in types]


@pytest.fixture(scope="module")
def plain():
    return through(Processor())


def test_outputs_events_and_findings_reach_the_results_and_the_wire():
    results = process(SOUND, 4000, stages=[Doubler()])
    assert list(results.audio) == [*OURS, "doubled"] and results.warnings == []
    np.testing.assert_array_equal(results.audio["doubled"], 2 * results.audio["heart"])
    ticks = events_of([results], "tick")
    assert [tick.extra for tick in ticks] == [{"n": n + 1, "x": None} for n in range(len(events_of([results], "s1")))]
    assert len(ticks) > 4 and len(events_of([results], "ticking_verdict")) == 1
    sent = EventMessage(bed="b", run="r", time=0, **asdict(ticks[0]))
    assert decode(encode(sent)) == sent and sent.confidence == 0.5


def test_a_gap_withdraws_its_findings_and_moves_its_times():
    processor = Processor(stages=[Doubler()])
    before, gap, after = processor.process(SOUND), processor.skip(8000), processor.process(SOUND)
    assert before.findings.extra == {"ticks": len(events_of([before], "s1")), "ticking": "present"}
    assert gap.findings.extra is None
    assert gap.events[-2:] == [change_event("ticks", 6, None), change_event("ticking", 6, None)]
    assert after.first_sample["doubled"] == 32000
    assert events_of([after], "tick")[0].t == pytest.approx(events_of([before], "tick")[0].t + 8)


def test_a_list_of_stages_gives_them_too():
    last = through(Processor(preset=[*build_stages("bedside"), Doubler()]))[-1]
    assert len(last.audio["doubled"]) and last.findings.extra["ticking"] == "present"


def test_it_never_hears_the_patient_that_warms_the_kernels():
    processor = Processor(stages=[stage := Doubler()])
    processor.warm_up()
    assert stage.blocks == 0 and len(processor.process(SOUND).audio["doubled"])


def adding(event):
    return lambda block: block.events.append(event)


def writing(name, samples):
    return lambda block: block.signals.update({name: samples})


def raising(error):
    def fault(block):
        raise error

    return fault


FAULTS = {
    "(CancelledError, at line": raising(asyncio.CancelledError()),
    "GeneratorExit": raising(GeneratorExit()),
    "ZeroDivisionError: division by zero, at line": lambda block: 1 / 0,
    "SystemExit": lambda block: sys.exit(1),
    "read-only": lambda block: block.signals["clean"].fill(0),
    "replaced the stream 'clean'": writing("clean", np.zeros(5)),
    "NaN or infinite": writing("doubled", [1e300]),
    "one channel": writing("doubled", np.zeros((5, 2))),
    "more samples than the input": writing("doubled", np.zeros(48000)),
    "only Event": adding({"type": "cough"}),
    "small letters": adding(Event("a/b", 1.0)),
    "of Stethos's own": adding(change_event("murmur", 1.0, "present")),
    "not nan": adding(Event("cough", np.nan)),
    "not 1800000000": adding(Event("cough", 1.8e9)),
    "not ndarray": adding(Event("cough", 1.0, extra={"spectrum": np.zeros(3)})),
    "`$.verdict`": adding(Event("cough", 1.0, verdict="maybe")),
    "4096 bytes": adding(Event("cough", 1.0, text="a" * 5000)),
    "64 characters": adding(change_event("cough", 1.0, "a" * 65)),
    "32 kinds": lambda block: block.events.extend(Event(f"kind{n}", 1.0) for n in range(40)),
    "add change_event": lambda block: setattr(block, "findings", replace(block.findings, murmur="present")),
    "tuple of sentences": lambda block: setattr(block, "warnings", "loose"),
}


@pytest.mark.parametrize("words", FAULTS)
def test_one_that_fails_is_dropped_and_ours_are_untouched(words, plain):
    processor = Processor(stages=[stage := Doubler(FAULTS[words])])
    outputs = through(processor)
    assert stage.blocks == 7 and outputs[5].warnings == () and outputs[5].findings.extra["ticking"] == "present"
    for output in [*outputs[6:], processor.process(SOUND[:100])]:
        (warning,) = output.warnings
        assert warning.startswith("the stage Doubler was dropped") and words in warning
        assert len(output.audio["doubled"]) == 0 and not any((output.findings.extra or {}).values())
    for output, expected in zip(outputs, plain, strict=True):
        assert [event for event in output.events if not event.type.startswith("tick")] == expected.events
        assert replace(output.findings, extra=None) == expected.findings
        assert all(np.array_equal(output.audio[name], expected.audio[name]) for name in OURS)


@pytest.mark.parametrize(("every", "delay_s", "dropped"), [(2, 0, True), (1, 0, False), (2, 60, False)])
def test_an_output_that_falls_further_behind_than_was_stated_is_dropped(every, delay_s, dropped):
    stage = Doubler(lambda block: block.signals.update(doubled=block.signals["heart"][::every]), 0)
    stage.delay_s = delay_s
    warnings = Processor(stages=[stage]).process(SOUND).warnings
    assert len(warnings) == dropped and all("samples for 24000 of the input" in warning for warning in warnings)


def test_its_warnings_pass_and_an_unlisted_stream_gets_one():
    def careless(block):
        block.signals |= {"_scratch": np.zeros(3), "envelope": np.zeros(3)}
        block.warnings += ("the strap\nis loose",)

    output = Processor(stages=[Doubler(careless, 0)]).process(SOUND)
    assert output.warnings[0] == "the strap is loose" and "'envelope', which is not sent" in output.warnings[1]
    assert list(output.audio) == [*OURS, "doubled"] and len(output.warnings) == 2


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"outputs": "envelope"}, "tuple of names"),
        ({"outputs": ("../a",)}, "small letters"),
        ({"outputs": ("input",)}, "another name"),
        ({"outputs": ("doubled",)}, "two stages"),
        ({"outputs": (), "delay_s": np.nan}, "delay_s"),
        ({"reset": None}, r"reset\(\)"),
    ],
)
def test_a_wrong_declaration_is_refused_at_once(fields, words):
    with pytest.raises(ValueError, match=words):
        Processor(stages=[Doubler(), type("Other", (Doubler,), fields)()])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    code = "class Quiet:\n    def reset(self): ...\n    def process(self, block): ...\ndef broken():\n    {}['key']\n"
    for name in ("quiet_stage", "json"):
        (tmp_path / f"{name}.py").write_text(code)
    (tmp_path / "garbled.py").write_text("def (")
    yield tmp_path
    sys.modules.pop("quiet_stage", None)


@pytest.mark.parametrize("name", ["quiet_stage:Quiet", "quiet_stage.py:Quiet", "./json.py:Quiet"])
def test_a_stage_is_loaded_by_its_module_or_its_file(name, folder):
    assert type(load_stage(name)).__name__ == "Quiet"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("quiet_stage", "module:factory"),
        ("quiet_stage:Quiet()", "module:factory"),
        ("no_such_stage:make", "No module named 'no_such_stage'; install it"),
        ("gone.py:make", "no file gone.py"),
        ("quiet_stage:Loud", "no attribute 'Loud'"),
        ("quiet_stage:broken", "KeyError: 'key', at line 5 of quiet_stage.py"),
        ("garbled.py:make", "SyntaxError.*garbled.py, line 1"),
        ("builtins:dict", r"process\(block\) and reset\(\)"),
    ],
)
def test_a_stage_that_cannot_be_loaded_says_why(name, words, folder):
    with pytest.raises(ValueError, match=words):
        load_stage(name)


def save(folder, change=lambda array: array):
    arrays = {name: change(array) for name, array in layers.shipped_weights("separator").items()}
    np.savez(folder / "separator.npz", version=layers.WEIGHTS_VERSION, **arrays)


def test_weights_in_a_folder_replace_only_their_own_network(tmp_path):
    shipped = process(SOUND, 4000)
    save(tmp_path)
    np.testing.assert_array_equal(process(SOUND, 4000, weights=tmp_path).audio["heart"], shipped.audio["heart"])
    save(tmp_path, lambda array: array / 2)
    changed = process(SOUND, 4000, weights=tmp_path)
    assert changed.events == shipped.events
    assert np.abs(changed.audio["heart"] - shipped.audio["heart"]).max() > 0.05 * np.abs(SOUND).max()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda folder: folder.rmdir(), "no folder"),
        (lambda folder: np.savez(folder / "other.npz", a=1), "holds no weights"),
        (lambda folder: (folder / "separator.npz").write_bytes(b"PK\3\4 cut short"), "damaged"),
        (lambda folder: np.savez(folder / "separator.npz", a=1), "damaged"),
        (lambda folder: save(folder, lambda array: array[..., 1:]), "another network"),
        (lambda folder: save(folder, lambda array: array * np.nan), "NaN"),
    ],
)
def test_wrong_weights_are_refused(spoil, words, tmp_path):
    spoil(tmp_path)
    with pytest.raises(ValueError, match=words):
        Processor(weights=tmp_path)
