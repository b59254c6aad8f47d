"""DeepPhys (Chen and McDuff 2018) and TS-CAN (Liu et al. 2020): motion features, masked by appearance.

The layers have rPPG-Toolbox's names and spelling, so that its checkpoints load.
"""

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.base import Batch, PulseNet, negative_pearson
from vqa.signals.filters import band_pass

GROUP = 10  # TS-CAN shifts within groups of this many frames
_CHUNK = 6 * GROUP  # frames per pass, to bound memory


def pooled_side(side_px: int) -> int:
    return ((side_px - 2) // 2 - 2) // 2


class DeepPhys(PulseNet):
    clip_samples, batch_clips = 6 * GROUP, 4

    def __init__(self, width: int, side_px: int) -> None:
        super().__init__(width, side_px)
        channels = (3, width, width, 2 * width, 2 * width)
        for branch in ("motion", "apperance"):
            for number in range(1, 5):
                layer = nn.Conv2d(channels[number - 1], channels[number], 3, padding=number % 2)
                self.add_module(f"{branch}_conv{number}", layer)
        self.apperance_att_conv1 = nn.Conv2d(width, 1, 1)
        self.apperance_att_conv2 = nn.Conv2d(2 * width, 1, 1)
        self.final_dense_1 = nn.Linear(2 * width * pooled_side(side_px) ** 2, 4 * width)
        self.final_dense_2 = nn.Linear(4 * width, 1)
        self.dropout = nn.Dropout(0.1)

    def forward(self, frames: Tensor) -> Tensor:
        """From frames x 6 x side x side, motion first, to each frame's change of pulse."""
        motion, looks = (
            part.contiguous(memory_format=torch.channels_last) for part in frames.split(3, dim=1)
        )
        for stage in (1, 2):
            for number in (2 * stage - 1, 2 * stage):
                motion = self.get_submodule(f"motion_conv{number}")(self.shifted(motion)).tanh()
                looks = self.get_submodule(f"apperance_conv{number}")(looks).tanh()
            mask = self.get_submodule(f"apperance_att_conv{stage}")(looks).sigmoid()
            motion = nn.functional.avg_pool2d(motion * (0.5 * mask / mask.mean((2, 3), keepdim=True)), 2)
            looks = nn.functional.avg_pool2d(looks, 2)
        return self.final_dense_2(self.final_dense_1(self.dropout(motion.flatten(1))).tanh())[:, 0]

    def shifted(self, features: Tensor) -> Tensor:
        return features

    def prepare(self, faces: Array) -> Array:
        faces = np.asarray(faces, "f4")
        motion = np.zeros_like(faces)
        motion[:-1] = (faces[1:] - faces[:-1]) / (faces[1:] + faces[:-1] + 1e-7)
        motion /= max(motion[:-1].std(), 1e-12)
        looks = (faces - faces.mean()) / max(faces.std(), 1e-12)
        return np.concatenate([motion, looks], axis=-1)

    def loss(self, batch: Batch) -> Tensor:
        changes = self(batch.inputs.flatten(0, 1).permute(0, 3, 1, 2)).view_as(batch.pulses)[:, :-1]
        wanted = batch.pulses.diff()
        # The papers' squared error of the changes overlooks slow errors, which their sum then shows.
        summed = negative_pearson(changes.cumsum(1), batch.pulses[:, 1:])
        return nn.functional.mse_loss(changes, wanted / wanted.std(1, keepdim=True)) + summed

    @torch.inference_mode()
    def predict(self, faces: Array) -> Array:
        frames = self.prepare(faces)
        changes = []
        for start in range(0, len(frames), _CHUNK):
            chunk = frames[start : start + _CHUNK]
            chunk = chunk[np.minimum(np.arange(-(-len(chunk) // GROUP) * GROUP), len(chunk) - 1)]
            changes.append(self(self.tensor(chunk).permute(0, 3, 1, 2)).cpu().numpy())
        summed = np.cumsum(np.concatenate([[0.0], *changes])[: len(frames)])
        return band_pass(summed, (0.5, 8.0))


class TsCan(DeepPhys):
    def shifted(self, features: Tensor) -> Tensor:
        """A third of the channels show the next frame, and a third the one before."""
        groups, third = features.permute(0, 2, 3, 1).unflatten(0, (-1, GROUP)), features.shape[1] // 3
        edge = torch.zeros_like(groups[:, :1, ..., :third])
        following = torch.cat([groups[:, 1:, ..., :third], edge], 1)
        preceding = torch.cat([edge, groups[:, :-1, ..., third : 2 * third]], 1)
        return (
            torch.cat([following, preceding, groups[..., 2 * third :]], -1).flatten(0, 1).permute(0, 3, 1, 2)
        )
