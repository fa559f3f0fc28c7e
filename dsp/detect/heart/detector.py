"""Turns the network's outputs into the heart's events and findings."""

import math
from collections.abc import Container, Iterator
from typing import Any

from stethos.dsp.detect.ecg.timing import EcgTiming
from stethos.dsp.detect.evidence import OF_THE_HEART, Evidence, Mean
from stethos.dsp.detect.heart import equipment
from stethos.dsp.detect.heart.decoder import BeatDecoder, Sound
from stethos.dsp.detect.heart.interference import InterferenceCheck
from stethos.dsp.detect.heart.rhythm import FASTEST_BPM, KEPT_S, SLOWEST_BPM, Pulse, pulse_of
from stethos.dsp.detect.heart.s3 import S3Detector
from stethos.dsp.detect.heart.s4 import S4Detector
from stethos.dsp.detect.verdict import Debounce, Rule, Schmitt, probability
from stethos.dsp.events import Event
from stethos.dsp.findings import Quality, Timing
from stethos.dsp.history import History
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import HeartOutput
from stethos.dsp.learned.stft import Floats

OUT_OF_RANGE = (
    f"the heart sounds come at under {SLOWEST_BPM} or over {FASTEST_BPM} a minute, where Stethos gives no rate; "
    "count the pulse another way, and check that the input's sampling rate is right"
)
TOO_SLOW = (
    "systole lasts longer than a living heart's, as when sound is played too slowly; "
    "check the input's sampling rate, and give the true one with --rate"
)
_LONGEST_SYSTOLE_S = 0.5  # Weissler's regression gives 0.45 at 30 bpm
_LOST_AFTER_S = (2.5, 4.3)  # with no sound: 1.6 times the longest recent interval, but within these
_SLOWEST_BREATH_S = 12.0  # an S3 can fade for a part of each breath, and is still the same S3
_ENOUGH_S = 0.25  # of clearly heard systole: two beats or more
_NOISY = 0.6
_EQUIPMENT_DOUBT = 1.2  # equipment that hides a sound can also make one
_MURMURS = {"systolic_murmur": Mean.SYSTOLIC_MURMUR, "diastolic_murmur": Mean.DIASTOLIC_MURMUR}
_RHYTHMS = {"present": "irregular", "absent": "regular", "unknown": "unknown"}
_PATTERNS = {"present": "no_pattern", "absent": "early_beats", "unknown": "unknown"}


