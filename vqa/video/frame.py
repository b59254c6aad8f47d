"""One picture and its time. Only the pixels that are asked for are converted to RGB."""

from collections.abc import Callable
from functools import cache

import cv2
import numpy as np

from vqa.arrays import Array, Image

Box = tuple[int, int, int, int]  # left, top, right, bottom


class Frame:
    """An upright RGB picture at `time_s`."""

    def __init__(self, time_s: float, image: Image) -> None:
        self.time_s = time_s
        self.height, self.width = image.shape[:2]
        self._image = image
        # H.264's quantiser for each block of the upright picture. Only a few frames are asked, so it is made on demand.
        self.quantisers: Callable[[], Array | None] = _unknown

    def rgb(self) -> Image:
        return self.crop((0, 0, self.width, self.height))

    def crop(self, box: Box, shrink: int = 1) -> Image:
        """The pixels in `box`, averaged over squares of side `shrink`. `left` and `top` must be even."""
        left, top, right, bottom = box
        return _shrunk(self._image[top:bottom, left:right], shrink)

    def sample(self, step: int) -> Image:
        """Every `step`-th pixel, as a cheap look at the whole scene. `step` must be even."""
        return np.ascontiguousarray(self._image[::step, ::step])

    def turned(self, quarters: int) -> "Frame":
        """Rotated anticlockwise."""
        return Frame(self.time_s, np.rot90(self._image, quarters))

    def mirrored(self) -> "Frame":
        """With left and right swapped."""
        return Frame(self.time_s, self._image[:, ::-1])


class YuvFrame(Frame):
    """A frame still in the decoder's 8-bit 4:2:0 planes."""

    def __init__(self, time_s: float, planes: list[Array], matrix: Array) -> None:
        super().__init__(time_s, planes[0])
        self._planes = planes
        self._matrix = matrix

    def crop(self, box: Box, shrink: int = 1) -> Image:
        left, top, right, bottom = box
        luma = _shrunk(self._planes[0][top:bottom, left:right], shrink)
        height, width = luma.shape
        rows = slice(top // 2, (top + height * shrink + 1) // 2)
        columns = slice(left // 2, (left + width * shrink + 1) // 2)
        method = cv2.INTER_AREA if shrink > 1 else cv2.INTER_LINEAR
        chroma = [
            cv2.resize(plane[rows, columns], (width, height), interpolation=method)
            for plane in self._planes[1:]
        ]
        return cv2.transform(cv2.merge([luma, *chroma]), self._matrix)

    def sample(self, step: int) -> Image:
        luma, blue, red = self._planes
        half = step // 2
        planes = [luma[::step, ::step], blue[::half, ::half], red[::half, ::half]]
        return cv2.transform(cv2.merge(planes), self._matrix)

    def turned(self, quarters: int) -> Frame:
        return YuvFrame(self.time_s, [np.rot90(plane, quarters) for plane in self._planes], self._matrix)

    def mirrored(self) -> Frame:
        return YuvFrame(self.time_s, [plane[:, ::-1] for plane in self._planes], self._matrix)


@cache
def yuv_to_rgb(red_weight: float, blue_weight: float, full_range: bool) -> Array:
    """The 3x4 matrix from 8-bit YCbCr to RGB, for a standard's luma weights."""
    green_weight = 1 - red_weight - blue_weight
    red, blue = 2 * (1 - red_weight), 2 * (1 - blue_weight)
    green = [1, -blue * blue_weight / green_weight, -red * red_weight / green_weight]
    matrix = np.array([[1, 0, red], green, [1, blue, 0]])
    if not full_range:
        matrix *= [255 / 219, 255 / 224, 255 / 224]
    return np.column_stack([matrix, -matrix @ [0 if full_range else 16, 128, 128]])


def _unknown() -> None:
    return None


def _shrunk(image: Array, shrink: int) -> Array:
    if shrink == 1:
        return np.ascontiguousarray(image)
    height, width = image.shape[0] // shrink, image.shape[1] // shrink
    whole = image[: height * shrink, : width * shrink]
    if shrink % 2 and whole.ndim == 2:
        # The same means, twice as fast: OpenCV's area resize has vector code only for halving.
        middles = np.s_[shrink // 2 :: shrink]
        return np.ascontiguousarray(cv2.blur(whole, (shrink, shrink))[middles, middles])
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
