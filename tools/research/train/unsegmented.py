"""Self-training: recordings that have no segmentation, and whose beats a draft of the network has found.

Trained on synthetic backgrounds alone, the network hears third sounds in real rumble. Those that are labelled as
having an S3 or none teach it not to. So that it does not learn that their stethoscope never has an S3, synthetic ones
are added to them too. Lung recordings add the hearts of other stethoscopes, under their owners' own breath.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import find_peaks
from scipy.special import expit

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.network import HeartOutput, outputs_for
from stethos.dsp.learned.stft import centre_s
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.augmentation import log_uniform, pass_filter, rattled, rms
from stethos.tools.research.train.extra_sounds import Beat, add_extra_sounds
from stethos.tools.research.train.hearts import Heart, recorded_heart, states_of, whole_beats
from stethos.tools.research.train.pseudo_labels import s3_centres

_FEWEST = 6  # beats


class Unsegmented(NamedTuple):
    heart: Heart
    beats: list[Beat]


def _beats_heard(x: Samples, network: Weights) -> list[Beat]:
    probabilities = expit(outputs_for(network, x)[0])
    sounds = [
        (centre_s(frame), kind)
        for kind in (HeartOutput.S1, HeartOutput.S2)
        for frame in find_peaks(probabilities[:, kind], height=0.3, distance=6)[0].tolist()
    ]
    sounds.sort()
    return [
        Beat(a[0], b[0], c[0])
        for a, b, c in zip(sounds, sounds[1:], sounds[2:], strict=False)
        if (a[1], b[1], c[1]) == (HeartOutput.S1, HeartOutput.S2, HeartOutput.S1)
        and a[0] > 0
        and c[0] < min(a[0] + 1.6, len(x) / RATE)
    ]


def unsegmented_in(recordings: list[Recording], network: Weights) -> list[Unsegmented]:
    found = []
    for recording in recordings:
        if recording.s3 in ("yes", "no") and recording.states is None:
            x = pass_filter(recording.samples, "high", 20, 2, True)
            beats, heart = _beats_heard(x, network), replace(recorded_heart(recording), samples=x)
            if recording.s3 == "no":
                found.append(Unsegmented(heart, beats))
            elif (s3 := s3_centres(x, beats)) and sum(b.next_s1 - b.s1 for b in beats) > 0.75 * len(x) / RATE:
                found.append(Unsegmented(replace(heart, s3=s3), []))
    return found


def _steady_run(beats: list[Beat]) -> list[Beat]:
    """The longest unbroken run of beats so alike in their timing that, with hindsight, none is in doubt."""
    period, systole = np.median([(beat.next_s1 - beat.s1, beat.s2 - beat.s1) for beat in beats], axis=0)
    runs: list[list[Beat]] = [[]]
    for beat in beats:
        if abs(beat.next_s1 - beat.s1 - period) < 0.2 * period and abs(beat.s2 - beat.s1 - systole) < 0.035:
            if runs[-1] and runs[-1][-1].next_s1 != beat.s1:
                runs.append([])
            runs[-1].append(beat)
    return max(runs, key=len) if systole < 0.48 * period else []  # or S1 and S2 may have been swapped


def overheard_in(recording: Recording, network: Weights) -> Heart | None:
    """Model-labelled: the heart in a lung recording, as a loop, if it can be followed for long enough."""
    beats = _beats_heard(x := pass_filter(recording.samples, "high", 20, 2, True), network)
    if len(beats) < _FEWEST or len(run := _steady_run(beats)) < _FEWEST:
        return None
    return whole_beats(Heart(x, states_of(run), None, False, False, None, sureness=0.5, lungs="unknown"))


def varied(rng: Generator, unsegmented: Unsegmented) -> Heart:
    """The recording as it is, or with a synthetic S3 or its look-alikes."""
    heart, beats = unsegmented
    if len(beats) < _FEWEST or rng.random() < 0.4:
        return heart
    x = heart.samples.copy()
    peak = 3 * rms(np.concatenate([x[int((beat.s2 - 0.04) * RATE) :][: RATE // 12] for beat in beats]))
    s3, faint = add_extra_sounds(rng, x, beats, peak, log_uniform(rng, 45, 110))
    return replace(heart, samples=rattled(rng, x) if rng.random() < 0.15 else x, s3=s3, faint_s3=faint)
