"""EfficientPhys-C (Liu et al. 2023): TS-CAN's motion branch alone, which makes its own attention masks.

The layers have rPPG-Toolbox's names and spelling, so that its checkpoints load.
"""

import numpy as np
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.can import FrameNet, as_frames, masked, pooled_side
from vqa.backends.networks.inputs import standardised


class EfficientPhys(FrameNet):
    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        self.batch_norm = nn.BatchNorm2d(3)
        self.add_convolutions("motion", width)
        self.apperance_att_conv1 = nn.Conv2d(width, 1, 1)
        self.apperance_att_conv2 = nn.Conv2d(2 * width, 1, 1)
        self.add_head(2 * width * pooled_side(side_px) ** 2, width)

    def prepare_plainly(self, faces: Array) -> Array:
        """The paper's first layer is this difference. Taken here, it spans the joins between passes."""
        levels = standardised(faces)
        return np.diff(levels, axis=0, append=levels[-1:])

    def forward(self, clips: Tensor) -> Tensor:
        motion = self.batch_norm(as_frames(clips))
        for stage in (1, 2):
            motion = self.convolved("motion", stage, motion, shift=True)
            motion = masked(motion, self.get_submodule(f"apperance_att_conv{stage}")(motion))
            motion = nn.functional.avg_pool2d(motion, 2)
        return self.head(motion, len(clips))
