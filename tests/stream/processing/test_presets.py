"""What holds for every preset, on signals as they come."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE, Block
from stethos.stream import Processor
from stethos.stream.processing.presets import PRESETS, build_stages
from stethos.stream.processing.settings import Settings

SCENE = SimulatedPatient(heart_rate_bpm=80).render(11)
PEAK = np.abs(SCENE.samples).max()
CHEST = SCENE.samples[:, 0].astype(float) / PEAK
T = np.arange(len(CHEST)) / RATE
TROUBLE_ENDS_S = 4
OUTPUTS = ("clean", "heart", "lung")
DELAYS_MS = {"bedside": 80, "rls": 3, "avmd": 448, "itd": 160, "vwg": 448, "vgw": 448, "vmd-wavelet": 448}
each_preset = pytest.mark.parametrize("preset", PRESETS)


def run(preset, x, cuts=(), settings=None):
    processor = Processor(RATE, preset, settings)
    outputs = [*map(processor.process, np.split(x, cuts)), processor.flush()]
    audio = {name: np.concatenate([output.audio[name] for output in outputs]).astype(float) for name in OUTPUTS}
    return audio, [event for output in outputs for event in output.events]


@cache
def undisturbed(preset):
    return run(preset, 0.1 * CHEST)


def beats(events, after_s=0):
    return [
        (event.type, pytest.approx(event.t, abs=0.02))
        for event in events
        if event.type in ("s1", "s2") and after_s < event.t < 10.5
    ]


def power(x):
    return np.mean(x**2)


def troubled(kind):
    """The signal, and the gain that it has in the end."""
    x, during = 0.1 * CHEST, (T > TROUBLE_ENDS_S - 1) & (T < TROUBLE_ENDS_S)
    return {
        "silence": lambda: (x * (T >= TROUBLE_ENDS_S), 1),
        "offset": lambda: (x + 0.8 * (T >= TROUBLE_ENDS_S), 1),
        "knocks": lambda: (np.where(during & (T % 0.3 < 0.09), np.sign(np.sin(150 * T)), x), 1),
        "louder": lambda: (x * np.where(T < TROUBLE_ENDS_S, 0.1, 10), 10),
        "softer": lambda: (x * np.where(T < TROUBLE_ENDS_S, 10, 0.1), 0.1),
        "not numbers": lambda: (np.where(during, np.resize([np.nan, np.inf, 0.01, -np.inf, 1e300], len(x)), x), 1),
    }[kind]()


@each_preset
@pytest.mark.parametrize("kind", ["silence", "offset", "knocks", "louder", "softer", "not numbers"])
def test_it_is_back_to_normal_three_seconds_after_trouble(preset, kind):
    x, gain = troubled(kind)
    (audio, events), (normal, normal_events) = run(preset, x), undisturbed(preset)
    later = T >= TROUBLE_ENDS_S + 3
    for name in OUTPUTS:
        assert np.abs(audio[name]).max() < 4
        assert power((audio[name] / gain - normal[name])[later]) < 0.01 * power(0.1 * CHEST), name
    assert beats(events, TROUBLE_ENDS_S + 3) == beats(normal_events, TROUBLE_ENDS_S + 3) != []


@each_preset
def test_level_does_not_matter(preset):
    normal, normal_events = undisturbed(preset)
    for peak in (10 ** (-50 / 20), 1):
        audio, events = run(preset, peak * CHEST)
        for name in OUTPUTS:
            assert power(audio[name] * 0.1 / peak - normal[name]) < 1e-4 * power(0.1 * CHEST), name
        assert [event.type for event in events] == [event.type for event in normal_events]
        assert beats(events) == beats(normal_events)


@each_preset
def test_blocks_do_not_matter(preset):
    cuts = np.sort(np.random.default_rng(0).integers(0, len(CHEST), 150))
    (audio, events), (whole, whole_events) = run(preset, 0.1 * CHEST, [0, 1, *cuts]), undisturbed(preset)
    assert events == whole_events
    for name in OUTPUTS:
        np.testing.assert_allclose(audio[name], whole[name], atol=1e-7)


@each_preset
def test_the_heart_comes_out_in_its_place(preset):
    heart, truth = undisturbed(preset)[0]["heart"], 0.1 * SCENE.heart / PEAK
    assert power(heart - truth) < 0.25 * power(truth)
    assert abs(np.correlate(heart, truth[20:-20]).argmax() - 20) <= 1


@each_preset
def test_the_stated_delay_holds(preset):
    processor = Processor(RATE, preset)
    assert processor.delay_s == pytest.approx(DELAYS_MS[preset] / 1000)
    for count, block in enumerate(np.split(CHEST[:6000], 120), 1):
        output = processor.process(block)
        for name in OUTPUTS:
            assert 50 * count - output.first_sample[name] - len(output.audio[name]) <= processor.delay_s * RATE


@each_preset
@pytest.mark.parametrize("x", [np.zeros(0), np.ones(1), CHEST[:77], np.zeros(20001), np.ones(9001)], ids=len)
def test_short_and_flat_input_gives_finite_sound_and_no_beats(preset, x):
    audio, events = run(preset, x)
    assert all(len(output) == len(x) and np.isfinite(output).all() for output in audio.values())
    assert beats(events) == []


@pytest.mark.parametrize("table", [group.name for group in fields(Settings)])
def test_every_parameter_works_at_both_ends_of_its_range(table):
    group, tried = getattr(Settings(), table), 0
    preset = "rls" if table in ("hum", "ambient") else table.replace("_", "-")
    for parameter in fields(group):
        values = parameter.metadata.get("range") or parameter.metadata["choices"]
        for value in (values[0], values[-1]):
            try:
                settings = Settings(**{table: replace(group, **{parameter.name: value})})
            except ValueError:  # at odds with another parameter's default
                continue
            stages, tried = build_stages(preset, settings, has_reference=True)[:2], tried + 1
            x = CHEST[: round((stages[1].delay_s + 0.3) * RATE)]
            block = Block({"raw": x, "reference": x[::-1].copy()})
            for stage in stages:
                stage.process(block)
            assert len(block.signals["heart"]) and np.abs(block.signals["heart"]).max() < 100, (parameter.name, value)
    assert tried > len(fields(group))


def test_an_unknown_preset_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"no preset 'vmd'.*vmd-wavelet"):
        build_stages("vmd")
