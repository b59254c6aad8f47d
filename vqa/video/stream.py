"""A video: frames in order of time, and what the source says of itself."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from vqa.arrays import Array, Image
from vqa.errors import VideoError
from vqa.video.depth import Depth
from vqa.video.frame import Frame


@dataclass
class Video:
    """Iterate to get `Frame`s; each pass reads the source again. The first frame is at 0 s."""

    read: Callable[["Video"], Iterator[Frame]]
    # The header's claim: for progress and planning, never for timing.
    duration_s: float | None = None
    # Both are complete only after a pass.
    bit_rate_bps: float | None = None
    faults: set[str] = field(default_factory=set)

    def __iter__(self) -> Iterator[Frame]:
        return self.read(self)

    @classmethod
    def from_frames(
        cls, frames: Callable[[], Iterable[tuple[float, Array]]], *, duration_s: float | None = None
    ) -> "Video":
        """Wrap a function that yields `(time_s, image)`: RGB or grey, 8 or 16 bit, or floats from 0 to 1."""

        def read(video: Video) -> Iterator[Frame]:
            first_s, last_s, depth = None, -math.inf, Depth()
            for time_s, image in frames():
                if not (math.isfinite(time_s) and time_s > last_s):
                    raise VideoError(f"Frame times must rise, but {time_s} s follows {last_s} s.")
                first_s, last_s = time_s if first_s is None else first_s, time_s
                # A scan gathers several frames, and the source may fill one buffer again and again.
                yield as_frame(float(time_s - first_s), np.array(image), depth)

        return cls(read, duration_s)


def as_frame(time_s: float, image: Array, depth: Depth) -> Frame:
    frame = Frame(time_s, as_rgb(image, depth))
    if image.dtype.itemsize == 2:
        frame.words = image
    return frame


def as_rgb(image: Array, depth: Depth | None = None) -> Image:
    """Give every frame of a video the same `depth`."""
    image = np.asarray(image)
    if image.ndim == 2:
        image = image[..., None]
    if image.ndim != 3 or image.shape[2] not in (1, 3, 4) or not image.size:
        raise VideoError(f"A frame must be height x width x 3 (RGB) or grey, but its shape is {image.shape}.")
    if image.dtype.kind == "u" and image.dtype.itemsize == 2:
        image = (depth or Depth()).to_bytes(image[..., :3])
    elif image.dtype.kind == "f" and np.isfinite(image).all() and image.max() < 2:
        image = np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
    elif image.dtype != np.uint8:
        raise VideoError(
            f"Frames must be uint8, uint16 or floats from 0 to 1; convert these {image.dtype} ones."
        )
    return np.repeat(image, 3, axis=2) if image.shape[2] == 1 else image[..., :3]
