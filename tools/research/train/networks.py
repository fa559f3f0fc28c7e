"""The networks in PyTorch. `arrays` gives their weights in the form that `stethos.dsp.learned` reads."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from stethos.dsp.learned import lung_convolutions as lung
from stethos.dsp.learned import network
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_features import OCTAVES, SLICES
from stethos.dsp.learned.network import CORRECTED, HeartOutput, LungOutput
from stethos.dsp.learned.separator_features import BANDS, LOCAL, WIDE
from stethos.dsp.learned.stft import Floats

_TOLD = 8  # numbers that the recurrent layers hand to each band; the first three also add straight to its logits


def _matrix(layer: nn.Linear) -> Tensor:
    return torch.cat((layer.weight.T, layer.bias[None]))


def _load(layer: nn.Module, matrix: Floats) -> None:
    layer.load_state_dict({"weight": torch.from_numpy(matrix[:-1].T), "bias": torch.from_numpy(matrix[-1])})


class _Taps(torch.autograd.Function):
    """Each frame scaled to unit size, after the two that came `dilation` and twice that before it.

    Written out by hand because PyTorch's own slicing and padding take longer than the layer's matrix products.
    """

    @staticmethod
    def forward(context: Any, x: Tensor, dilation: int) -> Tensor:
        scale = torch.rsqrt(torch.linalg.vector_norm(x, dim=-1, keepdim=True) ** 2 / x.shape[-1] + 1e-5)
        even, taps = x * scale, x.new_empty(*x.shape[:2], 3, x.shape[2])
        for tap in range(3):
            age = min((2 - tap) * dilation, len(x))
            taps[:age, :, tap], taps[age:, :, tap] = 0, even[: len(x) - age]
        context.save_for_backward(even, scale)
        context.dilation = dilation
        return taps.flatten(2)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, None]:
        even, scale = context.saved_tensors
        taps = slopes[0].unflatten(2, (3, -1))
        slope = taps[:, :, 2].clone()
        for tap in range(2):
            age = min((2 - tap) * context.dilation, len(even))
            slope[: len(even) - age] += taps[age:, :, tap]
        return slope.addcmul_(even, (slope * even).mean(-1, keepdim=True), value=-1).mul_(scale), None


class SeparatorNetwork(nn.Module):
    """Residual LSTM layers follow the whole sound; a tiny layer shared by the bands then sets each band's gains."""

    def __init__(self, width: int = 192, layers: int = 2, units: int = 32) -> None:
        super().__init__()
        self.entry = nn.Linear(WIDE, width)
        self.lstm = nn.ModuleList(nn.LSTM(width, width) for _ in range(layers))
        self.context = nn.Linear(width, _TOLD * BANDS)
        self.mix = nn.Linear(LOCAL + _TOLD, units)
        self.out = nn.Linear(units, 3, bias=False)

    def blank_state(self, batch: int) -> Tensor:
        return self.entry.weight.new_zeros(len(self.lstm), 2, 1, batch, self.entry.out_features)

    def forward(self, wide: Tensor, local: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """From (frames, batch, WIDE) and (LOCAL, frames, batch, BANDS) to logits, and the new state.

        The logits, (3, frames, batch, BANDS), are of the heart's share of a band, the lung's share of the rest, and
        the share of both in the newest sound.
        """
        x, after = self.entry(wide).relu(), []
        for layer, (hidden, cell) in zip(self.lstm, state, strict=True):
            change, new = layer(x, (hidden, cell))
            x = x + change
            after.append(torch.stack([part.float() for part in new]))
        told = self.context(x).view(-1, _TOLD, BANDS).transpose(0, 1).reshape(_TOLD, -1)
        units = torch.addmm(self.mix.bias[:, None], self.mix.weight[:, :LOCAL], local.flatten(1))
        units = units.addmm_(self.mix.weight[:, LOCAL:].to(told.dtype), told).relu_()
        return torch.addmm(told[:3], self.out.weight, units).view(3, *local.shape[1:]), torch.stack(after).detach()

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

    def load(self, weights: Weights) -> None:
        """The inverse of `arrays`."""
        _load(self.entry, weights["entry"])
        _load(self.context, weights["context"])
        _load(self.mix, weights["mix"].T)
        self.out.load_state_dict({"weight": torch.from_numpy(weights["out"])})
        for layer, matrix in zip(self.lstm, map(torch.from_numpy, weights["lstm"]), strict=True):
            parts = (*matrix[:-1].T.chunk(2, dim=1), matrix[-1], 0 * matrix[-1])
            layer.load_state_dict(dict(zip(layer.state_dict(), parts, strict=True)))


class TCN(nn.Module):
    """From (frames, batch, inputs) to the outputs and the last hidden state."""

    def __init__(self, branch: str, inputs: int, outputs: int, dilations: list[int], units: int = 96) -> None:
        super().__init__()
        self.branch, self.dilations = branch, dilations
        self.entry = nn.Linear(inputs, network.WIDTH)
        self.spread = nn.ModuleList([nn.Linear(3 * network.WIDTH, units) for _ in dilations])
        self.merge = nn.ModuleList([nn.Linear(units, network.WIDTH) for _ in dilations])
        self.out = nn.Linear(network.WIDTH, outputs)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        x = self.entry(features)
        for dilation, spread, merge in zip(self.dilations, self.spread, self.merge, strict=True):
            x = x + merge(spread(_Taps.apply(x, dilation)).relu_())
        return self.out(x), x

    def arrays(self) -> dict[str, Tensor]:
        stacks = {name: torch.stack([_matrix(layer) for layer in getattr(self, name)]) for name in ("spread", "merge")}
        arrays = {"entry": _matrix(self.entry), "out": _matrix(self.out), **stacks}
        return {f"{self.branch}_{name}": array for name, array in arrays.items()}

    def load(self, weights: Weights) -> None:
        """The inverse of `arrays`."""
        entry, out, spread, merge = (weights[f"{self.branch}_{name}"] for name in ("entry", "out", "spread", "merge"))
        layers = (self.entry, self.out, *self.spread, *self.merge)
        for layer, matrix in zip(layers, (entry, out, *spread, *merge), strict=True):
            _load(layer, matrix)


class AnalysisNetwork(nn.Module):
    """The twin of `stethos.dsp.learned.network`."""

    def __init__(self) -> None:
        super().__init__()
        self.ridge = nn.Conv2d(2 * lung.FRAMES, lung.SHAPES, lung.RIDGE, stride=(1, 2), padding=(1, 2))
        self.track = nn.Conv2d(lung.SHAPES, lung.SHAPES, lung.TRACK, stride=(1, 2), padding=(2, 1))
        self.spike = nn.Conv2d(OCTAVES, lung.SHAPES, (1, lung.SPIKE), stride=(1, 2), padding=(0, lung.SPIKE - 2))
        self.heart = TCN("heart", network.HEART_INPUTS, len(HeartOutput), network.HEART_DILATIONS.tolist())
        outputs = len(LungOutput) + CORRECTED.stop - CORRECTED.start
        self.lung = TCN("lung", network.LUNG_INPUTS, outputs, network.LUNG_DILATIONS.tolist())
        self._convolutions = {"ridge": self.ridge, "track": self.track, "spike": self.spike}

    def forward(self, coarse: Tensor, fine: Tensor, spikes: Tensor) -> tuple[Tensor, Tensor]:
        """From features with the batch second, to each branch's outputs, `LOOK_AHEAD` frames late."""
        return self.lung_branch(*self.heart_branch(coarse), fine, spikes)

    def heart_branch(self, coarse: Tensor) -> tuple[Tensor, Tensor]:
        """Its outputs before they are corrected, and the state that it hands to the lung branch."""
        heart, hidden = self.heart(coarse)
        return heart, functional.rms_norm(hidden[lung.FRAMES - 1 :: lung.FRAMES], (network.WIDTH,), eps=1e-5)

    def lung_branch(
        self, heart: Tensor, handed: Tensor, fine: Tensor, spikes: Tensor, kept: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """`kept` is a mask of dropout on the TCN's inputs."""
        inputs = torch.cat((*self._shapes(fine, spikes), handed), dim=2)
        lungs = self.lung(inputs if kept is None else inputs * kept)[0].float()
        corrections = lungs[..., len(LungOutput) :].repeat_interleave(lung.FRAMES, dim=0)
        heart = heart.float() + functional.pad(corrections, (CORRECTED.start, len(HeartOutput) - CORRECTED.stop))
        return heart, lungs[..., : len(LungOutput)]

    def _shapes(self, bands: Tensor, spikes: Tensor) -> tuple[Tensor, ...]:
        steps, batch = len(bands) // lung.FRAMES, bands.shape[1]
        # Channels lie last in memory, where PyTorch's convolutions are fastest.
        levels = bands.unflatten(0, (steps, -1)).permute(2, 0, 4, 1, 3).flatten(3).contiguous()
        tracks = self.track(self.ridge(levels.permute(0, 3, 1, 2)).relu_()).relu_()
        tracks = functional.max_pool2d(tracks, (1, tracks.shape[3] // lung.GROUPS))[:, :, :steps]
        slices = spikes.transpose(0, 1).reshape(batch, 1, -1, OCTAVES).permute(0, 3, 1, 2)
        found = self.spike(slices).relu_()
        pooled = (pool(found, (1, SLICES))[:, :, 0, :steps] for pool in (functional.max_pool2d, functional.avg_pool2d))
        coarse = levels.view(batch, steps, lung.COARSE, -1, 2).mean(3).flatten(2).transpose(0, 1)
        return tracks.permute(2, 0, 3, 1).flatten(2), *(x.permute(2, 0, 1) for x in pooled), coarse.to(found.dtype)

    def arrays(self) -> dict[str, Tensor]:
        convolutions = {
            name: torch.cat((layer.weight.permute(2, 3, 1, 0).flatten(0, 2), layer.get_parameter("bias")[None]))
            for name, layer in self._convolutions.items()
        }
        return self.heart.arrays() | self.lung.arrays() | convolutions

    def load(self, weights: Weights) -> None:
        """The inverse of `arrays`."""
        self.heart.load(weights)
        self.lung.load(weights)
        for name, layer in self._convolutions.items():
            matrix = torch.from_numpy(weights[name])
            weight = matrix[:-1].view(*layer.kernel_size, layer.in_channels, -1).permute(3, 2, 0, 1)
            layer.load_state_dict({"weight": weight, "bias": matrix[-1]})


Network = SeparatorNetwork | AnalysisNetwork
