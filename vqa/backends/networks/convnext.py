"""DeepPhys-ConvNeXt (Alder 2024, 6.1): DeepPhys with ConvNeXt's stages (Liu et al. 2022) in both branches."""

import torch
from torch import Tensor, nn

from vqa.backends.networks.can import TwoBranches, masked


class DeepPhysConvNext(TwoBranches):
    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        self.motion, self.appearance = (_stages(width) for _ in range(2))
        self.attention = nn.ModuleList(nn.Conv2d(channels, 1, 1) for channels in (width, 2 * width))
        self.add_head(2 * width * (side_px // 8) ** 2, width)

    def forward(self, clips: Tensor) -> Tensor:
        motion, looks = self.branches(clips)
        for moving, looking, attention in zip(self.motion, self.appearance, self.attention, strict=True):
            looks = looking(looks)
            motion = masked(moving(motion), attention(looks))
        return self.head(nn.functional.avg_pool2d(motion, 2), len(clips))


def _stages(width: int) -> nn.ModuleList:
    """Each first halves the picture. ConvNeXt normalises there too, which would hide how large a change is."""
    first = nn.Sequential(nn.Conv2d(3, width, 2, 2), _Block(width))
    return nn.ModuleList([first, nn.Sequential(nn.Conv2d(width, 2 * width, 2, 2), _Block(2 * width))])


class _Block(nn.Module):
    """A wide filter on each channel alone, then an inverted bottleneck across the channels."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spatial = nn.Conv2d(width, width, 7, padding=3, groups=width)
        self.across = nn.Sequential(
            nn.LayerNorm(width, eps=1e-6), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )
        self.scale = nn.Parameter(torch.full((width,), 0.01))

    def forward(self, features: Tensor) -> Tensor:
        change = self.across(self.spatial(features).permute(0, 2, 3, 1))
        return features + (self.scale.to(change.dtype) * change).permute(0, 3, 1, 2)
