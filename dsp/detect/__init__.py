"""From the network's outputs to events and findings: decoders, evidence and verdicts. See docs/findings.md."""

from collections.abc import Callable

from stethos.dsp.detect.analysis import EVENT_DELAY_S, Analysis
from stethos.dsp.learned.layers import Weights, shipped_weights
from stethos.dsp.learned.separator import Separator
from stethos.dsp.parameters import BedsideParameters
from stethos.dsp.stage import Stage
from stethos.dsp.summary import Summary

__all__ = ["EVENT_DELAY_S", "Summary", "listening_stages"]


def listening_stages(
    separate: bool,
    s3_from: str | None = None,
    weights: Callable[[str], Weights] = shipped_weights,
    parameters: BedsideParameters | None = None,
) -> list[Stage]:
    """The stages that read `cancelled` and give every event and finding.

    With `separate` they also write `clean`, `heart` and `lung`. `s3_from` names another stream in which to measure
    the S3; if it comes late, so do the events.
    """
    analysis = Analysis(s3_from or "cancelled", weights=weights)
    return [Separator(weights("separator"), parameters), analysis] if separate else [analysis]
