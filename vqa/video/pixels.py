"""A decoded picture as a `Frame`: in its true colours, shape and orientation."""

import math
from functools import cached_property, partial

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams
from av.sidedata.sidedata import SideData, SideDataContainer
from av.video.reformatter import Interpolation, VideoReformatter

from vqa.arrays import Array
from vqa.errors import VideoError
from vqa.video.depth import Depth
from vqa.video.frame import Frame, YuvFrame, yuv_to_rgb
from vqa.video.stream import as_frame

# Red and blue luma weights by FFmpeg's colour space number: BT.709, BT.601 twice, BT.2020.
_LUMA_WEIGHTS = {1: (0.2126, 0.0722), 5: (0.299, 0.114), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}
_FULL_RANGE = 2
_BLOCK_PX, _DELTA_QP = 16, 4
_ACCURATE = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# Layouts of 16-bit words, which a sensor may only partly fill, and what each is read as.
_WORDS = {"gray16": "gray16le"} | dict.fromkeys(("rgb48", "bgr48", "rgba64", "bgra64", "gbrp16"), "rgb48le")


class Converter:
    """For the pictures of one stream, in order."""

    def __init__(self, stream: av.VideoStream) -> None:
        self._pixel_aspect = float(stream.sample_aspect_ratio or 1)
        self._reformatter = VideoReformatter()
        self._depth = Depth()
        self._rotation: int | None = None
        self._orientation = (False, 0)

    def frame(self, picture: av.VideoFrame, time_s: float) -> Frame:
        frame = self._as_stored(picture, time_s)
        if picture.key_frame or picture.rotation != self._rotation:  # side data is slow to read
            self._rotation, self._orientation = picture.rotation, _orientation(picture)
        mirrored, quarters = self._orientation
        frame = frame.mirrored() if mirrored else frame
        frame = frame.turned(quarters) if quarters else frame
        frame.quantisers = partial(_quantisers, picture, mirrored, quarters)
        return frame

    def _as_stored(self, picture: av.VideoFrame, time_s: float) -> Frame:
        layout = picture.format.name
        # Untagged video follows the convention that players use: BT.709 for HD, BT.601 below.
        guess = 1 if min(picture.width, picture.height) >= 720 and "yuvj" not in layout else 5
        space = picture.colorspace if picture.colorspace in _LUMA_WEIGHTS else guess
        full_range = picture.color_range == _FULL_RANGE or "yuvj" in layout
        width = (
            round(picture.width * self._pixel_aspect) if 0.25 <= self._pixel_aspect <= 4 else picture.width
        )
        if layout in ("yuv420p", "yuvj420p") and width == picture.width and not (width | picture.height) & 1:
            return _Decoded(time_s, picture, yuv_to_rgb(*_LUMA_WEIGHTS[space], full_range))
        if "yuv" in layout or "nv" in layout:
            picture.colorspace = space
        wanted = _WORDS.get(layout[:-2], "rgb24")
        try:
            image = self._reformatter.reformat(
                picture, width, format=wanted, interpolation=_ACCURATE, threads=1
            )
        except av.FFmpegError:
            raise VideoError(
                f"Pixel format {layout} cannot be converted. Convert the video to H.264."
            ) from None
        return as_frame(time_s, image.to_ndarray(), self._depth)


class _Decoded(YuvFrame):
    """Leaves the planes to the thread that reads them, so that the decoding thread holds Python's lock briefly."""

    def __init__(self, time_s: float, picture: av.VideoFrame, matrix: Array) -> None:
        self.time_s, self.width, self.height = time_s, picture.width, picture.height
        self._picture, self._matrix = picture, matrix

    @cached_property
    def _image(self) -> Array:  # type: ignore[override]
        return self._planes[0]

    @cached_property
    def _planes(self) -> list[Array]:  # type: ignore[override]
        return [
            np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:, : plane.width]
            for plane in self._picture.planes
        ]


def _side_data(picture: av.VideoFrame, kind: str) -> SideData | None:
    try:
        # `picture.side_data` would tie the picture into a cycle, and keep its pixels until the next collection.
        return SideDataContainer(picture).get(kind)  # type: ignore[call-arg]
    except ValueError:  # it also holds a kind that PyAV has no name for
        return None


def _orientation(picture: av.VideoFrame) -> tuple[bool, int]:
    """Whether to swap left and right, and by how many quarters to turn anticlockwise after that."""
    matrix = _side_data(picture, "DISPLAYMATRIX")
    if matrix is None:
        return False, round(picture.rotation / 90) % 4
    (a, b), (c, d) = np.frombuffer(bytes(matrix), np.int32, 9).reshape(3, 3)[:2, :2].tolist()
    sign = -1 if a * d < b * c else 1
    return sign < 0, round(math.atan2(-sign * b, sign * a) / (math.pi / 2)) % 4


def _quantisers(picture: av.VideoFrame, mirrored: bool, quarters: int) -> Array | None:
    found = _side_data(picture, "VIDEO_ENC_PARAMS")
    if not isinstance(found, VideoEncParams):
        return None
    rows, columns = -(-picture.height // _BLOCK_PX), -(-picture.width // _BLOCK_PX)
    # An interlaced or cropped picture's blocks do not tile it.
    if found.codec_type.name not in ("H264", "MPEG2") or found.nb_blocks != rows * columns:
        return None
    # FFmpeg's AVVideoBlockParams. PyAV's `qp_map` gives the same, but makes an object of each block.
    fields = np.frombuffer(memoryview(found), "i4", offset=found.blocks_offset).reshape(rows * columns, -1)
    blocks = (found.qp + fields[:, _DELTA_QP]).reshape(rows, columns)
    return np.rot90(blocks[:, ::-1] if mirrored else blocks, quarters)
