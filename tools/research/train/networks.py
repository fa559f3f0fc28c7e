"""The networks in PyTorch. `arrays` gives their weights in the form that `stethos.dsp.learned` reads."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from stethos.dsp.detect.s3_evidence import CLUES
from stethos.dsp.learned.cues import BANDS, LOCAL, WIDE
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.listener import DILATIONS, INPUTS, Heard

_TOLD = 6  # numbers that the recurrent layers hand to each band; the first two also add straight to its logits


def _matrix(layer: nn.Linear) -> Tensor:
    return torch.cat((layer.weight.T, layer.bias[None]))


class SeparatorNetwork(nn.Module):
    """Residual LSTM layers follow the whole sound; a tiny layer shared by the bands then sets each band's gains."""

    def __init__(self, width: int = 192, layers: int = 2, units: int = 24) -> None:
        super().__init__()
        self.entry = nn.Linear(WIDE, width)
        self.lstm = nn.ModuleList(nn.LSTM(width, width) for _ in range(layers))
        self.context = nn.Linear(width, _TOLD * BANDS)
        self.mix = nn.Linear(LOCAL + _TOLD, units)
        self.out = nn.Linear(units, 2, bias=False)

    def blank_state(self, batch: int) -> Tensor:
        return torch.zeros(len(self.lstm), 2, 1, batch, self.entry.out_features)

    def forward(self, wide: Tensor, local: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """From (frames, batch, WIDE) and (LOCAL, frames, batch, BANDS) to logits, and the new state.

        The logits, (2, frames, batch, BANDS), are of the heart's share of a band, and the lung's share of the rest.
        """
        x, after = self.entry(wide).relu(), []
        for layer, (hidden, cell) in zip(self.lstm, state, strict=True):
            change, new = layer(x, (hidden, cell))
            x = x + change
            after.append(torch.stack(new))
        told = self.context(x).view(-1, _TOLD, BANDS).transpose(0, 1).reshape(_TOLD, -1)
        units = torch.addmm(self.mix.bias[:, None], self.mix.weight[:, :LOCAL], local.flatten(1))
        units = units.addmm_(self.mix.weight[:, LOCAL:], told).relu_()
        return torch.addmm(told[:2], self.out.weight, units).view(2, *local.shape[1:]), torch.stack(after).detach()

    def arrays(self) -> dict[str, Tensor]:
        lstm = []
        for layer in self.lstm:
            from_input, from_hidden, *biases = layer.parameters()
            lstm.append(torch.cat((from_input.T, from_hidden.T, (biases[0] + biases[1])[None])))
        return {
            "entry": _matrix(self.entry),
            "lstm": torch.stack(lstm),
            "context": _matrix(self.context),
            "mix": _matrix(self.mix).T,
            "out": self.out.weight,
        }


class ListenerNetwork(nn.Module):
    """Residual causal convolutions of three taps, at widening spacings."""

    def __init__(self, width: int = 64, units: int = 80) -> None:
        super().__init__()
        self.entry = nn.Linear(INPUTS, width)
        self.spread = nn.ModuleList([nn.Linear(3 * width, units) for _ in DILATIONS])
        self.merge = nn.ModuleList([nn.Linear(units, width) for _ in DILATIONS])
        self.out = nn.Linear(width, len(Heard))

    def forward(self, features: Tensor) -> Tensor:
        """From (frames, batch, INPUTS) to (frames, batch, len(Heard)), `LOOK_AHEAD` frames late."""
        x, width = self.entry(features), self.entry.out_features
        for dilation, spread, merge in zip(DILATIONS.tolist(), self.spread, self.merge, strict=True):
            even = x * torch.rsqrt((x * x).mean(-1, keepdim=True) + 1e-5)
            past = functional.pad(even, (0, 0, 0, 0, 2 * dilation, 0))
            taps = torch.cat([past[tap * dilation :][: len(x)] for tap in range(3)], dim=-1).view(-1, 3 * width)
            x = x + merge(spread(taps).relu_()).view(x.shape)
        return self.out(x)

    def arrays(self) -> dict[str, Tensor]:
        stacks = {name: torch.stack([_matrix(layer) for layer in getattr(self, name)]) for name in ("spread", "merge")}
        return {"entry": _matrix(self.entry), "out": _matrix(self.out), **stacks}

    def load(self, weights: Weights) -> None:
        """The inverse of `arrays`."""
        layers = (self.entry, self.out, *self.spread, *self.merge)
        matrices = (weights["entry"], weights["out"], *weights["spread"], *weights["merge"])
        for layer, matrix in zip(layers, matrices, strict=True):
            layer.load_state_dict({"weight": torch.from_numpy(matrix[:-1].T), "bias": torch.from_numpy(matrix[-1])})


class S3Network(nn.Module):
    """Weighs the clues of `S3Evidence`."""

    def __init__(self, units: int = 12) -> None:
        super().__init__()
        self.hidden, self.out = nn.Linear(CLUES, units), nn.Linear(units, 1)

    def forward(self, clues: Tensor) -> Tensor:
        return self.out(self.hidden(clues).tanh())[:, 0]

    def arrays(self) -> dict[str, Tensor]:
        return {"hidden": _matrix(self.hidden), "out": _matrix(self.out)}
