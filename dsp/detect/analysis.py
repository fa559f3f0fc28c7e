"""The analysis stage: features, the network, the decoders, their evidence, and the verdicts."""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from stethos.dsp.detect.disturbance import DisturbanceDetector
from stethos.dsp.detect.ecg.timing import EcgTiming
from stethos.dsp.detect.evidence import Evidence
from stethos.dsp.detect.heart.detector import HeartDetector
from stethos.dsp.detect.lungs.detector import LungDetector
from stethos.dsp.detect.spans import LONGEST_S
from stethos.dsp.detect.verdict import Debounce, Schmitt
from stethos.dsp.events import Event, change_events
from stethos.dsp.findings import Findings, Hearing
from stethos.dsp.history import History
from stethos.dsp.learned.framewise import Framewise
from stethos.dsp.learned.layers import Weights, shipped_weights
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import LOOK_AHEAD, STEP_S, AnalysisNetwork
from stethos.dsp.learned.stft import HOP, Calls, Floats, centre_s, plan_spectra
from stethos.dsp.stage import ECG, RATE, Block, Samples

# Half a frame (32 ms), the network's look-ahead (320), the decoder's lag (64 or 80), the other frame of a pair (16),
# and up to 16 more where a sound's centre lies before its frame.
EVENT_DELAY_S = 0.47
JUDGED_EVERY = 8  # steps: 256 ms
_NEEDS_S = 0.24  # of sound after a frame, for the pitch or the envelope of a sound that is decided at it
_FIRST_STEP_S = centre_s(FRAMES - 1)
_WARNS_FOR_S = 10.0  # after its cause has gone, so that a warning can be read
_CLIPPED_SHARE, _CLIPPED_MEMORY_S = 0.002, 0.7  # of recent samples: the tips of S1 reach this, and one click does not
_OVERDRIVEN_AFTER_S = 1.5  # of clipping, whose harmonics sound like a murmur
_HEARING: tuple[Hearing, ...] = ("neither", "heart", "lung", "both")


class Detectors:
    """All that follows the network. It reads the sound around each event from the histories."""

    def __init__(self, sound: History, s3_sound: History, clipped: History, rules: Weights) -> None:
        self._clipped, self._evidence = clipped, Evidence()
        self.heart = HeartDetector(sound, s3_sound, self._evidence, rules)
        self.lungs, self._disturbances = LungDetector(sound, self._evidence, rules), DisturbanceDetector()
        self._clipped_share, self._clipping, self._overdriven = 0.0, Schmitt(), Debounce(False)
        self._hearing = Debounce[Hearing]("neither")
        self.steps, self.findings = 0, Findings()
        self.warned_at: dict[str, float] = {}

    def take(self, heart: Floats, lung: Floats, events: list[Event]) -> int:
        """Take the network's next outputs, as far as the next judgement. Returns how many steps that was."""
        count, t = min(len(lung), JUDGED_EVERY - self.steps % JUDGED_EVERY), centre_s(FRAMES * self.steps + 0.5)
        if len(heart) > FRAMES * count:
            heart, lung = heart[: FRAMES * count], lung[:count]
        sounds = self._evidence.gather(heart, lung)
        new = self.lungs.hear(t, lung, sounds) + self._disturbances.hear(t, lung, sounds)
        if self.heart.ecg:
            new += self.heart.ecg.hear(self.steps, count, heart)
        if new := self.heart.hear(heart) + new:
            events += (event for _, event in sorted(new, key=itemgetter(0)))  # as if they had come a step at a time
        self.steps += count
        if self.steps % JUDGED_EVERY == 0:
            self._judge(centre_s(FRAMES * self.steps - 1), events)
        return count

    def finish(self) -> list[Event]:
        return self.lungs.finish() + self._disturbances.finish()

    def _judge(self, t: float, events: list[Event]) -> None:
        span = JUDGED_EVERY * FRAMES * HOP
        share = np.count_nonzero(self._clipped.held(t - (span - HOP) / RATE, span)) / span
        # The cap keeps one loud knock from counting.
        self._clipped_share += (min(share, 0.0125) - self._clipped_share) * -math.expm1(
            -span / RATE / _CLIPPED_MEMORY_S
        )
        clipped = self._clipping.exceeds(self._clipped_share, _CLIPPED_SHARE)
        overdriven = self._overdriven.offer(t, clipped, _OVERDRIVEN_AFTER_S * clipped)
        heart = self.heart.judge(t, clipped, overdriven, self.warned_at)
        lungs = self.lungs.judge(t, overdriven, heart, self.warned_at)
        hearing = _HEARING[self.heart.heard + 2 * self.lungs.heard]
        self._hearing.offer(t, hearing, 0 if self._hearing.value == "neither" or hearing == "both" else 1.0)
        findings = Findings(**heart, **lungs, hearing=self._hearing.value)
        if findings != self.findings:
            events += change_events(self.findings, findings, t)
            self.findings = findings
        of_the_lead = self.heart.ecg.judge(t, self.heart.heard) if self.heart.ecg else []
        if warned_at := self.warned_at | dict.fromkeys(self.heart.warnings + self.lungs.warnings + of_the_lead, t):
            self.warned_at = {text: at for text, at in warned_at.items() if t - at < _WARNS_FOR_S}


