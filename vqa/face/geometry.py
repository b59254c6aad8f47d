"""Placements: 3x3 affine matrices from a patch's pixels to a frame's."""

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.video import Frame


def placement(centre: Array, scale: float, roll_rad: float, size: tuple[int, int]) -> Array:
    """Put the middle of a patch of `size` (width, height) on `centre`, at `scale` frame pixels per pixel."""
    cos, sin = scale * np.cos(roll_rad), scale * np.sin(roll_rad)
    matrix = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    matrix[:2, 2] = centre - matrix[:2, :2] @ ((np.array(size) - 1) / 2)
    return matrix


def mapped(matrix: Array, points: Array) -> Array:
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def scale_of(matrix: Array) -> float:
    return abs(float(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])) ** 0.5


def corners(matrix: Array, size: tuple[int, int]) -> Array:
    width, height = size
    return mapped(matrix, np.array([[0, 0], [width, 0], [width, height], [0, height]]))


class Cutout:
    """The part of a frame around a placement, converted once, from which patches are warped."""

    def __init__(
        self, frame: Frame, matrix: Array, size: tuple[int, int], shrink: int, margin: float = 0.0
    ) -> None:
        outline = corners(matrix, size)
        low, high = outline.min(0), outline.max(0)
        pad = margin * (high[0] - low[0]) + 2 * shrink
        shrink = max(1, min(shrink, frame.width // 4, frame.height // 4))
        # The averaging grid stays fixed to the frame, so that a moving face does not make it flicker.
        grid = 2 * shrink
        left = int(max(min(low[0] - pad, frame.width - grid), 0)) // grid * grid
        top = int(max(min(low[1] - pad, frame.height - grid), 0)) // grid * grid
        right = min(max(-(-int(high[0] + pad) // grid) * grid, left + grid), frame.width)
        bottom = min(max(-(-int(high[1] + pad) // grid) * grid, top + grid), frame.height)
        self._image = frame.crop((left, top, right, bottom), shrink)
        half = (shrink - 1) / 2
        self._from_frame = np.array([[1, 0, -left - half], [0, 1, -top - half]]) / shrink
        self._size = size

    def patch(self, matrix: Array) -> Image:
        return cv2.warpAffine(
            self._image,
            self._from_frame @ matrix,
            self._size,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )


def cut_patch(frame: Frame, matrix: Array, size: tuple[int, int]) -> Image:
    return Cutout(frame, matrix, size, int(scale_of(matrix))).patch(matrix)
