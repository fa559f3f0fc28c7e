"""The training loop that the networks share: Muon for the large matrices, and AdamW for the rest.

Muon is momentum whose update is orthogonalised by Newton-Schulz steps (Jordan and others, 2024).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from stethos.tools.research.train.batches import Batch, Batches, prefetched
from stethos.tools.research.train.networks import Network
from stethos.tools.research.train.provenance import Provenance, write_weights
from stethos.tools.research.train.recipe import TrainingStage

_VALIDATION_STEPS = 24


class Task(NamedTuple):
    network: Network  # only the parameters that require a gradient are trained
    loss: Callable[[Batch], Tensor]
    fit: Batches
    validate: Batches | None


def mixed_precision() -> torch.autocast:
    """Matrix products in bfloat16 where the processor has it, which makes them two to four times as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported())


@contextmanager
def repeatable() -> Iterator[None]:
    torch.set_num_threads(1)  # more would add in an order that differs from run to run
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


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


def _saved_progress(path: Path, provenance: Provenance, device: torch.device) -> dict[str, Any]:
    try:
        saved = torch.load(path, device, weights_only=True)
    except (RuntimeError, EOFError, UnpicklingError):
        raise ValueError(f"{path} is damaged. Give another --out, to start afresh.") from None
    if saved.get("run") != provenance.run:
        raise ValueError(
            f"{path} is of another --scale, --seed, --start or folder. Go on with that one, or give another --out."
        )
    return saved


def _muon(matrices: list[Tensor], momenta: list[Tensor], rate: float, decay: float) -> None:
    for shape in sorted({matrix.shape for matrix in matrices}):
        alike = [(m, momentum) for m, momentum in zip(matrices, momenta, strict=True) if m.shape == shape]
        nudges = [m.grad.lerp(momentum.lerp_(m.grad, 0.07), 0.93) for m, momentum in alike]  # type: ignore[union-attr, arg-type]
        for (matrix, _), update in zip(alike, _orthogonal(torch.stack(nudges)), strict=True):
            matrix.mul_(1 - rate * decay).sub_(update, alpha=rate * 0.2 * max(shape) ** 0.5)


def _validation_loss(task: Task, batches: list[Batch]) -> str:
    task.network.eval()
    with torch.no_grad():
        losses = [task.loss(batch).item() for batch in batches]
    task.network.train()
    return f", validation loss {np.mean(losses):.4f}" if losses else ""


def optimise(task: Task, stage: TrainingStage, provenance: Provenance, path: Path, device: torch.device) -> None:
    """Train in rounds, and save after each. A run that was stopped ends with the same bits as one that was not."""
    network, steps, progress = task.network.to(device), stage.steps, progress_of(path)
    trained = [p for p in network.parameters() if p.requires_grad]
    matrices: list[Tensor] = [p for p in trained if p.ndim == 2 and min(p.shape) >= 32]
    others = torch.optim.AdamW([p for p in trained if all(p is not m for m in matrices)], weight_decay=0)
    momenta, done = [torch.zeros_like(p) for p in matrices], 0
    if progress.exists():
        saved = _saved_progress(progress, provenance, device)
        network.load_state_dict(saved["network"])
        others.load_state_dict(saved["others"])
        done, momenta = saved["done"], saved["momenta"]
    count = min(_VALIDATION_STEPS, steps)
    unseen = islice(task.validate(np.random.default_rng(0), count), count) if task.validate else ()
    validation: list[Batch] = [[x.to(device) for x in batch] for batch in unseen]
    batches = prefetched(task.fit, stage, done)
    while done < steps:
        history = []
        for batch in islice(batches, stage.round_steps):
            done += 1
            rate = others.param_groups[0]["lr"] = stage.rate * min(done / 100, 1, 0.02 + (steps - done) / (0.7 * steps))
            network.zero_grad()
            loss = task.loss([x.to(device) for x in batch])
            loss.backward()
            torch.nn.utils.clip_grad_norm_(trained, 1.0, error_if_nonfinite=True)
            others.step()
            with torch.no_grad():
                _muon(matrices, momenta, rate, stage.decay)
            history.append(loss.item())
        losses = f"loss {np.mean(history):.4f}{_validation_loss(task, validation)}"
        print(f"{stage.name}: step {done} of {steps}, {losses}", flush=True)
        state = {"network": network.state_dict(), "others": others.state_dict(), "momenta": momenta}
        torch.save(state | {"run": provenance.run, "done": done}, unfinished := path.with_suffix(".part"))
        unfinished.replace(progress)
        write_weights(path, {name: x.detach().half().cpu().numpy() for name, x in network.arrays().items()}, provenance)
    progress.unlink()
