"""The stage that runs both listeners, and hands what they hear to the heart's and the lungs' detectors."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from stethos.dsp.detect.diastole import REACH_S
from stethos.dsp.detect.heart import HeartDetector
from stethos.dsp.detect.history import History
from stethos.dsp.detect.lungs import LungDetector
from stethos.dsp.detect.spans import LONGEST_S
from stethos.dsp.detect.steady import Steady
from stethos.dsp.events import Event, change_events
from stethos.dsp.findings import Findings, Hearing
from stethos.dsp.learned.framewise import Framewise
from stethos.dsp.learned.layers import Weights, shipped_weights
from stethos.dsp.learned.listener import Listener
from stethos.dsp.learned.lung_listener import FRAMES, LungListener
from stethos.dsp.learned.stft import HOP, Calls, Floats, centre_s, plan_spectra
from stethos.dsp.stage import RATE, Block, Samples

# Half a frame (32 ms), the listener's look-ahead (320), the wait after a peak (64), the other frame of a pair (16),
# and up to 32 more where a sound's centre lies before its peak.
EVENT_DELAY_S = 0.47
_NEEDS_S = REACH_S - 0.03  # of sound after a frame, for the diastole of an S2 that is found at it
_POWER_BINS = slice(2, 20)  # the heart's band: 30 to 300 Hz
_JUDGED_EVERY, _FORGETS_EVERY = 8, 64  # frames
_WARNS_FOR_S = 10.0  # after its cause has gone, so that a warning can be read
_HEARING: tuple[Hearing, ...] = ("neither", "heart", "lung", "both")


class Analysis:
    """Reads `cancelled`, `clipped` and the stream named `s3_from`; writes events and findings, and no audio."""

    delay_s = 0.0

    def __init__(self, s3_from: str = "cancelled", weights: Callable[[str], Weights] = shipped_weights) -> None:
        self._s3_from, self._weights = s3_from, weights
        self.reset()

    def reset(self) -> None:
        self._frames = Framewise(self._plan, together=FRAMES)  # each fetch of the weights serves two frames
        self._listener, self._lung_listener = Listener(self._weights("listener")), LungListener(self._weights("lungs"))
        self._sound, self._clipped = History(), History()
        self._s3_sound = self._sound if self._s3_from == "cancelled" else History()
        # What each listener has said, and each frame's powers, wait here until their frame's turn.
        self._heard: deque[list[list[float]]] = deque()  # log-odds and chances
        self._breathed: deque[list[float]] = deque()
        self._powers: deque[float] = deque()
        self._frame = 0
        self._heart = HeartDetector(self._sound, self._s3_sound, self._weights("s3"))
        self._lungs = LungDetector(self._sound, self._weights("breathing"))
        self._hearing = Steady[Hearing]("neither", 1.0)
        self._findings = Findings()
        self._warned_at: dict[str, float] = {}

    def process(self, block: Block) -> None:
        samples = block.signals["cancelled"]
        if not block.padding:
            clipped = block.signals.get("clipped")
            self._clipped.extend(np.zeros(len(samples)) if clipped is None else clipped)
            self._sound.extend(samples)
        if self._s3_sound is not self._sound:
            self._s3_sound.extend(block.signals[self._s3_from][: self._sound.length - self._s3_sound.length])
        for heard, breathed, powers in self._frames.push(samples):
            self._heard += self._listener.body.trimmed(heard).tolist()
            self._breathed += self._lung_listener.body.trimmed(breathed).tolist()
            self._powers += powers.tolist()
        # Nothing is decided about time past the end of the input, however much padding follows it.
        end_s = self._sound.length / RATE if block.padding else math.inf
        while self._heard:
            t = centre_s(self._frame)
            if t > end_s:
                block.events += self._lungs.finish()
                break
            if min(t + _NEEDS_S, end_s) > self._s3_sound.length / RATE:
                break
            self._take_frame(t, block.events)
        block.findings, block.warnings = self._findings, tuple(self._warned_at)

    def _plan(self, calls: Calls, frames: Samples) -> tuple[Floats, Floats, Samples]:
        spectra, powers = plan_spectra(calls, frames), np.empty(len(frames))
        band = spectra[:, _POWER_BINS].view(np.float64)
        calls.append(partial(np.vecdot, band, band, powers))
        return self._listener.plan(calls, spectra), self._lung_listener.plan(calls, frames, spectra)[:, 1], powers

    def _take_frame(self, t: float, events: list[Event]) -> None:
        log_odds, chances = self._heard.popleft()
        self._heart.hear(t, log_odds, chances, self._powers.popleft(), events)
        self._frame += 1
        if self._frame % FRAMES == 0:  # the lung listener looks less far ahead, so its step is ready
            self._lungs.hear(centre_s(self._frame - 1.5), self._breathed.popleft(), events)
        if self._frame % _JUDGED_EVERY == 0:
            self._judge(t, events)
        if self._frame % _FORGETS_EVERY == 0:
            for history in (self._sound, self._s3_sound, self._clipped):
                history.forget_before(t - LONGEST_S - 0.5)

    def _judge(self, t: float, events: list[Event]) -> None:
        span = _JUDGED_EVERY * HOP
        clipped_share = np.count_nonzero(self._clipped.held(t - (span - HOP) / RATE, span)) / span
        self._heart.judge(t, clipped_share, self._lungs.plain_spacing_s, self._warned_at)
        heart = self._heart.findings()
        self._lungs.judge(t, self._heart.overdriven, heart["heart_rate_bpm"], self._warned_at)
        hearing = _HEARING[self._heart.heard + 2 * self._lungs.heard]
        self._hearing.offer(t, hearing, at_once=self._hearing.value == "neither" or hearing == "both")
        findings = Findings(**heart, **self._lungs.findings(), hearing=self._hearing.value)
        if findings != self._findings:
            events += change_events(self._findings, findings, t)
            self._findings = findings
        if warned_at := self._warned_at | dict.fromkeys(self._heart.warnings() + self._lungs.warnings(), t):
            self._warned_at = {text: at for text, at in warned_at.items() if t - at < _WARNS_FOR_S}
