"""The training loop that the networks share: Muon for the large matrices, and AdamW for the rest.

Muon is momentum whose update is orthogonalised by Newton-Schulz steps (Jordan and others, 2024).
"""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from stethos.dsp.learned.layers import Weights
from stethos.tools.research.train.networks import Network
from stethos.tools.research.train.provenance import Provenance, write_weights

T = TypeVar("T")


class Schedule(NamedTuple):
    rate: float
    decay: float  # of the weights
    round_steps: int = 250
    gentler: tuple[str, float] = ("", 1.0)  # the start of some parameters' names, and their share of the rate


def mixed_precision() -> torch.autocast:
    """Matrix products in bfloat16 where the processor has it, which makes them two to four times as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


def reused(rng: Generator, make: Callable[[], T], count: int, uses: int) -> Iterator[T]:
    """Each example `uses` times, shuffled among `count`, since making one takes longer than learning from it.

    Among too few, the network learns them by heart between uses, and grows too sure of itself.
    """
    while True:
        examples = [make() for _ in range(count)]
        for _ in range(uses):
            yield from (examples[i] for i in rng.permutation(len(examples)))


def _orthogonal(updates: Tensor) -> Tensor:
    """Updates of one shape, with their singular values pushed towards 1 by Muon's Newton-Schulz steps.

    torch.optim.Muon takes one matrix at a time, and always in bfloat16, which is very slow on most processors.
    """
    tall = updates.shape[1] > updates.shape[2]
    x = (updates.mT if tall else updates) / (updates.norm(dim=(1, 2), keepdim=True) + 1e-12)
    with mixed_precision():
        for _ in range(5):
            gram = x @ x.mT
            x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return (x.mT if tall else x).float()


def progress_of(path: Path) -> Path:
    """The file that exists while the weights at `path` are unfinished."""
    return path.with_suffix(".progress")


def _saved_progress(path: Path, provenance: Provenance) -> dict[str, Any]:
    try:
        saved = torch.load(path, weights_only=True)
    except (RuntimeError, EOFError, UnpicklingError):
        raise ValueError(f"{path} is damaged. Give another --out, to start afresh.") from None
    if saved.get("run") != provenance.run:
        raise ValueError(
            f"{path} is of another --scale, --seed, --start or folder. Go on with that one, or give another --out."
        )
    return saved


def _muon(matrices: list[Tensor], momenta: list[Tensor], rates: dict[Tensor, float], decay: float) -> None:
    for shape in sorted({matrix.shape for matrix in matrices}):
        alike = [(m, momentum) for m, momentum in zip(matrices, momenta, strict=True) if m.shape == shape]
        nudges = [m.grad.lerp(momentum.lerp_(m.grad, 0.07), 0.93) for m, momentum in alike]  # type: ignore[union-attr, arg-type]
        for (matrix, _), update in zip(alike, _orthogonal(torch.stack(nudges)), strict=True):
            matrix.mul_(1 - rates[matrix] * decay).sub_(update, alpha=rates[matrix] * 0.2 * max(shape) ** 0.5)


def optimise(
    network: Network,
    losses: Callable[[Generator], Iterator[Tensor]],
    provenance: Provenance,
    schedule: Schedule,
    path: Path,
    finish: Callable[[Weights], Weights] = dict,
) -> None:
    """Train in rounds, and save after each. `losses` gives a round's losses, and must keep nothing from the last.

    A round draws from a generator of its own, so a run that was stopped ends with the same bits as one that was not.
    The weights are written as `finish` gives them.
    """
    matrices: list[Tensor] = [p for p in network.parameters() if p.requires_grad and p.ndim == 2 and min(p.shape) >= 32]
    prefix, gentler = schedule.gentler
    shares: dict[Tensor, float] = {p: gentler if n.startswith(prefix) else 1 for n, p in network.named_parameters()}
    others = torch.optim.AdamW([{"params": [p]} for p in shares if all(p is not m for m in matrices)], weight_decay=0)
    momenta, done, steps, progress = [torch.zeros_like(p) for p in matrices], 0, provenance.steps, progress_of(path)
    if progress.exists():
        saved = _saved_progress(progress, provenance)
        network.load_state_dict(saved["network"])
        others.load_state_dict(saved["others"])
        done, momenta = saved["done"], saved["momenta"]
    while done < steps:
        history = []
        for loss in islice(
            losses(np.random.default_rng([provenance.seed, done])), min(schedule.round_steps, steps - done)
        ):
            done += 1
            now = schedule.rate * min(done / 100, 1, 0.02 + (steps - done) / (0.7 * steps))
            rates = {p: now * share for p, share in shares.items()}
            for group in others.param_groups:
                group["lr"] = rates[group["params"][0]]
            network.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
            others.step()
            with torch.no_grad():
                _muon(matrices, momenta, rates, schedule.decay)
            history.append(loss.item())
        print(f"{path.stem}: step {done} of {steps}, loss {np.mean(history):.4f}", flush=True)
        state = {"network": network.state_dict(), "others": others.state_dict(), "momenta": momenta}
        torch.save(state | {"run": provenance.run, "done": done}, unfinished := path.with_suffix(".part"))
        unfinished.replace(progress)
        arrays = {name: array.detach().half().float().numpy() for name, array in network.arrays().items()}
        write_weights(path, {name: array.astype(np.float16) for name, array in finish(arrays).items()}, provenance)
    progress.unlink()
