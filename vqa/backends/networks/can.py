"""DeepPhys (Chen and McDuff 2018) and TS-CAN (Liu et al. 2020): motion features, masked by appearance.

The layers have rPPG-Toolbox's names and spelling, so that its checkpoints load.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.base import PulseNet, summed
from vqa.backends.networks.inputs import normalised_changes, shrunk, standardised

GROUP = 10  # TS-CAN shifts within groups of this many frames
_CHUNK = 6 * GROUP  # frames per pass, to bound memory


def pooled_side(side_px: int) -> int:
    return ((side_px - 2) // 2 - 2) // 2


def as_frames(clips: Tensor) -> Tensor:
    """Frames x channels x height x width, laid out with the channels last."""
    return clips.flatten(0, 1).contiguous().permute(0, 3, 1, 2)


def masked(motion: Tensor, logits: Tensor) -> Tensor:
    """Under an attention mask whose mean is a half. One mask may serve several frames in a row."""
    mask = logits.sigmoid()
    mask = (0.5 * mask / mask.mean((2, 3), keepdim=True)).permute(0, 2, 3, 1)
    groups = motion.permute(0, 2, 3, 1).unflatten(0, (len(mask), -1))
    return as_frames(groups * mask[:, None])


def shifted(features: Tensor) -> Tensor:
    """A third of the channels show the next frame, and a third the one before."""
    return _Shift.apply(features, False)


class _Shift(torch.autograd.Function):
    """Its gradient is the opposite shift, which is far quicker than what torch derives from the slices."""

    @staticmethod
    def forward(context: Any, features: Tensor, back: bool) -> Tensor:
        groups, third = features.permute(0, 2, 3, 1).unflatten(0, (-1, GROUP)), features.shape[1] // 3
        early, late = slice(0, third), slice(third, 2 * third)
        early, late = (late, early) if back else (early, late)
        moved = groups.clone(memory_format=torch.contiguous_format)
        moved[:, :-1, ..., early], moved[:, -1, ..., early] = groups[:, 1:, ..., early], 0
        moved[:, 1:, ..., late], moved[:, 0, ..., late] = groups[:, :-1, ..., late], 0
        return as_frames(moved)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _Shift.apply(gradient, True), None


class FrameNet(PulseNet):
    """Reads a group of frames at a time, and gives each frame's change of pulse."""

    clip_samples = 12 * GROUP

    def add_head(self, features: int, width: int) -> None:
        self.final_dense_1 = nn.Linear(features, 4 * width)
        self.final_dense_2 = nn.Linear(4 * width, 1)

    def head(self, motion: Tensor, clips: int) -> Tensor:
        return self.final_dense_2(self.final_dense_1(motion.flatten(1)).tanh()).view(clips, -1)

    def add_convolutions(self, branch: str, width: int) -> None:
        channels = (3, width, width, 2 * width, 2 * width)
        for number in range(1, 5):
            layer = nn.Conv2d(channels[number - 1], channels[number], 3, padding=number % 2)
            self.add_module(f"{branch}_conv{number}", layer)

    def convolved(self, branch: str, stage: int, features: Tensor, *, shift: bool = False) -> Tensor:
        for number in (2 * stage - 1, 2 * stage):
            # Shifting the input sets its colours apart in time, and then white flicker no longer cancels.
            features = shifted(features) if shift and (number > 1 or self.revision == 1) else features
            features = self.get_submodule(f"{branch}_conv{number}")(features).tanh()
        return features

    def predict(self, faces: Array) -> Array:
        frames = self.prepare(faces)
        starts = range(0, len(frames), _CHUNK)
        return summed(np.concatenate([self.read_clip(frames[at : at + _CHUNK], GROUP) for at in starts]))


class TwoBranches(FrameNet):
    """Its input has the motion's channels first, then the appearance's."""

    def prepare(self, faces: Array) -> Array:
        faces = shrunk(faces, self.side_px)
        return np.concatenate([super().prepare(faces), standardised(faces)], axis=-1)

    def prepare_plainly(self, faces: Array) -> Array:
        return normalised_changes(faces)

    def branches(self, clips: Tensor) -> tuple[Tensor, Tensor]:
        motion, looks = clips.split(3, dim=-1)
        # A tracked face looks the same throughout a group, and one mask for it halves the work.
        return as_frames(motion), as_frames(looks if self.revision == 1 else looks[:, ::GROUP])


class DeepPhys(TwoBranches):
    shifts = False

    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        self.add_convolutions("motion", width)
        self.add_convolutions("apperance", width)
        self.apperance_att_conv1 = nn.Conv2d(width, 1, 1)
        self.apperance_att_conv2 = nn.Conv2d(2 * width, 1, 1)
        self.add_head(2 * width * pooled_side(side_px) ** 2, width)

    def forward(self, clips: Tensor) -> Tensor:
        motion, looks = self.branches(clips)
        for stage in (1, 2):
            motion = self.convolved("motion", stage, motion, shift=self.shifts)
            looks = self.convolved("apperance", stage, looks)
            motion = masked(motion, self.get_submodule(f"apperance_att_conv{stage}")(looks))
            motion, looks = (nn.functional.avg_pool2d(part, 2) for part in (motion, looks))
        return self.head(motion, len(clips))


class TsCan(DeepPhys):
    shifts = True
