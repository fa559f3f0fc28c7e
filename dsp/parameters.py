"""Every parameter of the cancellers and the presets, with its default and its allowed range."""

from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

ALGORITHMS = ("rls", "lms", "nlms")


def _number(default: float, low: float, high: float, about: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "about": about})


def _choice(default: str, choices: tuple[str, ...], about: str) -> Any:
    return field(default=default, metadata={"choices": choices, "about": about})


def allowed(parameter: Field) -> str:
    """The values that a parameter takes, in words."""
    if choices := parameter.metadata.get("choices"):
        return "one of " + ", ".join(f'"{choice}"' for choice in choices)
    low, high = parameter.metadata["range"]
    return f"a {'whole ' if parameter.type is int else ''}number from {low:g} to {high:g}"


def _permits(parameter: Field, value: object) -> bool:
    if choices := parameter.metadata.get("choices"):
        return value in choices
    low, high = parameter.metadata["range"]
    kind = Integral if parameter.type is int else Real
    return isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A group of parameters. A value out of range raises a ValueError that begins with the parameter's name."""

    def __post_init__(self) -> None:
        for parameter in fields(self):
            if not _permits(parameter, value := getattr(self, parameter.name)):
                raise ValueError(f"{parameter.name} must be {allowed(parameter)}, not {value!r}")

    def _require_order(self, smaller: str, larger: str) -> None:
        if (low := getattr(self, smaller)) > (high := getattr(self, larger)):
            raise ValueError(f"{smaller} must be at most {larger} ({high:g}), not {low:g}")


@dataclass(frozen=True, kw_only=True)
class HumParameters(Parameters):
    """The mains hum canceller, in every preset."""

    mains: str = _choice("auto", ("auto", "50", "60", "off"), "Mains frequency in Hz")
    algorithm: str = _choice("rls", ALGORITHMS, "How each harmonic's amplitude and phase are followed")
    harmonics: int = _number(16, 1, 32, "Harmonics to cancel, counting the fundamental")
    memory_s: float = _number(0.5, 0.2, 5, "How long the estimate remembers; longer makes narrower notches")


@dataclass(frozen=True, kw_only=True)
class AmbientParameters(Parameters):
    """The room noise canceller, in every preset when there is a reference channel."""

    algorithm: str = _choice("rls", ALGORITHMS, "The adaptive filter")
    taps: int = _number(32, 1, 256, "Length of the path from the room to the chest piece, in samples")
    echo_taps: int = _number(224, 0, 768, "How much longer rls may make the filter, where the room's echoes repay it")
    forgetting: float = _number(0.9999, 0.99, 1, "λ, for rls")
    step: float = _number(0.05, 1e-6, 1, "μ, for lms and nlms")
    max_gain_db: float = _number(12.0, -20, 60, "Learn only while the chest piece is at most this much the louder")


@dataclass(frozen=True, kw_only=True)
class BedsideParameters(Parameters):
    """The bedside preset."""

    max_attenuation_db: float = _number(30.0, 0, 60, "The most that `clean` turns down what is plainly not the chest")


@dataclass(frozen=True, kw_only=True)
class RLSParameters(Parameters):
    """The rls preset (Mekala and Chandrasekaran, 2019)."""

    algorithm: str = _choice("rls", ALGORITHMS, "The adaptive filter")
    taps: int = _number(32, 1, 128, "Length of the adaptive filter")
    forgetting: float = _number(0.999, 0.1, 1, "λ, for rls")
    step: float = _number(0.05, 1e-6, 1, "μ, for lms and nlms")
    cutoff_hz: float = _number(150.0, 50, 1000, "Corner of the recursive low-pass filter that gives the reference")
    order: int = _number(4, 1, 8, "Order of that filter")


@dataclass(frozen=True, kw_only=True)
class WindowParameters(Parameters):
    """How a method that needs a stretch of sound runs live. Its delay is hop_s + fade_s + lookahead_s."""

    window_s: float = _number(1.536, 0.5, 10, "Length of the sliding window")
    hop_s: float = _number(0.256, 0.032, 2, "Time between windows")
    fade_s: float = _number(0.064, 0.004, 1, "Cross-fade between windows")
    lookahead_s: float = _number(0.128, 0, 2, "The newest part of a window, which its edge distorts, is not used")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_order("fade_s", "hop_s")
        if self.window_s < (least := self.hop_s + self.fade_s + self.lookahead_s):
            raise ValueError(f"window_s must be at least hop_s + fade_s + lookahead_s ({least:g}), not {self.window_s}")


