"""The training loop that the networks share."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from stethos.dsp.learned.layers import WEIGHTS_VERSION
from stethos.tools.research.train.networks import Network

T = TypeVar("T")
_REPORT_EVERY = 250


def quickly() -> torch.autocast:
    """Matrix products in bfloat16 where the processor has it, which makes them two to four times as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


class Replay(Generic[T]):
    """Recent scenes. Each is used about `uses` times, since making one takes longer than learning from it."""

    def __init__(self, rng: Generator, make: Callable[[], T], uses: float) -> None:
        self._rng, self._make, self._uses = rng, make, uses
        self._kept: deque[T] = deque(maxlen=800)

    def draw(self) -> T:
        if len(self._kept) < 300 or self._rng.random() * self._uses < 1:
            self._kept.append(self._make())
            return self._kept[-1]
        return self._kept[int(self._rng.integers(len(self._kept)))]


def _orthogonal(updates: Tensor) -> Tensor:
    """Updates of one shape, with their singular values pushed towards 1 by Muon's Newton-Schulz steps.

    torch.optim.Muon takes one matrix at a time, and always in bfloat16, which is very slow on most processors.
    """
    tall = updates.shape[1] > updates.shape[2]
    x = (updates.mT if tall else updates) / (updates.norm(dim=(1, 2), keepdim=True) + 1e-12)
    with quickly():
        for _ in range(5):
            gram = x @ x.mT
            x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return (x.mT if tall else x).float()


def save(network: Network, path: Path) -> None:
    arrays = {name: array.detach().numpy().astype(np.float16) for name, array in network.arrays().items()}
    unfinished = path.with_suffix(".part.npz")
    np.savez_compressed(unfinished, allow_pickle=False, version=WEIGHTS_VERSION, **arrays)
    unfinished.replace(path)


def progress_of(path: Path) -> Path:
    """The file that exists while the weights at `path` are unfinished."""
    return path.with_suffix(".progress")


def _saved_progress(path: Path, steps: int) -> dict[str, Any]:
    try:
        saved = torch.load(path, weights_only=True)
    except (RuntimeError, EOFError, UnpicklingError):
        raise ValueError(f"{path} is damaged. Give another --out, to start afresh.") from None
    if (saved["version"], saved["steps"]) != (WEIGHTS_VERSION, steps):
        raise ValueError(f"{path} is of another --scale or release. Go on with that one, or give another --out.")
    return saved


def descend(
    network: Network,
    next_loss: Callable[[], Tensor],
    rng: Generator,
    steps: int,
    rate: float,
    decay: float,
    path: Path,
) -> None:
    """Muon for the large matrices and AdamW for the rest.

    Each report saves the weights so far, and what a later call needs to go on from there. That includes the state
    of `rng`, which `next_loss` draws from, so that no scene comes twice.
    """
    matrices = [p for p in network.parameters() if p.ndim == 2 and min(p.shape) >= 32]
    others = torch.optim.AdamW([p for p in network.parameters() if all(p is not m for m in matrices)], weight_decay=0)
    momenta, losses = [torch.zeros_like(p) for p in matrices], []
    done, progress = 0, progress_of(path)
    if progress.exists():
        saved = _saved_progress(progress, steps)
        network.load_state_dict(saved["network"])
        others.load_state_dict(saved["others"])
        done, momenta, rng.bit_generator.state = saved["done"], saved["momenta"], saved["rng"]
    for step in range(done + 1, steps + 1):
        now = rate * min(step / 40, 1, 0.02 + (steps - step) / (0.7 * steps))
        network.zero_grad()
        loss = next_loss()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        others.param_groups[0]["lr"] = now
        others.step()
        with torch.no_grad():
            for shape in sorted({matrix.shape for matrix in matrices}):
                alike = [(m, momentum) for m, momentum in zip(matrices, momenta, strict=True) if m.shape == shape]
                nudges = [m.grad.lerp(momentum.lerp_(m.grad, 0.07), 0.93) for m, momentum in alike]  # type: ignore[union-attr, arg-type]
                for (matrix, _), update in zip(alike, _orthogonal(torch.stack(nudges)), strict=True):
                    matrix.mul_(1 - now * decay).sub_(update, alpha=now * 0.2 * max(shape) ** 0.5)
        losses.append(loss.item())
        if step % _REPORT_EVERY == 0 or step == steps:
            print(f"{path.stem}: step {step} of {steps}, loss {np.mean(losses[-_REPORT_EVERY:]):.4f}", flush=True)
            state: dict[str, Any] = {"network": network.state_dict(), "others": others.state_dict(), "momenta": momenta}
            state |= {"version": WEIGHTS_VERSION, "steps": steps, "done": step, "rng": rng.bit_generator.state}
            torch.save(state, unfinished := path.with_suffix(".part"))
            unfinished.replace(progress)
            save(network, path)
    progress.unlink()
