"""Further streams of one camera's view, such as a depth camera gives, aligned with the main video by time."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TypeAlias

from vqa.errors import ParameterError, VideoError, check_option
from vqa.video.frame import Frame
from vqa.video.source import VideoSource, open_video
from vqa.video.stream import Video

STREAMS = FLOOD, DOT, DEPTH = "flood", "dot", "depth"
# A stream, or a stream with the time of its first frame on the main video's clock.
Streams: TypeAlias = Mapping[str, VideoSource | tuple[VideoSource, float]]
_LONGEST_STEP_S = 0.25  # that is bridged
_NEAREST_S = 0.05  # beyond a stream's ends or beside a gap, a frame this near still serves


def with_streams(video: Video, streams: Streams, frame_rate_hz: float | None = None) -> Video:
    """`video`, with each frame's `streams` filled in. `frame_rate_hz` is as in `open_video`."""
    if not isinstance(streams, Mapping):
        raise ParameterError("The streams must be a dict by name, such as {'depth': 'depth.mkv'}.")
    opened: dict[str, tuple[Video, float]] = {}
    for name, given in streams.items():
        check_option("stream", name, STREAMS)
        source, offset_s = given if isinstance(given, tuple) and len(given) == 2 else (given, 0.0)
        if not (isinstance(offset_s, Real) and math.isfinite(offset_s)):
            raise ParameterError(
                f"The offset of the {name} stream must be a number of seconds, not {offset_s!r}."
            )
        opened[name] = open_video(source, frame_rate_hz=frame_rate_hz), float(offset_s)

    def read(joined: Video) -> Iterator[Frame]:
        followers = {name: _Follower(*stream) for name, stream in opened.items()}
        unmet = set(followers)
        for frame in video:
            frame.streams = {name: follower.around(frame.time_s) for name, follower in followers.items()}
            unmet = {name for name in unmet if not frame.streams[name]}
            joined.bit_rate_bps = video.bit_rate_bps
            yield frame
        joined.faults |= video.faults
        if unmet:
            raise VideoError(
                f"The {min(unmet)} stream has no frame within the video's time. Check its offset."
            )

    return Video(read, video.duration_s)


class _Follower:
    """Reads a stream only as far as it is asked."""

    def __init__(self, stream: Video, offset_s: float) -> None:
        self._frames, self._offset_s = iter(stream), offset_s
        self._before: Frame | None = None
        self._after = next(self._frames, None)

    def around(self, time_s: float) -> list[tuple[float, Frame]]:
        """The frames whose weighted mean shows that time. There are none where the stream does not cover it."""
        time_s -= self._offset_s
        while self._after and self._after.time_s <= time_s:
            self._before, self._after = self._after, next(self._frames, None)
        before, after = self._before, self._after
        if before and after and after.time_s - before.time_s <= _LONGEST_STEP_S:
            share = (time_s - before.time_s) / (after.time_s - before.time_s)
            return [(weight, frame) for weight, frame in ((1 - share, before), (share, after)) if weight]
        return [
            (1.0, frame) for frame in (before, after) if frame and abs(frame.time_s - time_s) <= _NEAREST_S
        ][:1]
