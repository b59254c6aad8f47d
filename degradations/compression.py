"""Real codecs: frames are encoded and decoded again, on one thread so that a replay is exact."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cv2
import numpy as np

from degradations.colour import LUMA
from degradations.errors import RecipeError
from degradations.frame import Array, Context, Frame, Frames, peek_steps_s

_BT601, _LIMITED_RANGE, _FULL_RANGE = 6, 1, 2
_SMALLEST_PX = 16


@dataclass(frozen=True)
class Codec:
    """A degradation's `run` that can also hand over its bitstream."""

    encoder: str
    decoder: str
    options: Callable[[float], dict[str, str]]  # from the strength
    full_range: bool = False

    def __call__(self, frames: Frames, context: Context, strength: float, **settings: Any) -> Frames:
        import av

        decoder: Any = av.CodecContext.create(self.decoder, "r")
        decoder.thread_count = 1
        encoding = Encoding(self, strength, **settings)
        to_rgb = np.linalg.inv(_to_ycbcr(self.full_range))[:3]

        def pictures() -> Iterator[Any]:
            for packet in encoding.packets(frames, lambda name, rate: av.CodecContext.create(name, "w")):
                if not decoder.is_open:
                    decoder.extradata = encoding.extradata
                yield from decoder.decode(packet)
            if decoder.is_open:
                yield from decoder.decode(None)

        for picture in pictures():
            time_s, source_time_s = encoding.times_s[picture.pts]
            yield Frame(time_s, cv2.transform(_full_planes(picture), to_rgb), source_time_s)


class Encoding:
    """One pass of an encoder.

    Packets are stamped with frame numbers, because some rate controls misread uneven time.
    `times_s[number]` holds that frame's `time_s` and `source_time_s`.
    """

    def __init__(self, codec: Codec, strength: Any, keyframe_s: Any = 0) -> None:
        self._codec, self._strength, self._keyframe_s = codec, strength, keyframe_s
        self.times_s: list[tuple[float, float]] = []
        self.extradata: bytes | None = None

    def packets(self, frames: Frames, create: Callable[[str, Fraction], Any]) -> Iterator[Any]:
        """`create(name, frame rate)` gives the PyAV codec context, which may belong to a container."""
        import av

        steps_s, frames = peek_steps_s(frames, 30)
        rate = max(Fraction(1 / steps_s.mean()).limit_denominator(1001), Fraction(1, 1000))
        to_ycbcr = _to_ycbcr(self._codec.full_range)[:3]
        encoder = None
        for number, frame in enumerate(frames):
            if encoder is None:
                encoder = create(self._codec.encoder, rate)
                self._open(encoder, rate, *frame.image.shape[:2])
            planes = _subsampled_planes(frame.image, to_ycbcr, encoder.width, encoder.height)
            picture = av.VideoFrame.from_ndarray(planes, format=encoder.pix_fmt)
            picture.pts, picture.time_base = number, 1 / rate
            self.times_s.append((frame.time_s, frame.source_time_s))
            yield from encoder.encode(picture)
        if encoder is not None:
            yield from encoder.encode(None)

    def _open(self, encoder: Any, rate: Fraction, height: int, width: int) -> None:
        import av

        name = self._codec.decoder
        if min(height, width) < _SMALLEST_PX:
            raise RecipeError(
                f"{name} needs frames of {_SMALLEST_PX} px a side, but these are {width}x{height}. "
                "Shrink them less."
            )
        encoder.width, encoder.height = width & ~1, height & ~1
        encoder.pix_fmt = "yuvj420p" if self._codec.full_range else "yuv420p"
        encoder.color_range = _FULL_RANGE if self._codec.full_range else _LIMITED_RANGE
        encoder.colorspace = _BT601
        encoder.framerate, encoder.time_base = rate, 1 / rate
        encoder.gop_size = max(1, round(self._keyframe_s * rate))
        encoder.thread_count = 1
        # Always, since headers within the stream count against the bit rate and would change the pictures.
        encoder.options = {"flags": "+global_header", **self._codec.options(self._strength)}
        try:
            encoder.open()
        except av.FFmpegError:
            raise RecipeError(
                f"{name} cannot encode {width}x{height} at {float(rate):.3g} fps with strength "
                f"{self._strength:g}. Choose another strength or codec."
            ) from None
        self.extradata = encoder.extradata


def _to_ycbcr(full_range: bool) -> Array:
    """BT.601 as a 4x4 matrix on (R, G, B, 1)."""
    red, _, blue = np.eye(3) - LUMA
    rows = np.array([LUMA, blue / (2 * blue[2]), red / (2 * red[0])])
    matrix = np.eye(4)
    matrix[:3, :3] = rows if full_range else rows * [[219], [224], [224]] / 255
    matrix[:3, 3] = [0 if full_range else 16, 128, 128]
    return matrix


def _subsampled_planes(image: Array, to_ycbcr: Array, width: int, height: int) -> Array:
    image = image[: image.shape[0] & ~1 or 1, : image.shape[1] & ~1 or 1]
    if image.shape[:2] != (height, width):
        image = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    luma, *chroma = cv2.split(cv2.transform(image, to_ycbcr))
    halves = [cv2.resize(plane, (width // 2, height // 2), interpolation=cv2.INTER_AREA) for plane in chroma]
    return np.concatenate([luma, *halves], axis=None).reshape(-1, width)


def _full_planes(picture: Any) -> Array:
    size = (picture.width, picture.height)
    planes = [np.ndarray((p.height, p.width), np.uint8, p, strides=(p.line_size, 1)) for p in picture.planes]
    return cv2.merge([cv2.resize(plane, size) for plane in planes])


def _capped(kbps: float) -> dict[str, str]:
    """A call's rate control: no second may be much above the target."""
    return dict.fromkeys(["b", "maxrate", "bufsize"], str(round(1000 * kbps)))


_X264 = {"preset": "veryfast", "x264-params": "cpu-independent=1"}
_X265 = {"preset": "ultrafast", "x265-params": "pools=none:frame-threads=1:wpp=0:info=0:log-level=none"}
_VP9 = {"deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0"}
_LIVE = {"tune": "zerolatency"}

h264_crf = Codec("libx264", "h264", lambda crf: {**_X264, "crf": f"{crf:g}"})
h264_kbps = Codec("libx264", "h264", lambda kbps: _X264 | _LIVE | _capped(kbps))
h265_kbps = Codec("libx265", "hevc", lambda kbps: _X265 | _LIVE | _capped(kbps))
vp9_kbps = Codec(
    "libvpx-vp9", "vp9", lambda kbps: {**_VP9, **_capped(kbps), "minrate": str(round(1000 * kbps))}
)
mjpeg_kbps = Codec(
    "mjpeg",
    "mjpeg",
    lambda kbps: dict.fromkeys(["b", "bt"], str(round(1000 * kbps))) | {"qmin": "1", "lmin": "118"},
    full_range=True,
)
