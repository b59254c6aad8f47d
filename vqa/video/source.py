"""Turning whatever a caller hands over into a `Video`."""

import os
import re
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import TypeAlias

import numpy as np

from vqa.arrays import Array
from vqa.errors import ParameterError, VideoError
from vqa.video.container import FRAME_RATES_HZ
from vqa.video.decode import open_file
from vqa.video.picture import list_pictures, read_words
from vqa.video.stream import Video

VideoSource: TypeAlias = str | os.PathLike[str] | Array | Video


def open_video(source: VideoSource, *, frame_rate_hz: float | None = None) -> Video:
    """Open a video file, a picture, a folder of numbered pictures, or an RGB array.

    Folders, arrays and bare streams hold no timestamps, so they need `frame_rate_hz`: a guess would scale the
    heart rate. For any other file it takes the place of the file's own timing.
    """
    if isinstance(source, Video):
        return source
    if isinstance(source, np.ndarray):
        return _open_array(source, frame_rate_hz)
    if not isinstance(source, str | os.PathLike):
        raise VideoError(f"Cannot read a {type(source).__name__} as a video. Pass a path or a NumPy array.")
    path = Path(source)
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        return _open_folder(path, frame_rate_hz)
    return open_file(path, frame_rate_hz=None if frame_rate_hz is None else _checked(frame_rate_hz))


def _open_array(frames: Array, frame_rate_hz: float | None) -> Video:
    if frames.ndim == 2 or (frames.ndim == 3 and frames.shape[2] in (1, 3, 4)):
        return Video.from_frames(lambda: [(0.0, frames)])
    if frames.ndim not in (3, 4) or not frames.size:
        raise VideoError(f"An array must be frames x height x width x 3, but its shape is {frames.shape}.")
    rate_hz = _required(frame_rate_hz, "An array")
    return Video.from_frames(
        lambda: ((index / rate_hz, image) for index, image in enumerate(frames)),
        duration_s=len(frames) / rate_hz,
    )


def _open_folder(folder: Path, frame_rate_hz: float | None) -> Video:
    paths = list_pictures(folder)
    if not paths:
        raise VideoError(
            f"{str(folder)!r} is a folder without pictures. For a folder of videos, use vqa audit."
        )
    rate_hz = _required(frame_rate_hz, "A folder of pictures")
    places = frame_places(paths)

    def frames() -> Iterator[tuple[float, Array]]:
        for place, path in zip(places, paths, strict=True):
            yield place / rate_hz, read_words(path)

    return Video.from_frames(frames, duration_s=(places[-1] + 1) / rate_hz)


def frame_places(paths: list[Path]) -> Array:
    """Where frames are numbered one by one, a missing number is a dropped frame and keeps its time."""
    found = [re.findall(r"\d+", path.stem) for path in paths]
    if len(paths) > 1 and all(found):
        steps = np.diff([float(numbers[-1]) for numbers in found])
        if steps.min() >= 1 and np.median(steps) == 1:
            return np.concatenate([[0], np.cumsum(steps)])
    return np.arange(len(paths))


def _required(frame_rate_hz: float | None, what: str) -> float:
    if frame_rate_hz is None:
        raise ParameterError(
            f"{what} has no timestamps. Give its frame rate (frame_rate_hz, --frame-rate-hz)."
        )
    return _checked(frame_rate_hz)


def _checked(frame_rate_hz: float) -> float:
    lowest_hz, highest_hz = FRAME_RATES_HZ
    if not (isinstance(frame_rate_hz, Real) and lowest_hz <= frame_rate_hz <= highest_hz):
        raise ParameterError(
            f"The frame rate must be from {lowest_hz} to {highest_hz:,} Hz, not {frame_rate_hz!r}."
        )
    return float(frame_rate_hz)
