"""Opening an upload under the limits on duration, frames and pixels."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import cast

import av

from service.http.settings import Limits
from vqa.video import Frame, Video
from vqa.video.decode import open_file, opened_stream
from vqa.video.picture import TooLargeError, open_picture

# Called with True while frames come, and with False after the last.
Report = Callable[[bool], None]


def open_limited(path: Path, limits: Limits, report: Report, *, whole: bool = True) -> Video:
    """`whole` is false for a preview, where only the part that is read counts."""
    source = open_file(path, limits.pixels)
    if whole and not _is_picture(path):
        _check_packets(path, limits, report)

    def read(video: Video) -> Iterator[Frame]:
        try:
            with closing(cast(Generator[Frame], source.read(video))) as frames:
                for count, frame in enumerate(frames, 1):
                    _check(count, frame.time_s, limits)
                    report(True)
                    yield frame
        finally:
            report(False)

    return Video(read, source.duration_s)


def _is_picture(path: Path) -> bool:
    with path.open("rb") as file:
        return open_picture(path, file.read(16)) is not None


def _check_packets(path: Path, limits: Limits, report: Report) -> None:
    """Refuse without decoding. A header would be quicker, but it can be wrong, and a browser's has no length."""
    first_s, last_s = math.inf, -math.inf
    # Damage is left for the decoder to judge.
    with opened_stream(path, limits.pixels) as (container, stream), suppress(av.FFmpegError, IndexError):
        packets = (packet for packet in container.demux(stream) if packet.size and not packet.is_discard)
        for count, packet in enumerate(packets, 1):
            if packet.pts is not None and packet.time_base:
                last_s = float(packet.pts * packet.time_base)
                first_s = min(first_s, last_s)
            _check(count, last_s - first_s, limits)
            report(True)


def _check(frames: int, duration_s: float, limits: Limits) -> None:
    if duration_s > limits.duration_s:
        raise TooLargeError(
            f"The video is longer than the limit of {limits.duration_s:g} s. Send a part of it."
        )
    if frames > limits.frames:
        raise TooLargeError(f"The video is over the limit of {limits.frames:,} frames. Send a part of it.")