class Analysis:
    """Reads `cancelled`, `clipped`, any `ecg` and the stream named `s3_from`; writes only events and findings."""

    delay_s = 0.0

    def __init__(self, s3_from: str = "cancelled", weights: Callable[[str], Weights] = shipped_weights) -> None:
        self._s3_from, self._weights = s3_from, weights
        self.reset()

    def reset(self) -> None:
        self._frames, self._network = Framewise(self._plan, together=FRAMES), AnalysisNetwork(self._weights("analysis"))
        self._sound, self._clipped = History(), History()
        self._s3_sound = self._sound if self._s3_from == "cancelled" else History()
        self._detectors = Detectors(self._sound, self._s3_sound, self._clipped, self._weights("rules"))
        self._lead: History | None = None
        self._early = LOOK_AHEAD // FRAMES  # steps of output that describe the time before the first sample
        self._waiting: list[tuple[Floats, Floats]] = []  # outputs that are ahead of a late `s3_from`

    def process(self, block: Block) -> None:
        samples = block.signals["cancelled"]
        if not block.padding:
            clipped = block.signals.get("clipped")
            self._clipped.extend(np.zeros(len(samples)) if clipped is None else clipped)
            self._sound.extend(samples)
        if ECG in block.signals:
            self._take_lead(block)
        if self._s3_sound is not self._sound:
            self._s3_sound.extend(block.signals[self._s3_from][: self._sound.length - self._s3_sound.length])
        if self._waiting:
            waiting, self._waiting = self._waiting, []
            for heart, lung in waiting:
                self._hand_on(heart, lung, block)
        for heart, lung in self._frames.push(samples):
            if self._early:
                skipped = min(self._early, len(lung))
                heart, lung, self._early = heart[FRAMES * skipped :], lung[skipped:], self._early - skipped
            self._hand_on(heart, lung, block)
        block.findings, block.warnings = self._detectors.findings, tuple(self._detectors.warned_at)

    def _take_lead(self, block: Block) -> None:
        if not (lead := self._lead):
            lead = self._lead = History()
            self._detectors.heart.ecg = EcgTiming(lead, self._sound)
        samples = block.signals[ECG]
        if block.padding:  # a step to zero would hide the last QRS
            samples = samples + lead.read((lead.length - 1) / RATE, 1)
        lead.extend(samples)

    def _plan(self, calls: Calls, frames: Samples) -> tuple[Floats, Floats]:
        return self._network.plan(calls, frames, plan_spectra(calls, frames))

    def _hand_on(self, heart: Floats, lung: Floats, block: Block) -> None:
        """Give the detectors the steps whose sound has come, and leave the others waiting."""
        detectors, ended = self._detectors, block.padding and self._s3_sound.length == self._sound.length
        # Nothing is decided about time past the end of the input, however much padding follows it.
        last_s = self._s3_sound.length / RATE - _NEEDS_S * (not ended)
        ready = max(int((last_s - _FIRST_STEP_S) / STEP_S) + 1 - detectors.steps, 0)
        if is_ahead := ready < len(lung):
            self._waiting.append((heart[FRAMES * ready :].copy(), lung[ready:].copy()))
            heart, lung = heart[: FRAMES * ready], lung[:ready]
        while len(lung):
            taken = detectors.take(heart, lung, block.events)
            if detectors.steps % (4 * JUDGED_EVERY) == 0:
                for history in (self._sound, self._s3_sound, self._clipped):
                    history.forget_before(detectors.steps * STEP_S - LONGEST_S - 0.5)
            if taken == len(lung):
                break
            heart, lung = heart[FRAMES * taken :], lung[taken:]
        if ended and is_ahead:
            block.events += detectors.finish()
