"""The paper's comparison: denoise, segment, measure, and judge each child with a network fitted to all the others."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stethos.dsp.methods.murmur import FEATURES, MurmurNetwork, murmur_features
from stethos.dsp.methods.screening import vgw, vwg
from stethos.dsp.methods.segmentation import segment_beats
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.settings import Settings
from stethos.tools.research.classify.children import Labelled
from stethos.tools.research.evaluate.comparators import Comparator

DENOISERS: dict[str, Callable[[Samples, Settings], Samples]] = {
    "wavelet": lambda x, settings: Comparator("wavelet", settings).heart(x, RATE),
    "vwg": lambda x, settings: vwg(x, RATE, settings.vwg).heart,
    "vgw": lambda x, settings: vgw(x, RATE, settings.vgw).heart,
}


def features_of(x: Samples, denoiser: str, settings: Settings) -> Samples:
    """All NaN where no beat is found."""
    heart = DENOISERS[denoiser](x - x.mean(), settings)
    found = murmur_features(heart, segment_beats(heart))
    return np.full(FEATURES, np.nan) if found is None else found


@dataclass(frozen=True)
class Scores:
    """A child in whom no beat was found counts as judged wrongly."""

    accuracy: float
    sensitivity: float
    specificity: float
    unheard: int


class Experiment:
    def __init__(self, recordings: Iterable[Labelled], settings: Settings, seed: int = 0) -> None:
        rows = [
            (one.child, one.murmur, [features_of(one.samples, name, settings) for name in DENOISERS])
            for one in recordings
        ]
        self._child, self._murmur, features = (np.array([row[column] for row in rows]) for column in range(3))
        self.children, self.recordings, self._seed = np.unique(self._child), len(rows), seed
        self.has_murmur = np.isin(self.children, self._child[self._murmur != "absent"])
        self._features = dict(
            zip(DENOISERS, features.reshape(-1, len(DENOISERS), FEATURES).swapaxes(0, 1), strict=True)
        )
        self._heard = {name: np.isfinite(found).all(axis=1) for name, found in self._features.items()}
        for heard in self._heard.values():
            if min(len(set(self._child[heard & (self._murmur == label)])) for label in ("present", "absent")) < 2:
                raise ValueError(
                    "at least two children with a murmur and two without must have beats that can be heard"
                )

    def network(self, denoiser: str, without: str | None = None) -> MurmurNetwork:
        """Fitted to every other child's recordings, but for those whose murmur is heard only at another site."""
        used = self._heard[denoiser] & (self._child != without) & (self._murmur != "elsewhere")
        return MurmurNetwork(self._features[denoiser][used], self._murmur[used] == "present", self._seed)

    def left_out(self, denoiser: str, child: str) -> float:
        """The mean output over the child's recordings, of a network that never heard the child; NaN if no beats."""
        own = self._features[denoiser][self._heard[denoiser] & (self._child == child)]
        return float(self.network(denoiser, without=child)(own).mean()) if len(own) else np.nan

    def scores(self, outputs: Iterable[float]) -> Scores:
        """For an output for each of `children`."""
        found = np.array(list(outputs))
        right = np.where(self.has_murmur, found > 0.5, found <= 0.5)
        return Scores(
            right.mean(), right[self.has_murmur].mean(), right[~self.has_murmur].mean(), np.isnan(found).sum()
        )
