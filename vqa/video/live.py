"""Cameras and network streams. Only `Monitor` opens these; a file is never allowed to lead to one."""

import time
from collections.abc import Iterator
from urllib.parse import urlsplit

import av
import cv2

from vqa.errors import ParameterError, VideoError, check_option
from vqa.video.container import is_bare, open_input
from vqa.video.decode import read_stream
from vqa.video.frame import Frame
from vqa.video.source import VideoSource, open_video
from vqa.video.stream import Video

_SCHEMES = ("rtsp", "rtsps", "rtmp", "http", "https", "tcp", "udp")
_TIMEOUT_S = 10.0


def open_live(source: int | VideoSource, frame_rate_hz: float | None = None) -> Video:
    is_live = isinstance(source, int) or (isinstance(source, str) and "://" in source)
    if is_live and frame_rate_hz is not None:
        raise ParameterError("A camera or a stream is timed as it runs. Leave the frame rate out.")
    if isinstance(source, int):
        return Video(lambda _: _read_camera(source))
    if isinstance(source, str) and "://" in source:
        check_option("kind of stream", source.partition("://")[0], _SCHEMES)
        return Video(lambda video: _read_url(source, video))
    return open_video(source, frame_rate_hz=frame_rate_hz)


def _read_camera(number: int) -> Iterator[Frame]:
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    camera = cv2.VideoCapture(number)
    try:
        if not camera.isOpened():
            raise VideoError(
                f"Camera {number} cannot be opened. Check that it is connected, allowed and not in use."
            )
        camera.set(cv2.CAP_PROP_FRAME_WIDTH, 640)
        camera.set(cv2.CAP_PROP_FRAME_HEIGHT, 480)
        start_s, last_s = time.perf_counter(), -1.0
        first_stamp_s = None
        while True:
            found, image = camera.read()
            if not found:
                raise VideoError(f"Camera {number} stopped sending pictures. Check its connection.")
            stamp_s, time_s = camera.get(cv2.CAP_PROP_POS_MSEC) / 1000, time.perf_counter() - start_s
            first_stamp_s = stamp_s - time_s if first_stamp_s is None else first_stamp_s
            # The driver's time of capture is steadier than the time of arrival, where the driver keeps one.
            if stamp_s > 0 and abs(stamp_s - first_stamp_s - time_s) < 0.5:
                time_s = stamp_s - first_stamp_s
            if time_s > last_s:
                last_s = time_s
                yield Frame(time_s, cv2.cvtColor(image, cv2.COLOR_BGR2RGB))
    finally:
        camera.release()


def _read_url(url: str, video: Video) -> Iterator[Frame]:
    try:
        name = urlsplit(url).hostname  # the rest may hold a password
        container = open_input(url, timeout=_TIMEOUT_S)
    except (av.FFmpegError, OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid address"
        raise VideoError(f"The stream cannot be opened ({reason}). Check its address.") from None
    with container:
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise VideoError(f"The stream from {name} holds no video.")
        start_s = time.perf_counter()
        on_arrival = (lambda _: time.perf_counter() - start_s) if is_bare(container) else None
        yield from read_stream(container, container.streams.video[0], video, timer=on_arrival)
