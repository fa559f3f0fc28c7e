"""Keeps input that was sampled slowly from ruling out sounds which lie above half its rate."""

from msgspec.structs import replace

from stethos.dsp.events import change_event, change_in
from stethos.dsp.stage import Block, Stage

# The least sample rate that holds each sound: murmurs reach about 500 Hz, and wheezes and crackles about 1000 Hz.
_LEAST_RATES = {"murmur": (1000, "a murmur"), "wheeze": (2000, "a wheeze"), "crackles": (2000, "crackles")}


def band_limit(rate: int) -> list[Stage]:
    """The stages to put after the analysis for input at `rate` Hz: none, if that is fast enough."""
    hidden = [name for name, (least, _) in _LEAST_RATES.items() if rate < least]
    return [_NeverAbsent(rate, hidden)] if hidden else []


class _NeverAbsent:
    delay_s = 0.0

    def __init__(self, rate: int, hidden: list[str]) -> None:
        self._hidden = hidden
        *others, last = (_LEAST_RATES[name][1] for name in hidden)
        self._warning = (
            f"sound sampled at {rate} Hz holds nothing above {rate / 2:g} Hz, so {', '.join(others)} or {last} "
            "cannot be ruled out; record at 4000 Hz or more"
        )
        self.reset()

    def reset(self) -> None:
        self._last_sent = dict.fromkeys(self._hidden, "unknown")

    def process(self, block: Block) -> None:
        events = []
        for event in block.events:
            if not (change := change_in(event)) or change[0] not in self._last_sent:
                events.append(event)
            elif (value := "present" if change[1] == "present" else "unknown") != self._last_sent[change[0]]:
                self._last_sent[change[0]] = value
                events.append(change_event(change[0], event.t, value))
        absent = [name for name in self._hidden if getattr(block.findings, name) == "absent"]
        block.events[:], block.findings = events, replace(block.findings, **dict.fromkeys(absent, "unknown"))
        block.warnings += (self._warning,)
