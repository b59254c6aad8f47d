"""Writing timed frames to a file, losslessly unless a lossy encoding is named."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from vqa.arrays import Image
from vqa.errors import OutputError
from vqa.files import atomic_path
from vqa.threads import decoder_threads

_TIME_BASE = Fraction(1, 90_000)
_CONTAINERS = {".mp4": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}
_BT601, _LIMITED_RANGE = 6, 1


@dataclass(frozen=True)
class Encoding:
    codec: str
    pixel_format: str = "yuv420p"
    options: Mapping[str, str] = field(default_factory=dict)


LOSSLESS = Encoding("libx264rgb", "rgb24", {"qp": "0", "preset": "ultrafast"})


def h264(crf: float, preset: str = "veryfast") -> Encoding:
    return Encoding("libx264", options={"crf": f"{crf:g}", "preset": preset})


def check_container(path: Path) -> str:
    if path.suffix.lower() not in _CONTAINERS:
        raise OutputError(f"Cannot write a video named {path.name!r}. End its name in .mp4, .mov or .mkv.")
    return _CONTAINERS[path.suffix.lower()]


def write_video(
    path: Path,
    frames: Iterable[tuple[float, Image]],
    *,
    encoding: Encoding = LOSSLESS,
    overwrite: bool = False,
) -> None:
    """Write `(time_s, RGB image)` pairs, or grey ones in a grey encoding. Every frame keeps its own time."""
    container_format = check_container(path)
    rest = iter(frames)
    head = list(islice(rest, 8))
    if not head:
        raise OutputError(f"There is no frame to write to {str(path)!r}.")
    # Rate control needs a nominal rate; the timestamps do not depend on it.
    step_s = float(np.median(np.diff([time_s for time_s, _ in head]))) if len(head) > 1 else 1 / 30
    height, width = head[0][1].shape[:2]
    layout = encoding.pixel_format if head[0][1].ndim == 2 else "rgb24"
    if "420" in encoding.pixel_format:
        height, width = height & ~1, width & ~1
    with atomic_path(path, overwrite=overwrite) as scratch:
        try:
            with av.open(f"file:{scratch}", "w", format=container_format) as container:
                if av.Codec(encoding.codec, "w").name not in container.supported_codecs:
                    raise OutputError(f"{path.suffix} cannot hold {encoding.codec}. End the name in .mkv.")
                rate = Fraction(1 / step_s).limit_denominator(1001)
                stream = container.add_stream(encoding.codec, rate, dict(encoding.options))
                assert isinstance(stream, av.VideoStream)
                encoder = stream.codec_context
                encoder.width, encoder.height, encoder.pix_fmt = width, height, encoding.pixel_format
                stream.time_base = encoder.time_base = _TIME_BASE
                encoder.thread_count = decoder_threads()
                if encoding.pixel_format.startswith("yuv"):
                    encoder.colorspace, encoder.color_range = _BT601, _LIMITED_RANGE
                reformatter = VideoReformatter()
                for time_s, image in chain(head, rest):
                    picture = reformatter.reformat(
                        av.VideoFrame.from_ndarray(np.ascontiguousarray(image), format=layout),
                        width,
                        height,
                        encoding.pixel_format,
                        interpolation=Interpolation.BILINEAR | Interpolation.ACCURATE_RND,
                        threads=1,
                    )
                    picture.pts, picture.time_base = round(time_s / _TIME_BASE), _TIME_BASE
                    container.mux(stream.encode(picture))
                container.mux(stream.encode(None))
        except av.FFmpegError as error:
            if isinstance(error, OSError):  # such as a full disk, which no other container would mend
                raise
            raise OutputError(
                f"Cannot write {str(path)!r} with {encoding.codec}: {error}. Try .mkv."
            ) from error
