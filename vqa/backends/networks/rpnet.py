"""RPNet (Speth et al. 2021, as Vance et al. use it): 3D convolutions from 136 frames to 136 samples."""

import numpy as np
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.classical import overlap_add
from vqa.backends.networks.base import Halving, PulseNet
from vqa.backends.networks.inputs import DARK
from vqa.signals.filters import RATE_HZ, unit


class RpNet(PulseNet):
    clip_samples = 136
    gives_changes = False

    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        wide, pool = 2 * width, Halving()
        self.layers = nn.Sequential(
            _block(3, width, (1, 5, 5), stride=2),
            pool,
            _block(width, wide, (5, 3, 3)),
            pool,
            *(_block(wide, wide, (5, 3, 3)) for _ in range(2)),
            pool,
            *(_block(wide, wide, (5, 3, 3)) for _ in range(4)),
            nn.AdaptiveAvgPool3d((None, 1, 1)),
            nn.Conv3d(wide, 1, 1),
        )

    def forward(self, clips: Tensor) -> Tensor:
        return self.layers(clips.permute(0, 4, 1, 2, 3)).flatten(1)

    def prepare_plainly(self, faces: Array) -> Array:
        """Each pixel's relative change. From raw pixels, a change of 0.3% takes far longer to learn."""
        mean = faces.mean(0)
        changes = (faces - mean) / (mean + DARK)
        return np.clip(changes / max(float(np.median(changes.std(0))), 1e-6), -6, 6)

    def predict(self, faces: Array) -> Array:
        return overlap_add(
            faces, self.clip_samples / RATE_HZ, lambda part: unit(self.read_clip(self.prepare(part)))
        )


def _block(before: int, after: int, kernel: tuple[int, int, int], stride: int = 1) -> nn.Module:
    padding = tuple(side // 2 for side in kernel)
    layer = nn.Conv3d(before, after, kernel, (1, stride, stride), padding, bias=False)
    return nn.Sequential(layer, nn.BatchNorm3d(after), nn.ReLU())
