"""Recordings that are labelled as having no S3, and have no segmentation.

Trained on synthetic backgrounds alone, the listener hears third sounds in real rumble. These recordings teach it not
to. So that it does not learn that their stethoscope never has an S3, synthetic ones are added to them too, at beats
that a draft of the listener has found.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from stethos.dsp.detect.beats import BeatTracker
from stethos.dsp.learned.frames import centre_s
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.listener import Heard, Listener
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.extras import Beat, add_extra_sounds
from stethos.tools.research.train.hearts import Heart, has_diastolic_bump, recorded_heart
from stethos.tools.research.train.shaping import between, passed, rattled, rms

_DOUBTFUL_DB = 6  # with a steady bump this high where an S3 would be, the label is not trusted


class Negative(NamedTuple):
    heart: Heart
    beats: list[Beat]


def _beats_heard(x: Samples, listener: Weights) -> list[Beat]:
    tracker, sounds = BeatTracker(), []
    for frame, chance in enumerate(expit(Listener(listener).push(np.append(x, np.zeros(RATE // 2)))).tolist()):
        sounds += tracker.push(centre_s(frame), chance[Heard.S1], chance[Heard.S2], chance[Heard.HEART])
    return [
        Beat(a.t, b.t, c.t)
        for a, b, c in zip(sounds, sounds[1:], sounds[2:], strict=False)
        if (a.type, b.type, c.type) == ("s1", "s2", "s1") and c.t - a.t < 1.6 and c.t < len(x) / RATE
    ]


def negatives_in(recordings: list[Recording], listener: Weights) -> list[Negative]:
    found = []
    for recording in recordings:
        if recording.s3 == "no" and recording.states is None:
            x = passed(recording.samples, "high", 20, 2, True)
            beats = _beats_heard(x, listener)
            if not has_diastolic_bump(x, beats, _DOUBTFUL_DB):
                found.append(Negative(replace(recorded_heart(recording), samples=x, s3=[]), beats))
    return found


def varied(rng: Generator, negative: Negative) -> Heart:
    """The recording as it is, or with a synthetic S3 or its look-alikes."""
    heart, beats = negative
    if len(beats) < 6 or rng.random() < 0.15:
        return heart
    x = heart.samples.copy()
    peak = 3 * rms(np.concatenate([x[int((beat.s2 - 0.04) * RATE) :][: RATE // 12] for beat in beats]))
    s3, faint = add_extra_sounds(rng, x, beats, peak, between(rng, 45, 110))
    return replace(heart, samples=rattled(rng, x) if rng.random() < 0.15 else x, s3=s3, faint_s3=faint)
