"""A coarse look at the whole frame."""

from typing import NamedTuple

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.scan.record import BLOCKS_PER_SIDE
from vqa.video import Frame

_SIDE_PX = 160
_SMALLEST_PX = 16


class Scene(NamedTuple):
    image: Image
    blocks: Array  # mean colours
    change: float  # in grey levels since the frame before; NaN if there is none of this size


class SceneReader:
    def __init__(self) -> None:
        self._before: Image | None = None

    def read(self, frame: Frame) -> Scene | None:
        """None for a frame too small to show anything."""
        if min(frame.width, frame.height) < _SMALLEST_PX:
            return None
        image = frame.sample(2 * max(1, round(max(frame.width, frame.height) / _SIDE_PX / 2)))
        height, width = (side // BLOCKS_PER_SIDE * BLOCKS_PER_SIDE or side for side in image.shape[:2])
        blocks, change = grid_means(image[:height, :width].astype("f4"), BLOCKS_PER_SIDE), np.nan
        if self._before is not None and self._before.shape == image.shape:
            change = cv2.norm(image, self._before, cv2.NORM_L1) / image.size
        self._before = image
        return Scene(image, blocks, change)


def grid_means(image: Array, side: int) -> Array:
    return cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA).reshape(side * side, -1)
