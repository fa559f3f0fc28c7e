"""Figures for newly trained weights, on recordings that were set aside."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.separator import Separator
from stethos.stream.processing.presets import build_stages
from stethos.tools.research.accuracy import listening, score
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.corpus import Recording

# The sections of `stethos accuracy` that each part bears on.
_SECTIONS = {
    "separator": ("contact", "separate", "preserve"),
    "analysis": ("beats", "murmur", "s3", "gallops", "lungs"),
    "lungs": ("murmur", "lungs"),
    "rules": ("murmur", "s3", "gallops", "lungs"),
}


def in_a_line(figure: Figure) -> str:
    overall = figure.overall
    return f"{figure.name:<72}{format(overall.value, figure.form):>8}  (of {overall.cases})"


def bedside_figures(weights: Callable[[str], Weights], held: list[Recording], parts: Iterable[str]) -> Iterator[Figure]:
    """The figures that `parts` bear on, for the default preset with other weights."""
    weights = cache(weights)
    for _, figures in score(
        held,
        lambda: listening(weights),
        [section for part in parts for section in _SECTIONS[part]],
        sound_stages=lambda: [build_stages("bedside")[0], Separator(weights("separator"))],
    ):
        yield from figures
