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


def bounds(matrix: Array, size: tuple[int, int]) -> tuple[float, float, float, float]:
    """The left, top, right and bottom of a placed patch."""
    (xx, xy, x), (yx, yy, y), _ = matrix.tolist()
    xx, xy, yx, yy = xx * size[0], xy * size[1], yx * size[0], yy * size[1]
    return (
        x + min(xx, 0) + min(xy, 0),
        y + min(yx, 0) + min(yy, 0),
        x + max(xx, 0) + max(xy, 0),
        y + max(yx, 0) + max(yy, 0),
    )


class Cutout:
    """The part of a frame around a placement, converted once, from which patches are warped."""

    def __init__(
        self, frame: Frame, matrix: Array, size: tuple[int, int], shrink: int, margin: float = 0.0
    ) -> None:
        box = bounds(matrix, size)
        low, high = box[:2], box[2:]
        pad = margin * (high[0] - low[0]) + 2 * shrink
        shrink = max(1, min(shrink, frame.width // 4, frame.height // 4))
        # The averaging grid stays fixed to the frame, so that a moving face does not make it flicker.
        grid = 2 * shrink
        left = int(max(min(low[0] - pad, frame.width - grid), 0)) // grid * grid
        top = int(max(min(low[1] - pad, frame.height - grid), 0)) // grid * grid
        right = min(max(-(-int(high[0] + pad) // grid) * grid, left + grid), frame.width)
        bottom = min(max(-(-int(high[1] + pad) // grid) * grid, top + grid), frame.height)
        self._image = frame.crop((left, top, right, bottom), shrink)
        half, scale = (shrink - 1) / 2, 1 / shrink
        self._from_frame = np.array([[scale, 0, -(left + half) * scale], [0, scale, -(top + half) * scale]])
        self._size = size

    def patch(self, matrix: Array) -> Image:
        return self._warped(self._image, matrix)

    def grey_patch(self, matrix: Array) -> Array:
        return self._warped(cv2.cvtColor(self._image, cv2.COLOR_RGB2GRAY), matrix)

    def _warped(self, image: Array, matrix: Array) -> Array:
        return cv2.warpAffine(
            image,
            self._from_frame.dot(matrix),
            self._size,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )


def cut_patch(frame: Frame, matrix: Array, size: tuple[int, int]) -> Image:
    return Cutout(frame, matrix, size, int(scale_of(matrix))).patch(matrix)
