"""Turns the listener's output into the heart's events and findings."""

import math
from collections.abc import Container
from typing import Any

from stethos.dsp.detect.beats import BeatTracker
from stethos.dsp.detect.equipment import AUTOMATIC_GAIN, NO_BASS, NO_TREBLE, EquipmentCheck
from stethos.dsp.detect.history import History
from stethos.dsp.detect.murmur import MurmurEvidence
from stethos.dsp.detect.quality import QualityMeter
from stethos.dsp.detect.rhythm import FASTEST_BPM, SLOWEST_BPM
from stethos.dsp.detect.s3 import S3Detector
from stethos.dsp.detect.steady import Steady
from stethos.dsp.events import Event
from stethos.dsp.findings import Quality, Rhythm, Timing, Verdict
from stethos.dsp.learned.layers import Weights

OUT_OF_RANGE = (
    f"the heart sounds come at under {SLOWEST_BPM} or over {FASTEST_BPM} a minute, where Stethos gives no rate; "
    "count the pulse another way, and check that the input's sampling rate is right"
)
# How long the verdicts outlast a good signal. Clipping gets little: its harmonics sound like a murmur.
_NOISY_GRACE_S, _CLIPPED_GRACE_S = 3.0, 1.5


class HeartDetector:
    def __init__(self, sound: History, s3_sound: History, s3_weights: Weights) -> None:
        self._sound = sound
        self._beats, self._murmur = BeatTracker(), MurmurEvidence()
        self._s3, self._equipment, self._meter = S3Detector(s3_sound, s3_weights), EquipmentCheck(sound), QualityMeter()
        self._quality, self._rhythm = Steady[Quality]("no_heart_sound", 0.6), Steady[Rhythm]("unknown", 1.0)
        self._s3_verdict, self._murmur_verdict = Steady[Verdict]("unknown", 1.0), Steady[Verdict]("unknown", 1.0)
        self._timing, self._out_of_range = Steady[Timing]("unknown", 1.0), Steady(False, 2.0)
        self._lacks = {warning: Steady(False, 1.0) for warning in (NO_TREBLE, NO_BASS)}
        self._good_at = self._unclipped_at = -math.inf
        self.overdriven = False  # clipped for too long to give a verdict

    @property
    def heard(self) -> bool:
        return self._beats.pulse.beating

    def findings(self) -> dict[str, Any]:
        return {
            "heart_rate_bpm": self._beats.heart_rate_bpm,
            "s3": self._s3_verdict.value,
            "murmur": self._murmur_verdict.value,
            "quality": self._quality.value,
            "rhythm": self._rhythm.value,
            "murmur_timing": self._timing.value,
        }

    def warnings(self) -> list[str]:
        pumped = self._equipment.automatic_gain and self._quality.value != "clipped"
        warnings = [warning for warning, lacks in self._lacks.items() if lacks.value] + [AUTOMATIC_GAIN] * pumped
        return warnings + [OUT_OF_RANGE] * self._out_of_range.value

    def hear(self, t: float, log_odds: list[float], chances: list[float], power: float, events: list[Event]) -> None:
        """Take the listener's view of the frame at `t`, and the frame's power in the heart's band."""
        s1, s2, _, systole, diastole, _, _, heart, noise = chances  # in the order of `Heard`
        _, _, s3, _, _, systolic, diastolic, _, _ = log_odds
        for event in self._beats.push(t, s1, s2, heart, power):
            events.append(event)
            self._equipment.after(event.type, event.t)
            (self._s3.after_s1 if event.type == "s1" else self._s3.after_s2)(event.t)
        events += self._s3.push(t, s3, noise)
        clear = heart * (1 - noise)
        self._murmur.systolic.add(systolic, systole * systole * clear)
        self._murmur.diastolic.add(diastolic, diastole * diastole * clear)
        self._meter.hear(noise)

    def judge(self, t: float, clipped_share: float, breath_spacing_s: float | None, warned: Container[str]) -> None:
        """Renew the findings. `clipped_share` is of the samples since the last call; `warned`, what users are shown."""
        self._beats.breath_spacing_s = breath_spacing_s
        pulse = self._beats.pulse
        quality = self._meter.judge(t, clipped_share, pulse.beating, self._quality.value)
        changed = self._quality.offer(t, quality, at_once=self._quality.value == "no_heart_sound" and pulse.beating)
        if changed and quality == "no_heart_sound":  # the next heart heard may be another site's, or another patient's
            self._s3.forget()
            self._murmur, self._equipment = MurmurEvidence(), EquipmentCheck(self._sound)
        quality = self._quality.value
        if quality == "good":
            self._good_at = t
        if quality != "clipped":
            self._unclipped_at = t
        self.overdriven = t - self._unclipped_at > _CLIPPED_GRACE_S
        deaf = quality == "no_heart_sound" or self.overdriven
        noisy = t - self._good_at > _NOISY_GRACE_S
        s3: Verdict = "unknown" if deaf else self._s3.verdict(t, self._s3_verdict.value, noisy)
        equipment = self._equipment
        self._lacks[NO_BASS].offer(t, equipment.no_bass)
        self._lacks[NO_TREBLE].offer(t, equipment.no_treble)
        no_bass, no_treble = (self._lacks[warning].value or warning in warned for warning in (NO_BASS, NO_TREBLE))
        s3 = "unknown" if s3 == "absent" and (no_bass or equipment.no_bass or equipment.automatic_gain) else s3
        self._s3_verdict.offer(t, s3, at_once=deaf or (no_bass and self._s3_verdict.value == "absent"))
        murmur = self._murmur.verdict(self._murmur_verdict.value, equipment.altered, breath_spacing_s is not None)
        murmur = "unknown" if deaf or noisy or (murmur == "absent" and (no_treble or equipment.no_treble)) else murmur
        at_once = deaf or (no_treble and self._murmur_verdict.value == "absent")
        changed = self._murmur_verdict.offer(t, murmur, at_once)
        timing = self._murmur.timing(self._timing.value) if self._murmur_verdict.value == "present" else "unknown"
        self._timing.offer(t, timing, at_once=changed)
        out_of_range = pulse.counted_bpm is not None and pulse.rate_bpm is None
        self._rhythm.offer(
            t, "unknown" if deaf else pulse.rhythm, at_once=deaf or not pulse.beating or self._rhythm.value == "unknown"
        )
        self._out_of_range.offer(t, out_of_range)
