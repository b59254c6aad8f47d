"""Opening an upload under the limits on duration, frames and pixels."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import cast

from service.http.settings import Limits
from vqa.video import Frame, Video
from vqa.video.decode import find_video
from vqa.video.picture import TooLargeError, open_picture

# Called with True while frames come, and with False after the last.
Report = Callable[[bool], None]


def open_limited(
    path: Path, limits: Limits, report: Report, *, whole: bool = True, frame_rate_hz: float | None = None
) -> Video:
    """`whole` is false for a preview, where only the part that is read counts."""
    file = find_video(path, limits.pixels, frame_rate_hz)
    if file and whole:
        # Refuse without decoding. A header would be quicker, but it can be wrong, and a browser's has no length.
        with closing(cast(Generator[float], file.packet_times_s())) as times_s:
            for count, time_s in enumerate(times_s, 1):
                check_length(count, time_s, limits)
                report(True)
    source = file.video() if file else open_picture(path, limits.pixels)

    def read(video: Video) -> Iterator[Frame]:
        try:
            with closing(cast(Generator[Frame], source.read(video))) as frames:
                for count, frame in enumerate(frames, 1):
                    check_length(count, frame.time_s, limits)
                    report(True)
                    yield frame
        finally:
            report(False)

    return Video(read, source.duration_s)


def check_length(frames: int, duration_s: float, limits: Limits) -> None:
    if duration_s > limits.duration_s:
        raise TooLargeError(
            f"The video is longer than the limit of {limits.duration_s:g} s. Send a part of it."
        )
    if frames > limits.frames:
        raise TooLargeError(f"The video is over the limit of {limits.frames:,} frames. Send a part of it.")