@dataclass(frozen=True, kw_only=True)
class AVMDParameters(WindowParameters):
    """The avmd preset: adaptive VMD for lung sounds."""

    window_s: float = _number(1.5, 0.5, 10, "Length of the sliding window")
    min_modes: int = _number(3, 2, 12, "Smallest K searched")
    max_modes: int = _number(6, 2, 12, "Largest K searched")
    min_alpha: float = _number(500.0, 10, 1e5, "Smallest α searched")
    max_alpha: float = _number(4000.0, 10, 1e5, "Largest α searched")
    alphas: int = _number(4, 1, 12, "Values of α searched, in equal ratios")
    cutoff_hz: float = _number(150.0, 50, 1000, "Corner of the low-pass filter on the heart modes")
    order: int = _number(10, 1, 20, "Order of that Butterworth filter")
    smoothing_s: float = _number(0.02, 0.002, 0.2, "Smoothing of the Hilbert envelope")
    threshold: float = _number(1.5, 1, 20, "A heart sound peaks at this many times the envelope's floor, or more")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_order("min_modes", "max_modes")
        self._require_order("min_alpha", "max_alpha")


@dataclass(frozen=True, kw_only=True)
class ITDParameters(WindowParameters):
    """The itd preset: intrinsic time-scale decomposition."""

    hop_s: float = _number(0.064, 0.032, 2, "Time between windows")
    fade_s: float = _number(0.032, 0.004, 1, "Cross-fade between windows")
    lookahead_s: float = _number(0.064, 0, 2, "The newest part of a window, which its edge distorts, is not used")
    levels: int = _number(6, 1, 12, "Rotations to extract")
    alpha: float = _number(0.5, 0.01, 0.99, "α, the gain of the baseline")
    boundary_hz: float = _number(200.0, 20, 1000, "Components of lower mean frequency are heart, the rest lung")


_WAVELETS = (*(f"db{n}" for n in (2, 4, 6, 8, 10, 12)), "sym4", "sym6", "sym8", "coif3", "coif5")


@dataclass(frozen=True, kw_only=True)
class ScreeningParameters(WindowParameters):
    """The vwg and vgw presets (Zhang and others, 2022)."""

    modes: int = _number(6, 1, 16, "K")
    alpha: float = _number(2500.0, 10, 1e5, "α, the bandwidth penalty")
    tau: float = _number(0.0, 0, 1, "τ, the step of the Lagrange multiplier")
    beta: float = _number(0.3, 0, 1, "β, the weight of correlation against entropy in the screening index")
    max_index: float = _number(0.6, 0, 1, "A mode is dropped if its screening index is above this...")
    min_correlation: float = _number(0.5, 0, 1, "...and its correlation with the input is below this")
    entropy_order: int = _number(4, 2, 7, "Samples in a pattern of the permutation entropy")
    entropy_delay: int = _number(1, 1, 20, "Spacing of those samples")
    wavelet: str = _choice("db6", _WAVELETS, "The wavelet")
    levels: int = _number(6, 1, 8, "Wavelet levels")
    noise_from: str = _choice("finest", ("finest", "each"), "The level whose details give the threshold's σ")


@dataclass(frozen=True, kw_only=True)
class VMDWaveletParameters(WindowParameters):
    """The vmd-wavelet preset (Liu and others, 2021)."""

    min_modes: int = _number(2, 2, 16, "Smallest K searched")
    max_modes: int = _number(13, 2, 16, "Largest K searched")
    straight_modes: int = _number(8, 2, 16, "K when the curve of mean frequencies never bends")
    bend: float = _number(0.1, 0.01, 1, "Departure from a straight line, as a share of its span, that is a bend")
    alpha: float = _number(2000.0, 10, 1e5, "α, the bandwidth penalty")
    wavelet: str = _choice("db10", _WAVELETS, "The wavelet")
    levels: int = _number(5, 1, 8, "Wavelet levels")
    sharpness: float = _number(2.0, 1, 50, "m of the threshold function: 1 is nearly soft, over 10 nearly hard")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_order("min_modes", "max_modes")
