import itertools

import numpy as np
import pytest

from stethos.devices import SimulatedPatient


def times(scene, kind):
    return np.array([sound.t for sound in scene.sounds if sound.type == kind])


def added(**options):
    """What the options add to a patient who is otherwise the same."""
    return (SimulatedPatient(**options).render(12).samples - SimulatedPatient().render(12).samples)[:, 0]


@pytest.mark.parametrize("bpm", [25, 40, 72, 200, 240])
def test_the_heart_keeps_its_rate_with_natural_variation(bpm):
    scene = SimulatedPatient(heart_rate_bpm=bpm, s3=True, s4=True, murmur=True, split_s2=True).render(60)
    cycles = np.diff(times(scene, "s1"))
    assert 60 / cycles.mean() == pytest.approx(bpm, rel=0.03)
    assert 0.01 < cycles.std() / cycles.mean() < 0.06


@pytest.mark.parametrize("kind", ["s3", "s4"])
def test_the_truth_gives_the_centre_of_each_sound(kind):
    power, truth = added(**{kind: True}) ** 2, times(SimulatedPatient(**{kind: True}).render(11), kind)
    assert len(truth) > 10
    for t in truth:
        near = np.arange(round(t * 4000) - 400, round(t * 4000) + 400)
        assert np.average(near, weights=power[near]) / 4000 == pytest.approx(t, abs=0.004)


@pytest.mark.parametrize(
    ("options", "low_hz", "high_hz"),
    [
        ({"s3": True}, 20, 60),
        ({"split_s2": True}, 60, 120),
        ({"murmur": True}, 90, 320),
        ({"diastolic_murmur": True}, 90, 380),
        ({"crackles": True}, 120, 450),
        ({"breathing": False}, 120, 450),
        ({"wheeze": True}, 340, 450),
        ({"hum": 60}, 59.9, 60.1),
        ({"crying": True}, 300, 500),
    ],
)
def test_each_option_adds_sound_at_its_pitch(options, low_hz, high_hz):
    spectrum = np.abs(np.fft.rfft(added(**options)))
    assert low_hz <= np.argmax(spectrum) / 12 <= high_hz


@pytest.mark.parametrize("bpm", [25, 72, 240])
def test_an_irregular_heart_keeps_its_mean_rate_and_the_order_of_its_sounds(bpm):
    scene = SimulatedPatient(heart_rate_bpm=bpm, irregular=True, diastolic_murmur=True).render(200 * 60 / bpm)
    cycles = np.diff(times(scene, "s1"))
    assert 60 / cycles.mean() == pytest.approx(bpm, rel=0.05)
    assert 0.15 < cycles.std() / cycles.mean() < 0.26
    assert all(a.type != b.type for a, b in itertools.pairwise(scene.sounds))


def test_a_diastolic_murmur_lies_between_s2_and_s1():
    scene, murmur = SimulatedPatient().render(12), added(diastolic_murmur=True)
    for first, second in itertools.pairwise(scene.sounds):
        assert murmur[round(first.t * 4000) : round(second.t * 4000)].any() == (first.type == "s2")


@pytest.mark.parametrize("per_min", [6, 15, 80])
@pytest.mark.parametrize(("option", "kind"), [("breathing", "breath"), ("wheeze", "wheeze"), ("crackles", "crackles")])
def test_the_truth_spans_each_lung_sound(per_min, option, kind):
    scene = SimulatedPatient(**{"breathing": False, option: True}, breaths_per_min=per_min, heartbeat=False).render(60)
    assert [span.type for span in scene.lung_sounds] == [kind] * per_min
    assert not scene.sounds and not scene.heart.any()
    outside = scene.lung.copy()
    for span in scene.lung_sounds:
        inside = outside[round(span.t * 4000) : round((span.t + span.duration_s) * 4000)]
        assert inside[:100].any() and inside[-100:].any()
        inside[:] = 0
    assert np.abs(outside).max() < 0.01 * np.abs(scene.lung).max()


def test_the_released_options_give_the_released_sound():
    options = dict.fromkeys(("s3", "s4", "split_s2", "murmur", "wheeze", "crying", "ambient"), True)
    samples = SimulatedPatient(heart_rate_bpm=95, hum=50, seed=2, **options).render(12).samples.astype(float)
    assert samples.T @ np.cos(np.arange(len(samples)) ** 2) == pytest.approx([-13.76571, -7.25119], abs=1e-4)


def test_the_ambient_channel_hears_the_room_and_hardly_the_heart():
    scene = SimulatedPatient(ambient=True).render(10)
    noise = scene.samples[:, 0] - scene.heart - scene.lung
    assert np.corrcoef(noise[3:], scene.samples[:-3, 1])[0, 1] > 0.9
    assert abs(np.corrcoef(scene.heart, scene.samples[:, 1])[0, 1]) < 0.1


def test_blocks_are_the_rendered_sound_and_a_seed_changes_it():
    blocks = np.concatenate(list(itertools.islice(SimulatedPatient(seed=3).blocks(125), 96)))
    np.testing.assert_array_equal(blocks, SimulatedPatient(seed=3).render(3).samples)
    assert not np.allclose(blocks, SimulatedPatient(seed=4).render(3).samples)


@pytest.mark.parametrize(
    "options", [{"heart_rate_bpm": 0}, {"heart_rate_bpm": np.nan}, {"hum": 5}, {"seed": -1}, {"breaths_per_min": 81}]
)
def test_impossible_patients_are_refused(options):
    with pytest.raises(ValueError, match="must be"):
        SimulatedPatient(**options)
