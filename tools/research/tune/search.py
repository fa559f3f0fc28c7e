"""What the swarm minimises: how unlike the clean recording the rls preset's heart output is."""

from dataclasses import dataclass, replace

from stethos.dsp.cancel.cancellers import Cancellers
from stethos.dsp.methods.guided import rls_separate
from stethos.dsp.parameters import RLSParameters
from stethos.dsp.stage import Block, Samples
from stethos.stream.processing.settings import Settings
from stethos.tools.research.measures import correlation
from stethos.tools.research.tune.swarm import minimise

_RELATED = 0.1  # the correlation of a sound with itself under noise 20 dB louder


@dataclass(frozen=True)
class Tuned:
    """The settings found, and the correlation with the clean recording of the noisy one, before and after."""

    settings: Settings
    unfiltered: float
    before: float
    after: float
    evaluations: int


def tune_filter(clean: Samples, noisy: Samples, settings: Settings, dynamic: bool = True, seed: int = 0) -> Tuned:
    """Search λ or μ, whichever `settings.rls.algorithm` uses. The result is never worse than `settings`."""
    block = Block({"raw": noisy - noisy.mean()})
    Cancellers(settings.hum).process(block)
    heard = block.signals["cancelled"]

    def likeness(parameters: RLSParameters) -> float:
        return correlation(clean, rls_separate(heard, parameters=parameters).heart)

    unfiltered, before = correlation(clean, noisy), likeness(settings.rls)
    if max(unfiltered, before) < _RELATED:
        raise ValueError(
            f"the two recordings are unrelated (correlation {unfiltered:.2f}); the noisy one must be the clean one "
            "plus noise, starting at the same moment"
        )
    found = minimise(lambda position: 1 - likeness(_placed(settings.rls, position)), dynamic, seed)
    if 1 - found.cost > before:
        settings = replace(settings, rls=_placed(settings.rls, found.position))
    return Tuned(settings, unfiltered, before, max(before, 1 - found.cost), found.evaluations)


def _placed(parameters: RLSParameters, position: float) -> RLSParameters:
    """A position from 0 to 1 as a μ from 1e-6 to 1, or a λ from 0.1 to 0.99999, in equal ratios of μ or 1 - λ."""
    if parameters.algorithm == "rls":
        return replace(parameters, forgetting=round(1 - 0.9 * (1e-5 / 0.9) ** position, 8))
    return replace(parameters, step=float(f"{1e-6 ** (1 - position):.4g}"))
