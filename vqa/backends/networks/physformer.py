"""PhysFormer (Yu et al. 2022): a transformer over tubes of video, whose attention compares changes in time.

The layers have rPPG-Toolbox's names, so that its checkpoints load. With its sizes (width 24, 128 px, 4 blocks),
a clip of 160 frames is 40 x 4 x 4 tubes.
"""

import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.classical import overlap_add
from vqa.backends.networks.base import Halving, PulseNet, summed
from vqa.backends.networks.inputs import normalised_changes
from vqa.signals.filters import RATE_HZ, unit

STAGES = 3
TUBE_FRAMES = 4
# A checkpoint does not hold these three. They are the toolbox's defaults.
_HEADS = 4
_DIFFERENCE_SHARE = 0.7  # the paper's theta
_TEMPERATURE = 2.0  # divides the attention's logits, in place of the root of their size


class PhysFormer(PulseNet):
    clip_samples = 160
    usual_loss = "physformer"

    def __init__(
        self, width: int, side_px: int, revision: int, blocks: int = 1, hidden: int | None = None
    ) -> None:
        """`blocks` are those of each stage, and `hidden` is the width of their feed-forward part."""
        super().__init__(width, side_px, revision)
        size, patch = 4 * width, max(1, side_px // 32)
        self.Stem0 = _stem(3, width, (1, 5, 5))
        self.Stem1 = _stem(width, 2 * width, (3, 3, 3))
        self.Stem2 = _stem(2 * width, size, (3, 3, 3))
        self.patch_embedding = nn.Conv3d(size, size, (TUBE_FRAMES, patch, patch), (TUBE_FRAMES, patch, patch))
        for stage in range(1, STAGES + 1):
            layers = nn.Sequential(*(_Block(size, hidden or 6 * width) for _ in range(blocks)))
            self.add_module(f"transformer{stage}", nn.ModuleDict({"blocks": layers}))
        self.upsample, self.upsample2 = _doubling(size, size), _doubling(size, size // 2)
        self.ConvBlockLast = nn.Conv1d(size // 2, 1, 1)

    def forward(self, clips: Tensor) -> Tensor:
        features = self.Stem2(self.Stem1(self.Stem0(clips.permute(0, 4, 1, 2, 3))))
        tubes = _channels_last(self.patch_embedding(features))
        for stage in range(1, STAGES + 1):
            tubes = self.get_submodule(f"transformer{stage}.blocks")(tubes)
        return self.ConvBlockLast(self.upsample2(self.upsample(_channels_first(tubes))).mean((3, 4)))[:, 0]

    def prepare_plainly(self, faces: Array) -> Array:
        return normalised_changes(faces)

    def predict(self, faces: Array) -> Array:
        def piece(inputs: Array) -> Array:
            return unit(self.read_clip(inputs, TUBE_FRAMES))

        return summed(overlap_add(self.prepare(faces), self.clip_samples / RATE_HZ, piece))


class _Block(nn.Module):
    """Tubes are clips x time x height x width x channels."""

    def __init__(self, size: int, hidden: int) -> None:
        super().__init__()
        self.norm1, self.norm2 = (nn.LayerNorm(size, eps=1e-6) for _ in range(2))
        self.attn = nn.ModuleDict(
            {
                "proj_q": nn.Sequential(_TemporalDifference(size), nn.BatchNorm3d(size)),
                "proj_k": nn.Sequential(_TemporalDifference(size), nn.BatchNorm3d(size)),
                "proj_v": nn.Sequential(nn.Conv3d(size, size, 1, bias=False)),
            }
        )
        self.proj = nn.Linear(size, size)
        local = nn.Conv3d(hidden, hidden, 3, padding=1, groups=hidden, bias=False)
        self.pwff = nn.ModuleDict(
            {
                "fc1": nn.Sequential(
                    nn.Conv3d(size, hidden, 1, bias=False), nn.BatchNorm3d(hidden), nn.ELU()
                ),
                "STConv": nn.Sequential(local, nn.BatchNorm3d(hidden), nn.ELU()),
                "fc2": nn.Sequential(nn.Conv3d(hidden, size, 1, bias=False), nn.BatchNorm3d(size)),
            }
        )

    def forward(self, tubes: Tensor) -> Tensor:
        normal = _channels_first(self.norm1(tubes))
        queries, keys, values = (
            _channels_last(layer(normal)).flatten(1, 3).unflatten(2, (_HEADS, -1)).transpose(1, 2)
            for layer in self.attn.values()
        )
        attended = nn.functional.scaled_dot_product_attention(queries, keys, values, scale=1 / _TEMPERATURE)
        tubes = tubes + self.proj(attended.transpose(1, 2).reshape(tubes.shape))
        features = _channels_first(self.norm2(tubes))
        for layer in self.pwff.values():
            features = layer(features)
        return tubes + _channels_last(features)


class _TemporalDifference(nn.Module):
    """A convolution that sees the moments before and after mostly as their difference from the centre."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.conv = nn.Conv3d(size, size, 3, padding=1, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        weight = self.conv.weight
        # Subtracting from the kernel's centre saves a second convolution.
        centre = nn.functional.pad(weight[:, :, ::2].sum((2, 3, 4), keepdim=True), (1,) * 6)
        return torch.conv3d(features, weight - _DIFFERENCE_SHARE * centre, padding=1)


def _stem(before: int, after: int, kernel: tuple[int, int, int]) -> nn.Module:
    # The paper rectifies and then pools. The other order gives the same, on a quarter of the values.
    layer = nn.Conv3d(before, after, kernel, padding="same")
    return nn.Sequential(layer, nn.BatchNorm3d(after), Halving(), nn.ReLU())


def _doubling(before: int, after: int) -> nn.Module:
    layer = nn.Conv3d(before, after, (3, 1, 1), padding=(1, 0, 0))
    return nn.Sequential(nn.Upsample(scale_factor=(2, 1, 1)), layer, nn.BatchNorm3d(after), nn.ELU())


def _channels_first(tubes: Tensor) -> Tensor:
    return tubes.permute(0, 4, 1, 2, 3)


def _channels_last(features: Tensor) -> Tensor:
    return features.permute(0, 2, 3, 4, 1)
