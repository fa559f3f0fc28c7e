"""The presets: each is a list of stages."""

import os
from collections.abc import Callable

from stethos.dsp.stage import Stage
from stethos.stream.processing.settings import Settings

__all__ = ["PRESETS", "build_stages"]

PRESETS = {
    "bedside": "the default: a learned separation that keeps murmurs and wheezes",
    "rls": "an adaptive filter on one channel, with the least delay",
    "avmd": "adaptive VMD: cuts heart sounds out of lung sound",
    "itd": "intrinsic time-scale decomposition, sorted by mean frequency",
    "vwg": "VMD, mode screening, then a wavelet threshold on each mode",
    "vgw": "VMD, mode screening, then a wavelet threshold on their sum",
    "vmd-wavelet": "VMD with automatic K, then an adjustable wavelet threshold",
}


def build_stages(
    preset: str,
    settings: Settings | None = None,
    has_reference: bool = False,
    weights: str | os.PathLike[str] | None = None,
) -> list[Stage]:
    """New stages that turn `raw`, and `reference` if there is one, into every output, event and finding.

    `weights` is a folder that `stethos train` wrote, whose networks are used in place of the shipped ones.
    """
    if preset not in PRESETS:
        raise ValueError(f"there is no preset {preset!r}; choose from {', '.join(PRESETS)}")
    # Imported here, so that naming the presets loads no kernels, and the default preset no other method's libraries.
    from stethos.dsp.cancel.cancellers import Cancellers
    from stethos.dsp.detect import listening_stages
    from stethos.dsp.learned.layers import shipped_weights
    from stethos.dsp.measures.stage import Measures
    from stethos.stream.processing.loading import load_weights

    settings = settings or Settings()
    networks = shipped_weights if weights is None else load_weights(weights)
    cancellers = Cancellers(settings.hum, settings.ambient if has_reference else None)
    if preset == "bedside":
        return [cancellers, *listening_stages(separate=True, weights=networks, parameters=settings.bedside), Measures()]
    analysis = listening_stages(separate=False, s3_from="heart" if preset == "itd" else None, weights=networks)
    return [cancellers, _published(preset, settings), *analysis, Measures()]


def _published(preset: str, settings: Settings) -> Stage:
    from stethos.dsp.methods.avmd import AdaptiveVMD
    from stethos.dsp.methods.guided import GuidedStage
    from stethos.dsp.methods.mean_frequency import MeanFrequencySorter
    from stethos.dsp.methods.screening import ModeScreen
    from stethos.dsp.methods.separation import WindowedStage
    from stethos.dsp.methods.vmd_wavelet import VMDWavelet

    stages: dict[str, Callable[[], Stage]] = {
        "rls": lambda: GuidedStage(settings.rls),
        "avmd": lambda: WindowedStage(AdaptiveVMD(settings.avmd)),
        "itd": lambda: WindowedStage(MeanFrequencySorter(settings.itd)),
        "vwg": lambda: WindowedStage(ModeScreen(settings.vwg, each_mode=True)),
        "vgw": lambda: WindowedStage(ModeScreen(settings.vgw, each_mode=False)),
        "vmd-wavelet": lambda: WindowedStage(VMDWavelet(settings.vmd_wavelet)),
    }
    return stages[preset]()
