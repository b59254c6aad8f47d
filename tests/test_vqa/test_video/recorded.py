"""One clip with a known rate, written in the ways that real cameras, browsers and editors write files."""

from fractions import Fraction

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation

from tests.clips import frames

FINE = {"crf": "8", "preset": "ultrafast"}
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND


def write(
    path,
    pairs=None,
    *,
    codec="libx264",
    layout="yuv420p",
    options=FINE,
    container=None,
    container_options=None,
    header_hz=20,
    space=None,
    full_range=False,
    prepare=None,
    before=None,
    target=None,
):
    """`prepare(stream)` may tag the stream; `before(container)` may add streams ahead of it and returns packets."""
    pairs = list(frames() if pairs is None else pairs)
    tick = Fraction(1, header_hz) if str(path).endswith(".avi") else Fraction(1, 90000)
    with av.open(
        target or f"file:{path}", "w", format=container, container_options=container_options or {}
    ) as output:
        leading = before(output) if before else None
        stream = output.add_stream(codec, header_hz, dict(options))
        stream.codec_context.height, stream.codec_context.width = pairs[0][1].shape[:2]
        stream.codec_context.pix_fmt, stream.time_base, stream.codec_context.time_base = layout, tick, tick
        stream.codec_context.thread_count = 1
        if space:
            stream.codec_context.colorspace, stream.codec_context.color_range = space, 1 + full_range
        if prepare:
            prepare(stream)
        output.mux(leading() if leading else [])
        for time_s, image in pairs:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="rgb24")
            colours = {"dst_colorspace": space, "dst_color_range": 1 + full_range} if space else {}
            frame = frame.reformat(format=layout, interpolation=_EXACT, threads=1, **colours)
            frame.pts, frame.time_base = round(time_s / tick), tick
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def changed(change, pairs=None):
    return [(time_s, change(image)) for time_s, image in (frames() if pairs is None else pairs)]


def rotated(path, quarters, pairs=None):
    """Stored on its side, with the metadata that turns it upright."""
    stored = changed(lambda image: np.rot90(image, -quarters), pairs)
    return write(path, stored, prepare=lambda stream: stream.set_display_rotation(90 * quarters))


def add_sound(container):
    stream = container.add_stream("aac", rate=8000, layout="mono")

    def packets():
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 8000), "f4"), format="fltp", layout="mono")
        sound.sample_rate = 8000
        return [*stream.encode(sound), *stream.encode(None)]

    return packets


def add_cover(container):
    stream = container.add_stream("mjpeg", 1)
    stream.codec_context.width, stream.codec_context.height, stream.codec_context.pix_fmt = 64, 64, "yuvj420p"
    stream.disposition = av.stream.Disposition.attached_pic
    return lambda: stream.encode(av.VideoFrame.from_ndarray(np.zeros((64, 64, 3), "u1"), format="rgb24"))


class _Pipe:
    """A muxer cannot go back in this to write the duration, as in a browser."""

    def __init__(self, file):
        self.write = file.write


def browser_webm(path):
    with path.open("wb") as file:
        options = {"deadline": "realtime", "cpu-used": "8", "b": "3M"}
        return write(
            path, codec="libvpx", options=options, container="webm", target=_Pipe(file), header_hz=30
        )


def joined_ts(path, first, second):
    """Two MPEG-TS files end to end, as a recorder that restarts leaves them."""
    parts = [
        write(path.with_name(f"{index}.ts"), part).read_bytes() for index, part in enumerate((first, second))
    ]
    path.write_bytes(b"".join(parts))
    return path


def cut_off(path, share):
    data = write(path).read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    return path


def resized(scale_x, scale_y=None):
    def resize(image):
        size = [
            int(side * scale) // 2 * 2
            for side, scale in zip(image.shape[1::-1], (scale_x, scale_y or scale_x), strict=True)
        ]
        return cv2.resize(image, size, interpolation=cv2.INTER_AREA)

    return resize


def with_passer_by():
    """A second person, without a pulse, crosses behind and above the first."""
    other = cv2.resize(frames()[0][1][20:-10, 40:-40, :], None, fx=0.7, fy=0.7, interpolation=cv2.INTER_AREA)
    for time_s, image in frames():
        canvas = cv2.copyMakeBorder(image, 144, 0, 80, 80, cv2.BORDER_CONSTANT, value=(100, 100, 100))
        if 2 <= time_s < 8:
            left = int((time_s - 2) / 6 * (canvas.shape[1] - other.shape[1]))
            canvas[: len(other), left : left + other.shape[1]] = other
        yield time_s, canvas