class HeartDetector:
    def __init__(self, sound: History, s3_sound: History, evidence: Evidence, rules: Weights) -> None:
        self._sound, self._evidence = sound, evidence
        self._decoder, self._equipment = BeatDecoder(), equipment.EquipmentCheck(sound)
        self.s3, self._s4 = S3Detector(s3_sound, self._decoder.seen, rules), S4Detector(s3_sound)
        self._interference, self._noisy, self._clear = InterferenceCheck(sound), Schmitt(), Schmitt()
        names = "heart", "heart_over_lungs", "rhythm", "irregularity", "s4", *_MURMURS
        self.rules = {name: Rule(rules, name) for name in names} | {"s3": Rule(rules, "s3", _SLOWEST_BREATH_S)}
        self._quality = Debounce[Quality]("no_heart_sound")
        self._faults = {text: Debounce(False) for text in (*equipment.HIDES, OUT_OF_RANGE, TOO_SLOW)}
        self.pulse, self._last, self._lost_at = Pulse(), Sound(HeartOutput.S2, -math.inf, 0), 0.0
        self.heard = self._makes_peaks = False
        self.warnings: list[str] = []
        self.ecg: EcgTiming | None = None

    @property
    def _is_faked(self) -> bool:
        """Whether a peak in diastole may be the equipment's. It holds back an S3's events and its verdict alike."""
        return self._interference.suspected or self._makes_peaks

    def hear(self, outputs: Floats) -> list[tuple[int, Event]]:
        """Take the heart branch's next frames. Each event comes with the step that decided it."""
        events, done = list[tuple[int, Event]](), 0
        while done < len(outputs):
            taken, sounds = self._decoder.push(outputs[done:] if done else outputs)
            done += taken
            for sound in sounds:
                events += (((done - 1) // FRAMES, event) for event in self._events_of(sound))
        return events

    def _events_of(self, sound: Sound) -> Iterator[Event]:
        if sound.kind == HeartOutput.S3:
            if not self._is_faked and (event := self.s3.hear(sound, self.ecg.next_s1_s(sound.t) if self.ecg else None)):
                yield event
            return
        t, first, last, self._last = sound.t, sound.kind == HeartOutput.S1, self._last, sound
        if first or last.kind == sound.kind:
            self.pulse = pulse_of(self._decoder.beats(KEPT_S).tolist(), self.rules["rhythm"].verdict == "absent")
        self._equipment.after(t, first)
        self._interference.after(t, first, sound.log_odds > 0)
        self._lost_at = t + min(max(1.6 * self.pulse.longest_s, _LOST_AFTER_S[0]), _LOST_AFTER_S[1])
        confidence = round(probability(sound.log_odds), 2)
        if not first:
            self.s3.after_s2(t)
            yield Event("s2", round(t, 4), confidence)
            return
        self.s3.after_s1(t)
        onset_s = self.ecg.onset_of(t) if self.ecg else None
        if (s4_s := self._s4.after_s1(t, t - last.t, onset_s)) and self.rules["s4"].verdict == "present":
            yield self._s4.event(s4_s, t, probability(self.rules["s4"].log_odds(self._s4.features or ())))
        rate = self.pulse.rate_bpm if self.heard else None
        emat_ms = self.ecg.emat_ms(onset_s, t, self._s4.levels_db) if self.ecg and onset_s and self.heard else None
        yield Event("s1", round(t, 4), confidence, rate, s3_strength_db=self._s3_strength_db(t), emat_ms=emat_ms)

    def _s3_strength_db(self, t: float) -> float | None:
        rule = self.rules["s3"]
        is_judged = rule.features is not None and self.s3.features(t) is not None and self._s4.ready
        return self.s3.strength_db(self._s4.s1_db, rule.verdict == "present") if is_judged else None

    def judge(self, t: float, clipped: bool, overdriven: bool, warned: Container[str]) -> dict[str, Any]:
        """The findings at `t`. `warned` is what users are shown, and nothing is ruled out beside its warning."""
        evidence, rules = self._evidence, self.rules
        if t > self._lost_at:
            self.pulse = Pulse()
        pulse, heard_before = self.pulse, self.heard
        self.heard = self._is_heard(t)
        if heard_before and not self.heard:  # the next heart heard may be another site's, or another patient's
            self.s3.forget()
            self._s4.forget()
            self._interference = InterferenceCheck(self._sound)
            self._equipment = equipment.EquipmentCheck(self._sound)
            evidence.forget(OF_THE_HEART)
        noisy = self._noisy.exceeds(evidence.mean(Mean.NOISE), _NOISY)
        quality: Quality = (
            "clipped" if clipped else "no_heart_sound" if not self.heard else "noisy" if noisy else "good"
        )
        self._quality.offer(t, quality, 0.6 * (self.heard == heard_before))
        faults = self._judge_faults(t, clipped)
        hidden = {name for text, names in equipment.HIDES.items() if text in faults or text in warned for name in names}
        judging = self.heard and not overdriven
        rhythm = rules["rhythm"].judge(t, pulse.unevenness if judging else None)
        pattern = rules["irregularity"].judge(t, pulse.disorder if rhythm == "present" else None)
        clear = self._clear.exceeds(evidence.seconds(Mean.SYSTOLIC_MURMUR), _ENOUGH_S)
        self._makes_peaks = any(text in faults or text in warned for text in equipment.MAKE_PEAKS)
        doubt = _EQUIPMENT_DOUBT * bool(hidden)
        in_diastole = judging and self._interference.checked and not self._is_faked
        shown = {"s3", "murmur"} - hidden if self._equipment.checked else set()  # what would be heard if it were there
        murmur = self._judge_murmur(t, judging and clear, "murmur" in shown, doubt)
        s3 = self.s3.features(t) if in_diastole else None
        rumbling = rules["diastolic_murmur"].verdict == "present"  # it swells after S2 and before S1
        s4 = self._s4.features if in_diastole and not rumbling else None
        s3_doubt = max(doubt, _EQUIPMENT_DOUBT * rumbling)
        return {
            "heart_rate_bpm": pulse.rate_bpm if self.heard else None,
            "quality": self._quality.value,
            "rhythm": _RHYTHMS[rhythm],
            "irregularity": _PATTERNS[pattern],
            "s3": rules["s3"].judge(t, s3, "s3" in shown and self.s3.can_rule_out(self._s4.s1_db), s3_doubt),
            "s4": rules["s4"].judge(t, s4, "s3" in shown, doubt),  # what hides one hides both
            **murmur,
        }

    def _is_heard(self, t: float) -> bool:
        """Over the lungs a heart must be plainer, since slow or faint sounds may be the breaths themselves."""
        pulse, mean, rules = self.pulse, self._evidence.mean, self.rules
        features = [mean(Mean.HEART), pulse.confidence]
        is_heard = rules["heart"].judge(t, features) == "present" and pulse.confidence > 0
        over_lungs = is_heard and mean(Mean.LUNG) > 0.5
        slowness = math.log(max(pulse.longest_s, 1)), pulse.systole_s
        own = rules["heart_over_lungs"].judge(t, [*features, *slowness, mean(Mean.NOISE)] if over_lungs else None)
        return is_heard and (own == "present" or not over_lungs)

    def _judge_faults(self, t: float, clipped: bool) -> list[str]:
        """What is wrong now. It becomes a warning once it has lasted."""
        mean, pulse = self._evidence.mean, self.pulse
        pumped = self._equipment.automatic_gain or mean(Mean.AUTOMATIC_GAIN, 0.5) > 0.5
        found = {
            equipment.NO_TREBLE: self._equipment.no_treble.on,
            equipment.NO_BASS: self._equipment.no_bass.on,
            equipment.AUTOMATIC_GAIN: pumped and not clipped,
            equipment.DENOISED: mean(Mean.DENOISED, 0.5) > 0.5,
            equipment.INTERFERENCE: self._interference.confirmed,
            OUT_OF_RANGE: pulse.counted_bpm is not None and pulse.rate_bpm is None,
            TOO_SLOW: pulse.counted_bpm is not None and pulse.systole_s > _LONGEST_SYSTOLE_S,
        }
        self.warnings = [text for text, now in found.items() if self._faults[text].offer(t, now and self.heard, 1.5)]
        return [text for text, now in found.items() if now]

    def _judge_murmur(self, t: float, judging: bool, can_rule_out: bool, doubt: float) -> dict[str, str]:
        evidence, verdicts = self._evidence, []
        for name, which in _MURMURS.items():
            features = [evidence.mean(which, _ENOUGH_S / 2)] if judging else None
            verdicts.append(self.rules[name].judge(t, features, can_rule_out, doubt))
        systolic, diastolic = verdicts[0] == "present", verdicts[1] == "present"
        timing: Timing = "both" if systolic and diastolic else "systolic" if systolic else "diastolic"
        murmur = "present" if systolic or diastolic else "unknown" if "unknown" in verdicts else "absent"
        return {"murmur": murmur, "murmur_timing": timing if murmur == "present" else "unknown"}
