"""One picture and its time. Only the pixels that are asked for are converted to RGB."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import cv2
import numpy as np

from vqa.arrays import Array, Image

Box = tuple[int, int, int, int]  # left, top, right, bottom


class Frame:
    """An upright RGB picture at `time_s`."""

    words: Array | None = None  # a 16-bit picture as it was stored, which a depth map needs
    streams: Mapping[str, Sequence[tuple[float, "Frame"]]] = {}  # see `vqa.video.streams`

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
        return np.ascontiguousarray(_shrunk(self._image[top:bottom, left:right], shrink))

    def sample(self, step: int) -> Image:
        """Every `step`-th pixel, as a cheap look at the whole scene. `step` must be even."""
        return np.ascontiguousarray(self._image[::step, ::step])

    def grey(self, box: Box, step: int) -> Array:
        """Every `step`-th pixel in `box`, in luma or in green, whichever needs no conversion."""
        left, top, right, bottom = box
        pixels = self._image[top:bottom:step, left:right:step]
        return np.ascontiguousarray(pixels if pixels.ndim == 2 else pixels[..., 1])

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
        chroma = [_fitted(plane[rows, columns], shrink, (width, height)) for plane in self._planes[1:]]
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
    """OpenCV's area resize has vector code only for halving, and its blur only for 3 and 5 pixels."""
    size = (image.shape[1] // shrink, image.shape[0] // shrink)
    image = image[: size[1] * shrink, : size[0] * shrink]
    while shrink % 2 == 0:
        shrink //= 2
        image = cv2.resize(image, (size[0] * shrink, size[1] * shrink), interpolation=cv2.INTER_AREA)
    if shrink == 1:
        return image
    if shrink <= 5:
        return cv2.resize(cv2.blur(image, (shrink, shrink)), size, interpolation=cv2.INTER_NEAREST_EXACT)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _fitted(chroma: Array, shrink: int, size: tuple[int, int]) -> Array:
    """A plane of half the resolution, at the `size` of the shrunk luma."""
    if shrink % 2 == 0:
        return _shrunk(chroma, shrink // 2)
    # An area resize by 1.5 or 3.5 would cost more than tracking the face does.
    side = shrink // 2 | 1
    return cv2.resize(cv2.blur(chroma, (side, side)) if side > 1 else chroma, size)
