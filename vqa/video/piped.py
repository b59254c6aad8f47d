"""A video as a stream of bytes that cannot be rewound: reading one as it arrives, and making one."""

import io
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import av
import numpy as np

from vqa.arrays import Image
from vqa.errors import VideoError
from vqa.video.container import decoder_limits, open_input, picture_stream
from vqa.video.decode import read_stream
from vqa.video.frame import Frame
from vqa.video.stream import Video

_HOW = "Send WebM, fragmented MP4, MPEG-TS or IVF, from its first byte."
_ONLY = {"format_whitelist": "matroska,mov,mpegts,ivf", "protocol_whitelist": "none"}
# FFmpeg would study up to 5 s of the stream before it gives the first frame.
_AT_ONCE = {"analyzeduration": "200000", "fpsprobesize": "0"}
_TIME_BASE = Fraction(1, 90_000)
_BT601, _LIMITED_RANGE = 6, 1


class _Source:
    """PyAV seeks in anything that has a `seek`, and prints whatever `read` raises."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = filter(None, chunks), io.BytesIO()

    def read(self, count: int) -> bytes:
        if data := self._rest.read(count):
            return data
        self._rest = io.BytesIO(next(self._chunks, b""))
        return self._rest.read(count)


def open_piped(chunks: Iterable[bytes], max_pixels: int | None = None) -> Video:
    """A video that can be read once. Each frame comes as soon as the bytes of the next one have."""

    def read(video: Video) -> Iterator[Frame]:
        try:
            container = open_input(_Source(chunks), only=_ONLY | _AT_ONCE, options=decoder_limits(max_pixels))
        except (av.FFmpegError, OSError, UnicodeError):
            raise VideoError(f"The stream is not a video that can be read as it comes. {_HOW}") from None
        frame = None
        with container:
            stream = picture_stream(container, "The stream", max_pixels)
            for frame in read_stream(container, stream, video, max_pixels):
                yield frame
        if frame is None:
            raise VideoError(f"The stream holds no frame that can be decoded. {_HOW}")

    return Video(read)


def pipe_video(frames: Iterable[tuple[float, Image]], crf: int) -> Iterator[bytes]:
    """MPEG-TS of H.264 that holds no frame back, and has no rhythm of key frames.

    The frames are RGB, of one even size.
    """
    written: list[bytes] = []
    with av.open(_Sink(written.append), "w", "mpegts", container_options={"flush_packets": "1"}) as container:
        stream = container.add_stream(
            "libx264", 30, {"crf": str(crf), "preset": "veryfast", "tune": "zerolatency", "g": "100000"}
        )
        stream.time_base = stream.codec_context.time_base = _TIME_BASE
        stream.codec_context.colorspace, stream.codec_context.color_range = _BT601, _LIMITED_RANGE
        stream.codec_context.thread_count, last = 1, -1
        for time_s, image in frames:
            if last < 0:
                stream.codec_context.height, stream.codec_context.width = image.shape[:2]
            picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format="rgb24")
            picture.time_base = _TIME_BASE
            picture.pts = last = max(round(time_s / _TIME_BASE), last + 1)
            container.mux(stream.encode(picture))
            yield b"".join(written)
            written.clear()
        if last >= 0:
            container.mux(stream.encode(None))
    yield b"".join(written)


class _Sink:
    def __init__(self, keep: Callable[[bytes], None]) -> None:
        self.write = keep
