"""A few frames in every container and codec that this PyAV can write."""

from contextlib import suppress
from fractions import Fraction
from functools import cache

import av
import numpy as np
from av.codec import Capabilities

RATE_HZ = 25
EVEN = list(range(16))
SKIPPING = [0, 1, 2, 3, 5, 6, 7, 10, 11, 12, 14, 15, 19, 20, 21, 22]
_NAMES = "mp4 mov 3gp matroska webm avi asf mpegts mpeg vob flv ogg nut ivf mxf gif yuv4mpegpipe dv"
CONTAINERS = _NAMES.split()
_SIZES = {"h261": (176, 144), "h263": (128, 96), "dvvideo": (720, 576), "dnxhd": (256, 120)}
_QUICK = {
    "libx265": {"x265-params": "log-level=none:pools=none:frame-threads=1:keyint=6:b-adapt=0:bframes={bf}"},
    "libx264": {"b_strategy": "0"},
    "libx264rgb": {"b_strategy": "0"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8"},
    "libsvtav1": {"preset": "12", "svtav1-params": "lp=1"},
    "dnxhd": {"profile": "dnxhr_lb"},
}
_UNFIT = Capabilities.hardware | Capabilities.hybrid | Capabilities.experimental


@cache
def encoders():
    """The names of those that work on the processor alone."""
    found = {}
    for name in sorted(av.codecs_available):
        with suppress(ValueError):
            codec = av.Codec(name, "w")
            if codec.type == "video" and not codec.capabilities & _UNFIT:
                found[codec.name] = codec
    return found


@cache
def _pictures(size, layout):
    rng = np.random.default_rng(0)
    noise = [rng.integers(0, 12, (*size[::-1], 3), "u1") + 40 + 8 * number for number in EVEN]
    return [
        av.VideoFrame.from_ndarray(image, format="rgb24").reformat(format=layout, threads=1)
        for image in noise
    ]


def write_pair(path, container, codec, slots, b_frames=0, options=None):
    """Frame `n` is at `slots[n] / RATE_HZ`. False if the pair cannot be written."""
    layouts = [layout.name for layout in encoders()[codec].video_formats or ()] or ["yuv420p"]
    layout = next((name for name in ("yuvj420p", "yuv420p") if name in layouts), layouts[0])
    size = _SIZES.get(codec, (64, 64))
    options = {"g": "6", "bf": "{bf}"} | _QUICK.get(codec, {}) | (options or {})
    try:
        with av.open(str(path), "w", format=container) as output:
            stream = output.add_stream(
                codec, RATE_HZ, {key: text.format(bf=b_frames) for key, text in options.items()}
            )
            (
                (stream.codec_context.width, stream.codec_context.height),
                stream.codec_context.pix_fmt,
                stream.codec_context.thread_count,
            ) = size, layout, 1
            for slot, picture in zip(slots, _pictures(size, layout), strict=True):
                picture.pts, picture.time_base = slot, Fraction(1, RATE_HZ)
                output.mux(stream.encode(picture))
            output.mux(stream.encode(None))
    except (av.FFmpegError, ValueError):
        return False
    return True


def best_effort_times_s(path):
    """As ffprobe lists them, with NaN for a frame that has none. Empty if FFmpeg cannot read its own file."""
    with (
        suppress(av.FFmpegError, IndexError),
        av.open(str(path), container_options={"fflags": "-genpts"}) as file,
    ):
        stream = file.streams.video[0]
        if stream.codec_context:
            ticks = [picture.best_effort_timestamp for picture in file.decode(stream)]
            return np.array(ticks, float) * float(stream.time_base)
    return np.empty(0)


def reads_back(path, container):
    """Some pairs can be written but not read: FFmpeg finds no frame, or takes the file for a bare stream."""
    if not len(best_effort_times_s(path)):
        return False
    with av.open(str(path)) as file:
        return {"3gp": "mov", "vob": "mpeg"}.get(container, container) in file.format.name.split(",")
