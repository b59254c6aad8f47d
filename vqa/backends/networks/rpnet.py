"""RPNet (Speth et al. 2021, as Vance et al. use it): 3D convolutions from 136 frames to 136 samples."""

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.classical import overlap_add
from vqa.backends.networks.base import Batch, PulseNet, negative_pearson
from vqa.signals.filters import RATE_HZ, unit


class RpNet(PulseNet):
    clip_samples, batch_clips = 136, 4
    learning_rate = 3e-3

    def __init__(self, width: int, side_px: int) -> None:
        super().__init__(width, side_px)
        wide, pool = 2 * width, nn.MaxPool3d((1, 2, 2))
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

    def prepare(self, faces: Array) -> Array:
        """Each pixel's relative change. From raw pixels, a change of 0.3% takes far longer to learn."""
        mean = faces.mean(0)
        changes = (faces - mean) / (mean + 4)
        return np.clip(changes / max(float(np.median(changes.std(0))), 1e-6), -6, 6)

    def loss(self, batch: Batch) -> Tensor:
        return negative_pearson(self(batch.inputs), batch.pulses)

    @torch.inference_mode()
    def predict(self, faces: Array) -> Array:
        def piece(part: Array) -> Array:
            return unit(self(self.tensor(self.prepare(part)[None]))[0].cpu().numpy().astype(float))

        return overlap_add(faces, self.clip_samples / RATE_HZ, piece)


def _block(before: int, after: int, kernel: tuple[int, int, int], stride: int = 1) -> nn.Module:
    padding = tuple(side // 2 for side in kernel)
    layer = nn.Conv3d(before, after, kernel, (1, stride, stride), padding, bias=False)
    return nn.Sequential(layer, nn.BatchNorm3d(after), nn.ReLU())
