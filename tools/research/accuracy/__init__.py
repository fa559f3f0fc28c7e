"""The model card's accuracy figures, from a folder of labelled recordings. docs/evaluation.md defines them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from stethos.dsp.detect import listening_stages
from stethos.dsp.detect.analysis import Analysis
from stethos.dsp.learned.layers import Weights, shipped_weights
from stethos.dsp.stage import Stage
from stethos.stream.processing.loading import load_weights
from stethos.stream.processing.presets import build_stages
from stethos.tools.research.accuracy.equipment import equipment
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.gallops import gallops
from stethos.tools.research.accuracy.heart import beats, murmur, murmur_timing, s3
from stethos.tools.research.accuracy.lungs import lungs
from stethos.tools.research.accuracy.player import Player, Stages
from stethos.tools.research.accuracy.rhythm import rhythm
from stethos.tools.research.accuracy.sound import contact, denoise, preserve, separate
from stethos.tools.research.accuracy.ward import ward
from stethos.tools.research.corpus import Recording

SECTIONS = {
    section.__name__: section
    for section in (
        *(denoise, contact, separate, preserve),
        *(beats, rhythm, s3, gallops, murmur, murmur_timing, equipment, lungs, ward),
    )
}


def check_sections(names: Iterable[str]) -> list[str]:
    """Each of `names` once, or every section if there are none."""
    chosen = list(dict.fromkeys(names))
    if unknown := [name for name in chosen if name not in SECTIONS]:
        raise ValueError(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    return chosen or list(SECTIONS)


def score(
    recordings: list[Recording],
    stages: Stages | None = None,
    sections: Iterable[str] = (),
    jobs: int = 1,
    sound_stages: Stages | None = None,
    weights: Path | None = None,
) -> Iterator[tuple[str, list[Figure]]]:
    """Each section's name and figures, less those for which `recordings` hold no case.

    `stages` makes new stages that give events; without it, those of the default preset are used, with any
    `weights`. The sections on sound use `sound_stages`, if that is given. With several `jobs`, both must be picklable
    except on Linux.
    """
    chosen = check_sections(sections)
    sound_stages = sound_stages or stages or partial(_separating, weights)
    with Player(stages or partial(listening_with, weights), sound_stages, jobs) as player:
        for name in chosen:
            yield name, [figure for figure in SECTIONS[name](recordings, player) if figure.cases]


def listening(weights: Callable[[str], Weights]) -> list[Stage]:
    """Those of the default preset that give events and findings."""
    return [build_stages("bedside")[0], *listening_stages(separate=False, weights=weights)]


def listening_with(folder: Path | None) -> list[Stage]:
    return listening(load_weights(folder) if folder else shipped_weights)


def _separating(folder: Path | None) -> list[Stage]:
    return [stage for stage in build_stages("bedside", weights=folder) if not isinstance(stage, Analysis)]
