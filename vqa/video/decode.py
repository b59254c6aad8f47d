"""Streamed decoding of a file, with its true timestamps, rotation and colours."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import Interpolation, VideoReformatter

from vqa.errors import VideoError
from vqa.threads import decoder_threads
from vqa.video.frame import Frame, YuvFrame, yuv_to_rgb
from vqa.video.picture import check_pixels, open_picture
from vqa.video.stream import Video
from vqa.video.timestamps import Clock

# Only containers that hold their own data: a playlist would make FFmpeg open other files and addresses.
_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,ogg,asf,gif,yuv4mpegpipe,nut,ivf,mxf,dv"
_CONTAINERS += ",aac,mp3,wav,flac"  # to be able to say that a file holds only sound
# Red and blue luma weights by FFmpeg's colour space number: BT.709, BT.601 twice, BT.2020.
_LUMA_WEIGHTS = {1: (0.2126, 0.0722), 5: (0.299, 0.114), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}
_FULL_RANGE = 2
_ACCURATE = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def open_file(path: Path, max_pixels: int | None = None) -> Video:
    """With `max_pixels`, a larger picture or frame raises `TooLargeError`."""
    name = repr(str(path))
    try:
        if path.exists() and not path.is_file():
            raise VideoError(f"{name} is not a regular file. Save the video to a file first.")
        with path.open("rb") as file:
            start = file.read(16)
    except FileNotFoundError:
        raise VideoError(f"{name} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        raise VideoError(f"{name} cannot be opened ({error}). Check the path and its permissions.") from None
    if not start:
        raise VideoError(f"{name} is empty (0 bytes). Record or copy it again.")
    if picture := open_picture(path, start, max_pixels):
        return picture
    with opened_stream(path, max_pixels) as (container, stream):
        duration_s = _stated_duration_s(container, stream)
    return Video(lambda video: _read(path, video, max_pixels), duration_s)


@contextmanager
def opened_stream(
    path: Path, max_pixels: int | None = None
) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    name = repr(str(path))
    # A header can lie, so the decoder has a limit too. It counts its own padding, hence the margin.
    codec_options = {"max_pixels": str(min(max_pixels * 5 // 4 + 2**16, 2**31 - 1))} if max_pixels else {}
    try:
        container = av.open(
            f"file:{path}",
            options=codec_options,
            container_options={"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"},
            metadata_errors="ignore",
        )
    except (av.FFmpegError, OSError, UnicodeError):
        raise VideoError(
            f"{name} is not a video with timestamps, or is damaged. Use MP4, MOV, WebM, MKV or AVI."
        ) from None
    with container:
        cover = av.stream.Disposition.attached_pic
        streams = [stream for stream in container.streams.video if not stream.disposition & cover]
        if not streams:
            holds = "only sound" if container.streams.audio else "no video"
            raise VideoError(f"{name} holds {holds}. Record the face with a camera.")
        if streams[0].codec_context is None:
            raise VideoError(f"{name} uses a codec that cannot be decoded. Convert it to H.264.")
        check_pixels(streams[0].codec_context.width, streams[0].codec_context.height, max_pixels)
        streams[0].codec_context.options.update(codec_options)
        yield container, streams[0]


def _stated_duration_s(container: InputContainer, stream: av.VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration / av.time_base if container.duration else None


def _read(path: Path, video: Video, max_pixels: int | None) -> Iterator[Frame]:
    with opened_stream(path, max_pixels) as (container, stream):
        last_s = None
        for frame in read_stream(container, stream, video, max_pixels):
            last_s = frame.time_s
            yield frame
        # Only a lone stream's duration is certain to be the picture's.
        stated_s = video.duration_s if stream.duration or len(container.streams) == 1 else None
        if stated_s and not stream.duration and container.start_time:
            stated_s -= container.start_time / av.time_base
    if last_s is None:
        raise VideoError(f"{str(path)!r} holds no frame that can be decoded. Record or copy it again.")
    if stated_s and last_s < 0.97 * stated_s - 1:
        video.faults.add("cut_off")


def read_stream(
    container: InputContainer, stream: av.VideoStream, video: Video, max_pixels: int | None = None
) -> Iterator[Frame]:
    """The frames of an open stream. Damage is skipped and noted in `video.faults`."""
    stream.thread_type = "AUTO"
    stream.thread_count = decoder_threads()
    pixel_aspect = float(stream.sample_aspect_ratio or 1)
    reformatter = VideoReformatter()
    clock = Clock(video.faults)
    total_bytes = 0
    for packet in _packets(container, stream, video):
        total_bytes += packet.size if packet else 0
        try:
            pictures = stream.decode(packet)
        except av.FFmpegError:
            check_pixels(stream.codec_context.width, stream.codec_context.height, max_pixels)
            video.faults.add("damaged")
            continue
        for picture in pictures:
            check_pixels(picture.width, picture.height, max_pixels)
            if picture.is_corrupt:
                video.faults.add("damaged")
            time_s = clock.tick(picture.time)
            if time_s is not None:
                video.bit_rate_bps = 8 * total_bytes / time_s if time_s else None
                yield _frame(picture, time_s, pixel_aspect, reformatter)


def _packets(container: InputContainer, stream: av.VideoStream, video: Video) -> Iterator[av.Packet | None]:
    try:
        yield from (packet for packet in container.demux(stream) if packet.size)
    except (av.FFmpegError, IndexError):
        video.faults.add("cut_off")
    yield None  # drains the decoder


def _frame(
    picture: av.VideoFrame, time_s: float, pixel_aspect: float, reformatter: VideoReformatter
) -> Frame:
    layout = picture.format.name
    # Untagged video follows the convention that players use: BT.709 for HD, BT.601 below.
    guess = 1 if min(picture.width, picture.height) >= 720 and "yuvj" not in layout else 5
    space = picture.colorspace if picture.colorspace in _LUMA_WEIGHTS else guess
    full_range = picture.color_range == _FULL_RANGE or "yuvj" in layout
    width = round(picture.width * pixel_aspect) if 0.25 <= pixel_aspect <= 4 else picture.width
    frame: Frame
    if layout in ("yuv420p", "yuvj420p") and width == picture.width and not (width | picture.height) & 1:
        planes = [
            np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:, : plane.width]
            for plane in picture.planes
        ]
        frame = YuvFrame(time_s, planes, yuv_to_rgb(*_LUMA_WEIGHTS[space], full_range))
    else:
        if "yuv" in layout or "nv" in layout:
            picture.colorspace = space
        try:
            rgb = reformatter.reformat(picture, width, format="rgb24", interpolation=_ACCURATE, threads=1)
        except av.FFmpegError:
            raise VideoError(
                f"Pixel format {layout} cannot be converted. Convert the video to H.264."
            ) from None
        frame = Frame(time_s, rgb.to_ndarray())
    quarters = round(picture.rotation / 90) % 4 if math.isfinite(picture.rotation) else 0
    return frame.turned(quarters) if quarters else frame
