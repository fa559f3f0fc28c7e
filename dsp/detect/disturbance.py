"""Speech, snores, coughs and other sound that is neither heart nor lung."""

import math

from stethos.dsp.detect.spans import Span, SpanFinder
from stethos.dsp.events import Event
from stethos.dsp.learned.network import KINDS, STEP_S, LungOutput
from stethos.dsp.learned.stft import Floats

_NAMES = [kind.name.lower() for kind in list(LungOutput)[KINDS]]
_LIMITS = 0.4, 0.85, 0.15  # as for `SpanFinder`
_PIECE_S = 1.0  # so that a beat's measures can be withheld in time
_SETTLING_S = 3.5  # until then the network has too little of the chest's own sound to set another against
_FADE = math.exp(-STEP_S / 1.5)  # of the name, which carries over from piece to piece


class DisturbanceDetector:
    def __init__(self) -> None:
        self._finder, self._logits = SpanFinder(*_LIMITS, _PIECE_S), [0.0] * len(_NAMES)

    def hear(self, t: float, outputs: Floats, sounds: list[list[float]]) -> list[tuple[int, Event]]:
        """As for `LungDetector`."""
        events = []
        for step, (_, _, _, disturbed) in enumerate(sounds):
            if span := self._finder.push(now := t + step * STEP_S, disturbed * (now > _SETTLING_S)):
                events.append((step, self._event(span)))
            if disturbed > _LIMITS[0]:
                logits = zip(self._logits, outputs[step, KINDS].tolist(), strict=True)
                self._logits = [_FADE * old + disturbed * new for old, new in logits]
            elif any(self._logits) and not self._finder.open:
                self._logits = [0.0] * len(_NAMES)
        return events

    def finish(self) -> list[Event]:
        return [self._event(span)] if (span := self._finder.finish()) else []

    def _event(self, span: Span) -> Event:
        return span.event("disturbance", value=_NAMES[self._logits.index(max(self._logits))])
