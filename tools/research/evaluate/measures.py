"""The papers' measures of how near an estimate is to the truth."""

import numpy as np

from stethos.dsp.stage import Samples

MEASURES = {"SNR": ".2f", "RMSE": ".4f", "nMAE": ".3f", "CCF": ".3f", "MSE": ".5f", "SER": ".2f", "dnSNR": ".2f"}
_TINY = 1e-20  # keeps a perfect or a silent estimate finite


def correlation(truth: Samples, estimate: Samples) -> float:
    """Pearson's; 0 when either is constant."""
    a, b = truth - truth.mean(), estimate - estimate.mean()
    norms = np.linalg.norm(a) * np.linalg.norm(b)
    return float(a @ b / norms) if norms else 0.0


def decibels(x: Samples, against: Samples) -> float:
    return float(10 * np.log10((x @ x + _TINY) / (against @ against + _TINY)))


def measure(truth: Samples, noisy: Samples, estimate: Samples) -> dict[str, float]:
    """Each of `MEASURES`. SNR and SER are two papers' names for one formula."""
    error = estimate - truth
    mse = float(np.mean(error**2))
    return {
        "SNR": decibels(truth, error),
        "RMSE": mse**0.5,
        "nMAE": float(np.abs(error).sum() / (np.abs(truth).sum() + _TINY)),
        "CCF": correlation(truth, estimate),
        "MSE": mse,
        "SER": decibels(truth, error),
        "dnSNR": decibels(noisy, estimate),
    }
